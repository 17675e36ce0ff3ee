"""Copies of a row, and frequencies, tell nothing more of the noise."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.estimator.scale import pilot

from helpers import FIXTURES, HOUSING, line, said, vector

COPIED = pl.read_csv(FIXTURES / "doubts" / "copied_rows.csv")
DISTINCT = COPIED.unique(maintain_order=True)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (COPIED, {}),
        (COPIED.sample(fraction=1, shuffle=True, seed=0), {"engine": "stream"}),
        (pl.concat([DISTINCT] * 300), {}),
        (DISTINCT.with_columns(n=10), {"frequency_weights": "n"}),
        (COPIED.with_columns(n=2.5), {"sampling_weights": "n"}),
    ],
)
def test_copies_give_the_fit_of_the_distinct_rows(table, options):
    result = welschcli.fit(table, "y", **options)
    once = welschcli.fit(DISTINCT, "y")
    assert result.scale == pytest.approx(once.scale, rel=1e-3)
    assert vector(result) == pytest.approx(vector(once), abs=1e-3)
    assert result.row_counts.outliers == 0
    assert "40 distinct rows" in said(result, "copied-rows")


@pytest.mark.parametrize("options", [{"adapt": True}, {"spread": "fitted"}, {"scale_floor": 0.01}])
def test_copies_give_the_shape_of_the_distinct_rows(options):
    once = welschcli.fit(DISTINCT, "y", **options)
    for result in (
        welschcli.fit(COPIED, "y", **options),
        welschcli.fit(DISTINCT.with_columns(n=10), "y", frequency_weights="n", **options),
    ):
        assert result.shape.options == once.shape.options
        assert result.scale == pytest.approx(once.scale)


@pytest.mark.slow
@pytest.mark.parametrize("absorb", [None, "g", ["g", "h"]])
@pytest.mark.parametrize("seed", range(2))
def test_uneven_copies_equal_frequencies_and_keep_the_scale(seed, absorb):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 3))
    groups = {"g": [f"g{at % 12}" for at in range(60)], "h": [f"h{at % 5}" for at in range(60)]}
    table = pl.DataFrame(x, orient="row").with_columns(
        **{name: pl.Series(levels) for name, levels in groups.items()},
        y=x.sum(axis=1) + rng.normal(size=60),
    )
    counts = rng.integers(5, 15, 60)
    counted = welschcli.fit(table.with_columns(n=counts), "y", frequency_weights="n", absorb=absorb)
    repeated = welschcli.fit(table[np.repeat(np.arange(60), counts)], "y", absorb=absorb)
    assert counted.scale == pytest.approx(repeated.scale)
    assert counted.scale == pytest.approx(1, abs=0.3)


def test_copies_of_one_good_row_make_no_exact_fit():
    table = line(100)
    result = welschcli.fit(pl.concat([table, *[table[0]] * 150]), "y")
    assert result.scale == pytest.approx(welschcli.fit(table, "y").scale, rel=0.01)


def ratings():
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=900)
    y = (2 + group / 2 + rng.normal(size=900)).round().clip(1, 5)
    return pl.DataFrame({"group": [f"g{each}" for each in group], "y": y}), "y", {}


def copied_error():
    table = line(100)
    return pl.concat([table, *[table[0].with_columns(y=50.0)] * 30]), "y", {}


def many_rows_with_frequencies():
    return HOUSING, "SalePrice", {"frequency_weights": "Quality"}


@pytest.mark.parametrize("case", [ratings, copied_error, many_rows_with_frequencies])
def test_repeats_that_do_no_harm_change_nothing(monkeypatch, case):
    table, target, options = case()
    result = welschcli.fit(table, target, **options)
    monkeypatch.setattr(pilot, "COLLAPSED", 0.0)
    assert result.scale == welschcli.fit(table, target, **options).scale
    assert not said(result, "copied-rows")
