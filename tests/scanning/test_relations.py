"""Columns that are the sum or the product of others."""

import numpy as np
import polars as pl
import pytest
from scanning.making import ROW, random, read

import welschcli
from welschcli.scanning.relations import find_relations


def relation(result):
    (found,) = (item for item in result.findings if item.code == "exact-relation")
    assert found.column == "total"
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("total", "formula"),
    [
        (pl.col("a") + pl.col("b") + pl.col("units"), "'a' + 'b' + 'units'"),
        (pl.col("a") * pl.col("units"), "'a' × 'units'"),
    ],
)
def test_an_exact_relation_is_named_with_the_rows_that_break_it(total, formula):
    rng = np.random.default_rng(0)
    a, b = np.exp(rng.normal(4, 0.6, (2, 500))).round(2)
    table = pl.DataFrame({"a": a, "b": b, "units": rng.integers(1, 60, 500)})
    table = table.select((total + 5 * ROW.is_in([7, 300])).round(2).alias("total"), pl.all())
    result = welschcli.scan(table)
    found = relation(result)
    assert f"exactly {formula}." in found.message
    assert found.example_rows == (7, 300)
    assert {(7, "total"), (300, "total")} <= set(result.cells.select("row", "column").rows())
    assert relation(welschcli.scan(table, columns="a")).rows == 2


def test_a_sum_that_misses_by_less_than_its_parts_rounding_is_not_broken():
    rng = np.random.default_rng(0)
    a, b = np.exp(rng.normal(6, 0.6, (2, 2000))).round(2)
    unrounded = rng.uniform(-0.005, 0.005, 2000) * (rng.random(2000) < 0.08)
    table = pl.DataFrame({"a": a, "b": b, "total": (a + b).round(2) + unrounded})
    result = welschcli.scan(table.with_columns(pl.col("total") + 0.05 * (ROW == 7)))
    assert relation(result).example_rows == (7,)
    assert set(result.cells["row"]) == {7}


def found(**columns):
    excerpt, described = read(columns)
    return find_relations(described, np.array(list(excerpt.values.numbers.values())))


def parts(count, rows=300):
    return {f"p{at}": x for at, x in enumerate(random().uniform(1, 99, (count, rows)).round(2))}


def summed(count, rows=300, wrong=0):
    own = parts(count, rows)
    total = sum(own.values()) + (np.arange(rows) < wrong) * random(1).uniform(5, 50, rows)
    return found(**own, total=total.round(2))


def test_a_relation_must_hold_in_most_rows():
    assert [len(summed(2, wrong=wrong)) for wrong in (36, 60)] == [1, 0]


def test_a_relation_needs_enough_rows_and_few_enough_parts():
    assert [len(summed(2, rows)) for rows in (19, 20)] == [0, 1]
    assert [len(summed(9, rows)) for rows in (39, 40)] == [0, 1]
    assert [len(summed(count)) for count in (31, 30)] == [0, 1]


def test_coarse_rounding_makes_no_relation():
    x = random().uniform(1, 20, 300)
    assert found(x=x.round(), y=(x + 0.3).round()) == []


def test_a_column_that_is_mostly_empty_hides_no_relation():
    own = parts(3)
    own["p2"][10:] = np.nan
    assert [r.members for r in found(**own, total=own["p0"] + own["p1"])] == [["total", "p0", "p1"]]


def test_a_ratio_printed_to_six_digits_is_exact():
    a, b = np.exp(random().normal(0, 4, (2, 300)))
    (ratio,) = found(a=a, b=b, ratio=np.array([float(f"{x:.6g}") for x in a / b]))
    assert ratio.is_product


def test_rounding_alone_breaks_no_relation():
    a, b = np.exp(random().normal(3, 0.3, (2, 2000)))
    numbers = {"a": a.round(2), "b": b.round(2), "total": (a * b).round(2)}
    assert not found(**numbers)[0].broken(numbers).any()


def test_a_part_that_shows_in_one_row_is_no_part():
    own, extra = parts(2), np.r_[500, np.zeros(299)]
    total = own["p0"] + own["p1"] + extra
    assert "extra" not in {
        n for r in found(**own, extra=extra, total=total.round(2)) for n in r.members
    }
