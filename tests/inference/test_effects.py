"""Several absorbed columns."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import linalg

import welschcli
from welschcli import WelschError

from helpers import panel, rows_with, said, with_cells
from inference_cases import FOLDER, case, codes, figures, indicators, slope, workers

THREE = {"features": "x", "absorb": ["worker", "year", "firm"]}


@pytest.mark.slow
def test_three_columns_give_the_fit_of_their_indicators():
    result = case("three_effects.csv", **THREE)
    names = ",".join(THREE["absorb"])
    theirs = case("three_effects.csv", features=f"x,{names}", categorical=names, min_level_rows=1)
    assert figures(result) == pytest.approx(figures(theirs), abs=0.005)
    assert result.scale == pytest.approx(theirs.scale, rel=0.06)
    assert rows_with(result) == rows_with(theirs) and result.df == theirs.df == 871
    assert [own.column for own in result.absorbed.all] == THREE["absorb"]


@pytest.mark.slow
def test_least_squares_agrees_with_pyfixest_and_names_what_the_effects_fix():
    result = case("three_effects.csv", **THREE | {"features": "x,age"}, tau=0)
    assert slope(result).estimate == pytest.approx(2.10429, abs=1e-5)
    assert slope(result).std_error == pytest.approx(0.10646, rel=2e-3)
    clustered = case("three_effects.csv", **THREE, tau=0, cluster="worker,firm")
    assert slope(clustered).std_error == pytest.approx(0.10348, rel=0.01)
    assert [(item.column, item.reason) for item in result.dropped_columns] == [("age", "absorbed")]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 4, 7])
def test_any_design_has_the_slope_rank_and_within_share_of_least_squares(seed):
    """Sparse levels bring singletons and unlinked sets, and odd seeds nest b in c."""
    table = workers(seed, 120, (20 + 4 * seed, 3 + 5 * seed, 3))
    if seed % 2:
        table = table.with_columns(c=pl.col("b").str.slice(-1).cast(int) % 3)
    result = welschcli.fit(table, "y", features="x", absorb="c,a,b", tau=0)
    design, y = indicators(table, "abc"), table["y"].to_numpy()
    # statsmodels can take rounding for a direction of its own, so it gets a basis of the effects.
    effects = linalg.orth(design[:, 1:], rcond=1e-9)
    theirs = sm.OLS(y, np.column_stack([design[:, 0], effects])).fit()
    without = sm.OLS(y, effects).fit()
    assert slope(result).estimate == pytest.approx(theirs.params[0], abs=1e-7)
    assert result.df == theirs.df_resid
    assert result.rows["welsch_fitted"].to_numpy() == pytest.approx(theirs.fittedvalues, abs=1e-5)
    assert result.r_squared_within == pytest.approx(1 - theirs.ssr / without.ssr)


@pytest.mark.slow
def test_thousands_of_levels_leave_the_scale_true():
    table = workers(0, 10_000, (2000, 1500, 1), errors=0.02)
    result = welschcli.fit(table, "y", features="x", absorb="a,b")
    assert (slope(result).estimate, result.scale) == pytest.approx((2, 1), abs=0.05)
    assert 0.016 < result.row_counts.outliers / len(table) < 0.025


@pytest.mark.slow
@pytest.mark.parametrize("by_level", [0, 4])
def test_wrong_covariates_do_not_move_the_slope(by_level):
    table = workers(0, 1000, (100, 30, 1)).with_columns(shift=by_level * pl.col("b").rank("dense"))
    table = table.with_columns(
        x=pl.col("x") + pl.col("shift") + 40 * (pl.int_range(pl.len()) % 12 == 0),
        y=pl.col("y") + 2 * pl.col("shift"),
    )
    result = welschcli.fit(table, "y", features="x", absorb="a,b")
    assert slope(result).estimate == pytest.approx(2, abs=0.1)


@pytest.mark.slow
def test_an_exact_fit_flags_only_its_errors():
    table = workers().with_columns(
        y=2 * pl.col("x") + pl.col("a").rank("dense") + 3 * pl.col("b").rank("dense")
    )
    result = welschcli.fit(with_cells(table, "y", {7: 500.0}), "y", features="x", absorb="a,b")
    assert result.exact_fit and rows_with(result) == [7]
    assert slope(result).estimate == pytest.approx(2)


@pytest.mark.slow
def test_streaming_in_small_pieces_changes_nothing(save, small_pieces):
    table = workers(2, 350, errors=0.05)
    options = {"features": "x", "absorb": "a,b", "cluster": "a,c", "frequency_weights": "count"}
    whole = welschcli.fit(table, "y", **options)
    streamed = welschcli.fit(save(table.write_csv()), "y", engine="stream", **options)
    assert figures(streamed) == pytest.approx(figures(whole), rel=1e-6)
    assert rows_with(streamed) == rows_with(whole)


def test_a_saved_model_predicts_as_the_fit_and_skips_a_new_level_of_any_column(tmp_path):
    table, path = workers(errors=0.02), tmp_path / "model.json"
    result = welschcli.fit(table, "y", features="x", absorb="b,a,c", save_model=path)
    new = with_cells(with_cells(table, "a", {1: "new"}), "c", {2: "new"})
    fitted = welschcli.predict(new, path, interval="prediction").rows["welsch_fitted"]
    assert fitted[:2].null_count() == 2
    assert fitted[2:].to_numpy() == pytest.approx(result.rows["welsch_fitted"][2:])
    effects, row = dict(result.effects.select("level", "effect").rows()), table.row(5, named=True)
    by_hand = slope(result).estimate * row["x"] + sum(effects[row[name]] for name in "abc")
    assert fitted[5] == pytest.approx(by_hand)


def test_levels_that_no_rows_link_are_not_predicted():
    first, second = workers(0), workers(1).with_columns(pl.col("a", "b") + "'")
    result = welschcli.fit(pl.concat([first, second]), "y", features="x", absorb="a,b")
    rows = result.predict(first.head(1).with_columns(b=second["b"].head(1))).rows
    assert rows["welsch_fitted"][0] is None and "link" in rows["welsch_note"][0]


@pytest.mark.slow
def test_a_model_with_a_history_checks_and_learns(tmp_path):
    table, path = workers(0, 2600), tmp_path / "model.json"
    days = (np.arange(2600) // 200).astype("timedelta64[D]")
    table = table.with_columns(date=np.datetime64("2024-01-01") + days)
    options = {"features": "x", "absorb": "a,b,c", "sampling_weights": "weight"}
    welschcli.fit(table.head(2400), "y", period="date", save_model=path, **options)
    batch = table.tail(200)
    assert not welschcli.check(batch.with_columns(-pl.col("x")), model=path).passed
    assert welschcli.check(batch, model=path, update=True).passed
    assert welschcli.predict(batch, path, mean=True).rows["welsch_mean"].null_count() == 0


@pytest.mark.slow
def test_cross_validation_takes_several_columns():
    options = {"features": "x", "absorb": "a,b,c", "frequency_weights": "count", "folds": 2}
    table = workers(errors=0.1)
    assert welschcli.compare(table, "y", methods="ols,welsch", **options).best == "welsch"


@pytest.mark.slow
def test_adapt_keeps_the_scale_of_a_short_panel():
    plain, adapted = (case("short_panel.csv", absorb="shop", adapt=on) for on in (False, True))
    assert adapted.shape.scale_floor == 0 and rows_with(adapted) == rows_with(plain)
    pairs = welschcli.fit(panel(200, 2, outliers=0.01), "y", absorb="g", adapt=True)
    assert pairs.scale == pytest.approx(1, abs=0.15)


def test_adapt_finds_a_logarithm_under_several_columns():
    table = workers(0, 900).with_columns((pl.col("y") / 6).exp())
    result = welschcli.fit(table, "y", features="x", absorb="a,b,c", adapt=True)
    assert result.shape.target == "log" and result.scale == pytest.approx(1 / 6, rel=0.15)


def test_a_shape_is_refused_where_the_sample_cannot_link_the_levels():
    table = workers(0, 6000, (2000, 5000, 1))
    with pytest.raises(WelschError, match="absorbed columns leave it only"):
        welschcli.fit(table, "y", features="x", absorb="a,b", adapt=True)


def test_the_summary_says_what_is_absorbed_and_which_errors_it_shows():
    result = welschcli.fit(FOLDER / "three_effects.csv", "y", **THREE)
    assert "20 levels of firm" in result.summary() and "(HC3)" in result.summary()
    assert f"{result.r_squared_within:.3f} within" in result.summary()
    assert not codes(result) and not said(result)
