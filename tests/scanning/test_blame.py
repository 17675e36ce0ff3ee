"""Which cell of an odd row is wrong."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scanning.making import learned, people, random, values

from welschcli.scanning.detectors.blame import suspects_in


def blamed(scanner, rows):
    found, names = suspects_in(scanner, values(rows)), [set() for _ in range(len(rows))]
    for at, column in zip(found.at, found.column, strict=True):
        names[at].add(scanner.names[column])
    return names


@pytest.fixture(scope="module")
def body():
    return learned(people())


@pytest.mark.parametrize(
    "factors",
    [
        {"height": 1.3},
        {"weight": 1.5},
        {"height": 10, "waist": 0.5},
        {"height": 10, "arm": 10},
        {"height": 2.54, "arm": 2.54, "waist": 2.54},
    ],
    ids=str,
)
def test_the_wrong_cells_are_blamed_and_not_those_that_go_by_them(body, factors):
    rows = people(100, 1).with_columns((pl.col(n) * by).round(1) for n, by in factors.items())
    assert blamed(body, rows).count(set(factors)) >= 90


@pytest.fixture(scope="module")
def twins():
    """Nothing but the look of a value can say which of the two is wrong."""
    size = np.exp(random().normal(8, 1.5, 500))
    return learned({"a": size.round(), "b": (size * random(1).normal(3, 0.03, 500)).round()})


@pytest.mark.parametrize("name", "ab")
def test_extra_digits_speak_for_a_cell(twins, name):
    rows = pl.DataFrame({"a": [2000.0, 4500.0], "b": [12_000.0, 6000.0]})
    assert blamed(twins, rows.with_columns(pl.col(name) + 0.123)) == [{name}] * 2


def test_a_known_slip_speaks_for_a_cell():
    rng = random()
    a, b = rng.uniform(10, 1000, (2, 400)).round(2)
    scanner = learned({"a": a, "b": b, "total": (a + b).round(2)})
    rows = pl.DataFrame({"a": [512.3, 512.3], "b": 400.0, "total": [451.23, 931.0]})
    assert blamed(scanner, rows) == [{"a"}, {"total"}]
    assert blamed(replace(scanner, relations=()), rows)[0] == {"a"}


def test_a_second_wrong_cell_is_found_after_the_first(body):
    rows = people(100, 1).with_columns(pl.col("weight") * 1.25, pl.col("arm") * 0.75)
    assert (
        blamed(body, rows.with_columns(pl.col(pl.Float64).round(1))).count({"weight", "arm"}) > 75
    )


def test_two_unusual_cells_are_tried_together(body):
    rows = people(100, 1).with_columns(pl.col("waist") * 1.25, pl.col("arm") * 0.75)
    assert blamed(body, rows.with_columns(pl.col(pl.Float64).round(1))).count({"waist", "arm"}) > 66


def test_a_poor_repair_does_not_spread_the_blame(body):
    rows = people(100, 1).with_columns((pl.col("waist", "arm") * 1.15).round(1))
    assert sum(bool(names - {"waist", "arm"}) for names in blamed(body, rows)) < 26
