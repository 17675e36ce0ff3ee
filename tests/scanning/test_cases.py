"""Honest values that look wrong. Each table has one planted error, which must top the list."""

import numpy as np
import polars as pl
import pytest
from scanning.making import random

import welschcli

from helpers import FIXTURES

CASES = {
    "heavy-tail": (18, "length"),
    "rare-group": (373, "weight"),
    "placeholder-level": (510, "top_speed"),
    "price-list": (635, "price"),
    "top-code": (910, "age"),
    "zero-by-label": (196, "balance"),
    "ratio-with-floor": (219, "age"),
    "clock-time": (384, "minutes"),
    "unnamed-identifier": (20, "budget"),
    "small-negatives": (225, "minutes"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_only_the_planted_error_stands_out(name):
    table = pl.read_csv(FIXTURES / "scan" / f"{name}.csv", infer_schema_length=None)
    (row, column), unnamed = CASES[name], {old: f"v{at}" for at, old in enumerate(table.columns)}
    result = welschcli.scan(table.rename(unnamed))
    assert result.cells.select("row", "column").row(0) == (row, unnamed[column])
    assert result.cells.height + result.text_cells.height <= 2
    allowed = {"exact-relation", "unusual-group"}
    allowed |= {"repeated-value"} if name in ("top-code", "zero-by-label") else set()
    assert {finding.code for finding in result.findings} <= allowed
    assert result.cells.select((pl.col("expected", "low", "high") >= 0).all()).row(0) == (True,) * 3


def test_gains_and_losses_with_heavy_tails_are_left_alone():
    gains = (100 * random(1).standard_t(2, 1500)).round(1)
    assert welschcli.scan(pl.DataFrame({"gain": gains})).cells.height <= 2


def test_a_size_in_numbers_helps_to_fix_a_price():
    rng = random()
    item, size = rng.integers(12, size=500), rng.integers(3, size=500)
    price = rng.uniform(3, 25, (12, 3)).round(2)[item, size]
    price[9] += 0.5
    table = {"item": item.astype(str), "ml": np.array([250, 330, 500])[size], "price": price}
    result = welschcli.scan(pl.DataFrame(table), categorical="item")
    assert "'price' is fixed by 'item' and 'ml'" in result.findings[0].message
    assert result.cells.select("row", "expected").rows() == [(10, pytest.approx(price[9] - 0.5))]
