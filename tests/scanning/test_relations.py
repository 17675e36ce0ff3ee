"""Columns that are the sum or the product of others."""

import numpy as np
import polars as pl
import pytest

import welschcli

ROW = pl.int_range(1, pl.len() + 1)


def relation(result):
    (found,) = (item for item in result.findings if item.code == "exact-relation")
    assert found.column == "total"
    return found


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
