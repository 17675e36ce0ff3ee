"""Frequency and sampling weights."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import rows_with, said, with_cells
from inference_cases import FOLDER, case, figures, repeated, slope, workers

COUNTS = {"features": "x", "frequency_weights": "count"}
SURVEY = {"features": "x", "sampling_weights": "weight"}


def test_counts_agree_with_statsmodels_on_the_repeated_rows():
    result = case("counts.csv", tau=0, **COUNTS)
    assert figures(result) == pytest.approx((2.02054, 0.0340), abs=5e-5)
    assert (result.df, result.row_counts.used) == (1522, 200)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tau": "auto"},
        {"adapt": True},
        {"cluster": "a,b"},
        {"cluster": "b", "jackknife": True},
        {"absorb": "a"},
        {"absorb": "a,b", "cluster": "a"},
    ],
    ids=str,
)
def test_counts_are_repeated_rows(options):
    table = workers(len(options), 200, errors=0.05)
    ours = welschcli.fit(table, "y", **COUNTS, **options)
    theirs = welschcli.fit(repeated(table), "y", features="x", **options)
    for name in ("estimate", "std_error"):
        assert ours.tidy()[name].to_numpy() == pytest.approx(theirs.tidy()[name], rel=2e-3)
    assert (ours.scale, ours.df) == pytest.approx((theirs.scale, theirs.df), rel=2e-3)
    assert repeated(ours.rows)["welsch_status"].equals(theirs.rows["welsch_status"])


@pytest.mark.parametrize("options", [COUNTS, SURVEY])
def test_a_weight_of_nothing_is_no_row_and_a_negative_one_is_refused(options):
    table, name = workers(), [*options.values()][1]
    result = welschcli.fit(with_cells(table, name, {1: 0, 2: None}), "y", **options)
    assert figures(result) == pytest.approx(figures(welschcli.fit(table[2:], "y", **options)))
    assert "Skipped 2 rows" in said(result, "skipped-rows")
    with pytest.raises(WelschError, match="negative"):
        welschcli.fit(with_cells(table, name, {1: -1}), "y", **options)


def test_frequencies_are_whole_and_a_fit_takes_one_kind():
    with pytest.raises(WelschError, match="--sampling-weights"):
        welschcli.fit(workers(), "y", frequency_weights="weight")
    with pytest.raises(WelschError, match="one kind of weights"):
        welschcli.fit(workers(), "y", frequency_weights="count", row_weights="weight")


def test_a_survey_agrees_with_statsmodels():
    plain, clustered = (case("survey.csv", tau=0, cluster=by, **SURVEY) for by in (None, "village"))
    assert figures(plain) == pytest.approx((1.91912, 0.1195), abs=5e-5)
    assert slope(clustered).std_error == pytest.approx(0.1158, abs=5e-5)


def test_sampling_weights_leave_z_alone_whatever_their_unit():
    table = pl.read_csv(FOLDER / "survey.csv")
    result = welschcli.fit(table, "y", **SURVEY)
    assert figures(result) == pytest.approx((1.96, 0.08), abs=0.005)
    rows = result.rows
    assert rows["welsch_z"].to_numpy() == pytest.approx(rows["welsch_residual"] / result.scale)
    assert len(rows_with(result)) == 18
    for unit in (1e-6, 1e9):
        other = welschcli.fit(table.with_columns(pl.col("weight") * unit), "y", **SURVEY)
        assert figures(other) == pytest.approx(figures(result))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["frequency_weights", "sampling_weights"])
def test_weights_reach_the_start_the_shape_and_the_folds(kind):
    """Most lines lie on a straight line, but most cases on a parabola."""
    rng, heavy = np.random.default_rng(0), np.arange(900) < 300
    x = rng.normal(size=900)
    y = np.where(heavy, 20 + 3 * x * x, 2 * x) + rng.normal(size=900)
    table = pl.DataFrame({"x": x, "y": y, "w": np.where(heavy, 30, 1)})
    result = welschcli.fit(table, "y", adapt=True, **{kind: "w"})
    flagged = np.array(rows_with(result))
    assert result.shape.curves == ("x",) and np.count_nonzero(flagged > 300) > 590
    options = {"methods": "welsch", "curve": "x:4", "folds": 2, kind: "w"}
    assert welschcli.compare(table, "y", **options).methods[0].held_out.median_abs < 1.2
