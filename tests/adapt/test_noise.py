"""Each rule by which outliers are told from noise, on a table that needs it."""

from dataclasses import replace

import numpy as np
import pytest

import welschcli
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.noise.floors import floor_for_heavy_tails, floor_for_near_misses
from welschcli.adapt.noise.spreads import choose_spread, final_spread, fit_parts
from welschcli.adapt.noise.tails import has_heavy_tails
from welschcli.adapt.noise.tau import LARGER_TAU, tau_needed
from welschcli.adapt.point_masses import on_point_mass

from scenarios import draw, searched, straight

X = np.linspace(-3, 3, 1000)
NOISE = np.random.default_rng(0).normal(size=1000)
HEAVY = np.random.default_rng(0).standard_t(2, 1000)
ROW = np.arange(1000)


def columns(x):
    return {f"x{at}": column for at, column in enumerate(x.T)}


@pytest.mark.parametrize(
    ("counts", "marked"),
    [
        ([100] + [1] * 900, 100),
        ([40] + [1] * 960, 0),
        ([4] + [1] * 30, 0),
        ([300, 250, 200, 100, 50], 0),
        ([100] + [1] * 10, 0),
    ],
)
def test_a_point_mass_is_common_and_stands_out_and_leaves_other_rows(counts, marked):
    assert on_point_mass(np.repeat(np.arange(len(counts)), counts)).sum() == marked


@pytest.mark.parametrize(
    ("x", "shift", "rows"),
    [
        (X, 12 * (ROW >= 900), 100),
        (X, 12 * (ROW < 100), 100),
        (X, np.maximum(ROW - 900, 0) / 4, 0),
        (X, 12 * (ROW >= 900) * (ROW % 5 > 0), 0),
        (X, 12 * (ROW >= 997), 0),
        (ROW // 25 / 8, 12 * (ROW >= 800), 0),
        (X, np.select([ROW >= 900, ROW >= 890], [12, 2 - NOISE]), 0),
        (X, np.select([ROW >= 950, ROW >= 940], [3.2 + (ROW - 950) / 5, 1 - NOISE]), 0),
    ],
    ids=[
        "top",
        "bottom",
        "a bend",
        "some of the rows",
        "three rows",
        "few values",
        "a run-up",
        "a small step",
    ],
)
def test_only_an_abrupt_run_is_a_discontinuity(x, shift, rows):
    assert beyond_discontinuities(straight(x + shift + NOISE, x=x)).sum() == rows


def test_a_fit_with_a_far_wider_scale_loses_though_it_takes_in_more_rows():
    tight = straight(X + NOISE + 6 * (ROW % 9 < 4) * (-1) ** ROW, x=X)
    tight = replace(tight, scale=1.0)
    assert replace(tight, scale=4.0).gain_over(tight) < -1000


def test_student_steps_are_undone_if_far_rows_draw_the_fit_away():
    x, y, _ = draw("top 20% shifted by 10", 0)
    trial = straight(y, **columns(x))
    assert trial.refitted_via_student().beta == pytest.approx(trial.refitted().beta, abs=1e-9)


def test_a_tiny_scale_is_exact_only_if_it_leaves_many_rows_out():
    assert not straight(X + 1e-7 * NOISE, x=X).is_exact
    assert straight(X + np.where(ROW % 3, 1e-7, 1) * NOISE, x=X).is_exact


@pytest.mark.parametrize(
    ("rows", "near", "farther", "is_heavy"),
    [(1000, 30, 5, True), (1000, 30, 80, False), (100, 3, 0, False), (10_000, 170, 0, False)],
)
def test_heavy_tails_thin_out_and_are_beyond_chance_and_matter(rows, near, farther, is_heavy):
    assert has_heavy_tails(np.repeat([0, 3, 5], [rows - near, near, farther])) == is_heavy


def test_a_straight_line_needs_more_evidence_of_heavy_tails():
    z = np.r_[NOISE[np.abs(NOISE) < 2.3][:294], np.tile([3.2, -3.2], 4)]
    x = np.random.default_rng(1).permutation(np.linspace(-3, 3, len(z)))
    assert searched(x + z, x=x).floor == 0
    assert searched(x**2 + z, x=x).floor > 0


def test_a_spread_is_flat_over_a_columns_extremes_and_has_few_knots():
    x = np.linspace(-3, 3, 10_000)
    (part,), ratio = fit_parts(straight(np.exp(x / 2) * np.tile(NOISE, 10), x=x), ["x"])
    assert np.ptp(ratio[-150:]) == 0
    assert ratio[-1] / ratio[0] == pytest.approx(np.exp(2.9), rel=0.25)
    assert len(part.knots) == 8


def test_a_small_levels_spread_is_shrunk_and_a_lone_rows_is_not_heard():
    level = np.where(ROW < 3, "few", "many")
    ratio = fit_parts(straight(np.where(ROW < 3, 0.01, 1) * NOISE, g=level), ["g"])[1]
    assert 0.5 < ratio[0] < 1
    assert straight(NOISE, x=ROW == 0).studentised_residuals()[1].tolist() == (ROW > 0).tolist()


def test_a_spread_hears_from_the_tails():
    wide = ROW % 10 == 0
    trial = straight(np.where(wide, 4, 1) * NOISE, g=(ROW % 2).astype(str))
    ratio = fit_parts(trial, ["g"])[1]
    assert ratio[0] > 1.5 * ratio[1]
    heavy = straight(HEAVY, x=X)
    assert final_spread(heavy, [], 0).level > 1.05 * heavy.scale


def test_a_spread_has_few_parts():
    x = np.random.default_rng(1).normal(size=(5000, 7))
    trial = straight(np.tile(NOISE, 5) * np.exp(x.sum(axis=1) / 3), **columns(x))
    assert len(choose_spread(trial, list(columns(x)), 2)[0]) == 5


def test_a_spread_pays_for_each_height():
    level = (ROW % 100).astype(str)
    assert choose_spread(straight(X + HEAVY, x=X, g=level), ["g"], 2)[0] == ()


def test_heavy_tails_lower_the_evidence_that_a_spread_needs():
    trial = straight(NOISE * np.exp(0.055 * X), x=X)
    heavy = straight(HEAVY * np.exp(0.08 * X), x=X)
    assert choose_spread(trial, ["x"], 2)[0] == ()
    assert choose_spread(heavy, ["x"], 2)[0] != ()


def test_a_floor_thins_heavy_tails_to_below_a_gaussians():
    trial = straight(100 * X + HEAVY, x=X)
    scale = np.hypot(trial.scale * trial.encoding.residual_unit, floor_for_heavy_tails(trial, 2))
    assert 0 < np.mean((np.abs(HEAVY) > 2.5 * scale) & (np.abs(HEAVY) < 4 * scale)) < 0.007
    assert floor_for_heavy_tails(straight(100 * X + NOISE, x=X), 2) == 0


def test_a_floor_is_a_small_part_of_the_range_of_the_trusted_targets():
    assert 0.2 < floor_for_heavy_tails(straight(HEAVY + 1000 * (ROW % 5 == 0), x=X), 2) < 0.4


@pytest.mark.parametrize(("rows", "miss", "floor"), [(400, 1, 0.4), (100, 1, 0), (400, 50, 0)])
def test_misses_of_an_exact_rule_get_a_floor_if_they_are_many_and_near(rows, miss, floor):
    y = 100 * X + miss * (rows > ROW * 7 % 1000) * (-1) ** ROW
    assert floor_for_near_misses(straight(y, x=X)) == pytest.approx(floor)


@pytest.mark.parametrize(
    ("name", "n", "tau"),
    [
        ("20% shifted by 6·sign(x₁)", 1000, LARGER_TAU),
        ("20% shifted by 6·sign(x₁)", 100, None),
        ("10% shifted by 100·sign(x₁)", 1000, None),
        ("Pareto noise, top 10% shifted by 50", 1000, None),
    ],
)
def test_tau_is_raised_only_where_outliers_pull_on_the_slopes(name, n, tau):
    x, y, _ = draw(name, 0, n)
    trial = straight(y, **columns(x))
    assert tau_needed(trial, floor_for_heavy_tails(trial, 3)) == tau


def test_a_few_outliers_do_not_raise_tau():
    assert tau_needed(straight(X + NOISE + 4.5 * (ROW >= 960), x=X), 0) is None


def test_a_clean_table_with_few_rows_a_term_does_not_raise_tau():
    for seed in range(10):
        x, y, _ = draw("clean", seed, 25)
        assert tau_needed(straight(y, **columns(x)), 0) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"), [("datasets/quakes", "stations"), ("Ecdat/BudgetFood", "wfood")]
)
def test_a_spread_does_not_widen_to_take_in_many_outliers(rdata, name, target):
    table = rdata(*name.split("/")).sample(frac=1, random_state=0).head(3000).reset_index(drop=True)
    slipped = (table.index % 5 == 0) & (table[target] > 0)
    table.loc[slipped, target] *= 10
    status = welschcli.fit(table, target, adapt=True).rows["welsch_status"].to_numpy()
    assert np.mean(status[slipped] == "outlier") > 0.9
