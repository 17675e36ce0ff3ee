"""`cv-tau`, `compare` and `simulate`."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError
from welschcli.estimator.selection.folds import median_influence

from helpers import CASES, estimates, line, said, shops, vector, with_cells
from scenarios import least_squares


@pytest.mark.slow
def test_cv_scores_are_those_of_separate_fits_on_each_folds_training_rows():
    table, grid = shops(300).drop("shop"), [0, 0.1, 0.6]
    result = welschcli.cv_tau(table, "y", grid=grid, folds=3, seed=5)
    fold = np.random.default_rng(5).permutation(300) % 3
    for point in result.grid:
        errors = []
        for number in range(3):
            model, held = (
                welschcli.fit(table.filter(fold != number), "y", tau=point.tau),
                table.filter(fold == number),
            )
            errors += (held["y"] - welschcli.predict(held, model).rows["welsch_fitted"]).to_list()
        assert point.score == pytest.approx(np.median(np.abs(errors)), rel=1e-4)
        assert point.outliers == welschcli.fit(table, "y", tau=point.tau).row_counts.outliers
    assert result.best == min(result.grid, key=lambda point: point.score).tau
    assert (
        result.to_dict()
        == welschcli.cv_tau(table, "y", grid="0.6,0,0.1", folds=3, seed=5).to_dict()
    )


@pytest.mark.slow
def test_cv_leaves_the_default_only_for_a_clear_gain():
    assert welschcli.cv_tau(line(2000), "y").recommended == pytest.approx(0.224516, abs=1e-6)
    skewed = welschcli.simulate(n=20_000, noise="pareto", outliers=0).rows
    result = welschcli.cv_tau(skewed, "y")
    assert result.best >= result.recommended > 0.3
    assert welschcli.fit(skewed, "y", tau="cv").tau == result.recommended


def test_the_medians_standard_error_matches_its_spread():
    samples = np.abs(np.random.default_rng(0).normal(size=(400, 1000)))
    claimed = np.mean([np.linalg.norm(median_influence(sample)) for sample in samples])
    assert claimed == pytest.approx(np.median(samples, axis=1).std(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("function", [welschcli.cv_tau, welschcli.compare])
@pytest.mark.parametrize(
    "name", ["lone-level", "split-level", "exact-line", "tied-target", "weekday-dummies"]
)
def test_absent_levels_and_exact_fits_do_not_break_a_fold(function, name):
    assert function(CASES / f"{name}.csv", "y").converged


def test_a_lone_reference_level_does_not_break_a_fold():
    result = welschcli.cv_tau(line(g=["only"] + ["a", "b"] * 99 + ["a"]), "y", reference="g=only")
    assert all(point.score < 1 for point in result.grid)


def test_compare_shares_its_fit_with_fit_and_tells_noise_from_loss():
    table = welschcli.simulate(attack="aligned", magnitude=30).rows
    result = welschcli.compare(table, "y")
    methods = {method.method: method for method in result.methods}
    assert list(methods) == ["ols", "lad", "quantile:0.1", "huber", "tukey", "hampel", "welsch"]
    assert estimates(methods["welsch"]) == estimates(welschcli.fit(table, "y"))
    assert vector(methods["ols"]) == pytest.approx(
        least_squares(table.drop("y"), table["y"].to_numpy())
    )
    assert [methods[name].held_out.within_noise for name in ("ols", "tukey", "welsch")] == [
        False,
        True,
        True,
    ]
    assert methods["welsch"].outliers == pytest.approx(100, abs=2)
    assert result.disagreements[0] == "x1"
    document = result.to_dict()["methods"][0]
    assert {"method", "tuning", "converged", "seconds", "outliers", "coefficients"} <= set(document)
    assert {"median_abs", "mean_abs", "rmse", "median"} <= set(document["held_out"])


@pytest.mark.slow
def test_tuning_by_cv_tightens_the_losses_on_skewed_noise():
    table = welschcli.simulate(n=3000, p=2, noise="pareto").rows
    plain, tuned = (
        welschcli.compare(table, "y", methods="huber,welsch", tune=tune, folds=3)
        for tune in ("efficiency", "cv")
    )
    assert tuned.methods[0].tuning < plain.methods[0].tuning
    assert tuned.methods[1].tuning > plain.methods[1].tuning
    assert tuned.methods[1].held_out.median_abs < plain.methods[1].held_out.median_abs


def test_a_wild_target_does_not_stop_any_method():
    result = welschcli.compare(with_cells(line(), "y", {5: 1e12}), "y")
    assert result.converged
    assert all(abs(estimates(method)["x"] - 3) < 0.5 for method in result.methods[1:])


@pytest.mark.slow
def test_every_method_converges_on_values_ten_orders_apart(rdata):
    assert welschcli.compare(rdata("openintro", "gdp_countries"), "year_2020", folds=2).converged


@pytest.mark.slow
def test_figures_from_a_sample_say_so(monkeypatch):
    monkeypatch.setattr("welschcli.estimator.selection.folds.MAX_ROWS", 500)
    assert "a sample of" in said(welschcli.cv_tau(shops(), "y"), "sampled")
    assert "coefficients of lad" in said(
        welschcli.compare(shops(), "y", methods="lad", engine="stream"), "sampled"
    )


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (welschcli.cv_tau, {"folds": 1}, "^folds must be"),
        (welschcli.cv_tau, {"folds": 500}, "too few for 500 folds"),
        (welschcli.cv_tau, {"grid": "0.1,big"}, "^grid must be"),
        (welschcli.compare, {"methods": "tuckey"}, "Did you mean 'tukey'"),
        (welschcli.compare, {"methods": "quantile:10"}, "between 0 and 1"),
    ],
)
def test_bad_options(function, options, message):
    with pytest.raises(WelschError, match=message):
        function(line(), "y", **options)


@pytest.mark.parametrize("attack", ["random", "aligned", "leverage"])
def test_the_truth_names_exactly_the_rows_that_were_changed(attack, small_pieces):
    dirty = welschcli.simulate(attack=attack, outliers="7%", magnitude=40, seed=3)
    change = dirty.rows - welschcli.simulate(outliers=0, seed=3).rows
    column = change["x1" if attack == "leverage" else "y"].to_numpy()
    rows = dirty.to_dict()["outlier_rows"]
    assert (np.flatnonzero(column) + 1).tolist() == rows
    assert np.abs(column[column != 0]) == pytest.approx(np.full(70, 40))
    truth = [item["value"] for item in dirty.to_dict()["coefficients"]]
    assert vector(welschcli.fit(dirty.rows, "y")) == pytest.approx(truth, abs=0.12)


@pytest.mark.parametrize("options", [{}, {"noise": "t", "df": 8}, {"noise": "pareto", "shape": 8}])
def test_noise_is_centred_with_unit_variance(options):
    table = welschcli.simulate(n=200_000, p=1, outliers=0, **options).rows
    noise = table.select(pl.col("y") - 1 - 2 * pl.col("x1")).to_series()
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.015)
