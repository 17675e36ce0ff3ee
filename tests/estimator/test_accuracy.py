"""Planted truth: accuracy, false alarms and coverage."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import line, rows_with, said, vector, with_cells
from scenarios import SCENARIOS, SLOPES, draw, frame, least_squares, rms


@cache
def errors(name, seeds=range(10), **options):
    """The root-mean-square error of the slopes, and that of least squares on the untouched rows."""
    ours, oracle = [], []
    for seed in seeds:
        x, y, good = draw(name, seed)
        ours.append(vector(welschcli.fit(frame(x, y), "y", **options))[1:] - SLOPES)
        oracle.append(least_squares(x[good], y[good])[1:] - SLOPES)
    return rms(ours), rms(oracle)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_error_is_near_the_oracles(name):
    ours, oracle = errors(name)
    noise, *_, size = SCENARIOS[name]
    assert ours <= (1.6 if size == 6 else 1.15) * oracle
    assert noise == "gaussian" or ours <= 0.03


@pytest.mark.slow
def test_tau_rules_cost_little_on_gaussian_noise():
    default, least_squares_error = errors("clean")
    assert errors("clean", tau="auto")[0] <= 1.03 * least_squares_error
    assert errors("clean", tau="cv")[0] <= 1.05 * default


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["Pareto noise", "top 10% shifted by 6", "30% shifted by 8·sign(x₁)"]
)
def test_tau_auto_keeps_up_with_the_default_on_dirty_data(name):
    assert errors(name, tau="auto")[0] <= 1.03 * errors(name)[0]


def test_clean_data_raise_few_flags_and_no_warnings():
    results = [welschcli.fit(frame(*draw("clean", seed)[:2]), "y") for seed in range(10)]
    assert sum(result.row_counts.outliers for result in results) < 0.002 * 10 * 1000
    assert not any(result.warnings for result in results)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(20, 2), (50, 10), (200, 50)])
def test_the_scale_does_not_collapse_on_small_tables(n, p):
    rng = np.random.default_rng(n)
    tables = [frame(rng.normal(size=(n, p)), rng.normal(size=n)) for _ in range(4000 // (n + 60))]
    assert 0.95 < np.mean([welschcli.fit(table, "y").scale for table in tables]) < 1.15


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["gaussian", "t3", "heteroscedastic", "contaminated"])
def test_intervals_cover_95_percent(noise):
    rng, slopes, covered = np.random.default_rng(7), SLOPES[:8], []
    for _ in range(100):
        x = rng.normal(size=(300, 8))
        errors = rng.standard_t(3, 300) if noise == "t3" else rng.normal(size=300)
        if noise == "heteroscedastic":
            errors *= 0.5 + np.abs(x[:, 0])
        if noise == "contaminated":
            errors[:30] += rng.choice([-15, 15], 30)
        result = welschcli.fit(frame(x, x @ slopes + errors), "y", start="lad")
        covered.append(
            (vector(result, "ci_low")[1:] < slopes) & (slopes < vector(result, "ci_high")[1:])
        )
    assert 0.93 <= np.mean(covered) <= 0.97


@pytest.mark.slow
def test_bias_stays_small_where_hubers_grows():
    bias = {}
    for share in (0.02, 0.1):
        found = []
        for seed in range(30):
            made = welschcli.simulate(
                n=2000, p=3, outliers=share, magnitude=100, attack="aligned", seed=seed
            )
            options = {"methods": "huber,welsch", "folds": 2, "start": "lad"}
            methods = welschcli.compare(made.rows, "y", **options).methods
            found.append([vector(method)[1:] - made.slopes for method in methods])
        bias[share] = np.linalg.norm(np.mean(found, axis=0), axis=1)
    assert bias[0.1][1] < 0.015
    assert bias[0.1][0] > 3 * bias[0.02][0] > 0.03


@pytest.mark.slow
@pytest.mark.parametrize("wild", [1e6, 1e12, -1e30, 1e308])
@pytest.mark.parametrize("columns", [["x"], ["y"], ["x", "b"]])
def test_one_wild_value_costs_no_accuracy(wild, columns):
    table = line(b=np.random.default_rng(1).normal(size=200))
    clean = welschcli.fit(table[1:], "y", scale=1)
    for column in columns:
        table = with_cells(table, column, {1: wild})
    result = welschcli.fit(table, "y", scale=1)
    assert vector(result) == pytest.approx(vector(clean), abs=1e-8)
    assert result.outliers[0].row == 1
    assert result.converged
    assert result.convexity.verdict == "strictly-convex"
    assert result.convexity.min_eigenvalue > 0


def test_levels_with_large_effects_survive_the_filtering():
    rng = np.random.default_rng(3)
    level = np.repeat(np.arange(9), [360] + [5] * 8)
    table = line(400, seed=1, g=[f"g{code}" for code in level]).with_columns(
        pl.col("y") + 300.0 * level
    )
    table = with_cells(table, "x", dict(zip(range(1, 21), rng.normal(50, 1, 20), strict=True)))
    assert set(rows_with(welschcli.fit(table, "y"))) == set(range(1, 21))


@pytest.mark.parametrize("start", ["auto", "lad"])
@pytest.mark.parametrize("gap", [6.0, 12.0, 1e3, 1e9])
def test_many_split_levels_all_end_at_a_strict_minimum(start, gap):
    table = line(240, g=["a"] * 200 + [f"pair{i // 2}" for i in range(40)])
    table = table.with_columns(pl.col("y") + np.r_[np.zeros(200), np.tile([0, gap], 20)])
    result = welschcli.fit(table, "y", min_level_rows=1, start=start)
    assert result.converged
    assert result.convexity.verdict == "strictly-convex"
    if gap > 100:
        assert [row for row in rows_with(result) if row > 200] == list(range(202, 241, 2))


def test_a_sampled_start_covers_small_levels_and_seldom_set_columns():
    n = 40_000
    level, promo = np.zeros(n, int), np.zeros(n)
    level[1000:1050], promo[30_000:30_006] = np.repeat(np.arange(1, 11), 5), 1
    table = line(n, g=[f"g{code}" for code in level], promo=promo)
    result = welschcli.fit(table.with_columns(pl.col("y") + 100.0 * level - 70 * promo), "y")
    assert max(abs(outlier.z) for outlier in result.outliers) < 5


def test_an_exact_plane_is_found_in_a_large_table():
    table = line(60_000).with_columns(
        y=pl.when(pl.int_range(pl.len()) % 3 == 0).then("y").otherwise(0.1 + pl.col("x") / 7)
    )
    result = welschcli.fit(table, "y")
    assert (result.exact_fit, result.scale, result.row_counts.outliers) == (True, 0, 20_000)
    assert vector(result) == pytest.approx([0.1, 1 / 7], rel=1e-12)
    assert set(result.rows["welsch_weight"]) == {0, 1}


def test_tau_0_is_least_squares_even_when_most_rows_lie_on_a_plane():
    table = line().with_columns(y=pl.when(pl.col("x") > 0.6).then("y").otherwise(0.0))
    result = welschcli.fit(table, "y", tau=0)
    assert not result.exact_fit
    assert vector(result) == pytest.approx(least_squares(table["x"], table["y"].to_numpy()))


@pytest.mark.parametrize(
    ("package", "name", "target"),
    [("nlme", "Oxboys", "Occasion"), ("openintro", "fcid", "num_of_adults")],
)
def test_a_tight_minority_does_not_get_most_rows_flagged(rdata, package, name, target):
    counts = welschcli.fit(rdata(package, name), target).row_counts
    assert counts.outliers < counts.used / 2


def test_tiny_noise_is_not_an_exact_fit():
    table = line().with_columns(pl.col("y") + 1e9 * pl.col("x"))
    assert welschcli.fit(table, "y").scale == pytest.approx(
        welschcli.fit(line(), "y").scale, rel=1e-3
    )


def test_uneven_spread_is_named_with_its_remedy():
    table = line(2000).with_columns((pl.col("y") / 5).exp())
    assert "--adapt" in said(welschcli.fit(table, "y"), "uneven-spread")
    assert not said(welschcli.fit(table, "y", adapt=True))


def test_a_scale_far_too_small_is_not_presented_as_a_result():
    result = welschcli.fit(line(), "y", scale=1e-9)
    assert not result.converged or said(result, "many-outliers")
