"""The formulas that the docstrings of adapt/ state, each against a plain calculation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from welschcli.adapt.choices.score_tests import ScoreTests
from welschcli.adapt.noise.basis import basis_for
from welschcli.adapt.panel import net_of_levels
from welschcli.adapt.scale import monotone_score, redescending_score, welsch_scale
from welschcli.adapt.trial import TAU
from welschcli.design.shape import Shape
from welschcli.design.transforms import LOG

from scenarios import fitter, straight

SEEDS = range(3)


def normal_mean(function, sd=1.0):
    return integrate.quad(lambda z: function(z * z) * stats.norm.pdf(z, scale=sd), -20, 20)[0]


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.05, 0.35])
def test_a_mean_score_is_the_step_to_take_in_the_log_scale(tau):
    def score(squares):
        return redescending_score(squares, tau)

    assert normal_mean(score) == pytest.approx(0, abs=1e-9)
    assert normal_mean(score, sd=np.exp(0.01)) == pytest.approx(0.01, rel=0.02)
    assert normal_mean(monotone_score) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sd", [0.6, 1.0, 1.7])
def test_the_scale_is_that_of_the_good_rows(sd):
    good = sd * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    assert welsch_scale(np.r_[good, np.full(400, 1e3)], TAU) == pytest.approx(sd, rel=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_trials_residuals_keep_in_step_with_its_coefficients(seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, 200))
    made = fitter(x**2 + noise, x=x)
    line = made.fit(Shape())
    curve = made.fit(Shape(curves={"x": 3}), start=line).trial
    for trial in (line.trial, curve, curve.refitted(), curve.refitted_via_student()):
        assert trial.residuals == pytest.approx(trial.block.residuals(trial.beta), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_gain_is_the_difference_in_the_gamma_likelihood(seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, 300))
    y = np.r_[x + noise, 50]
    trial = straight(y, x=np.r_[x, 0])
    other = replace(trial, scale=1.2 * trial.scale)

    def gamma_likelihood(fit):
        noise = stats.norm(scale=fit.scale)
        norm = integrate.quad(lambda r: noise.pdf(r) ** (1 + TAU), -20, 20)[0]
        total = np.sum(noise.pdf(fit.residuals) ** TAU)
        return len(y) * (np.log(total) / TAU - np.log(norm) / (1 + TAU))

    assert trial.gain_over(other) == pytest.approx(
        gamma_likelihood(trial) - gamma_likelihood(other)
    )
    assert other.gain_over(trial) == pytest.approx(-trial.gain_over(other))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gain_does_not_depend_on_the_targets_units(seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, 300))
    gains = []
    for unit in (1, 1000):
        made = fitter(unit * np.exp(x / 5 + noise / 10), x=x)
        gains.append(made.fit(Shape({"y": LOG})).trial.gain_over(made.fit(Shape()).trial))
    assert gains[0] == pytest.approx(gains[1], rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_score_test_is_half_the_fall_in_the_weighted_sum_of_squares(seed):
    a, b, c, noise = np.random.default_rng(seed).normal(size=(4, 200))
    trial = straight(a + b + a**2 / 2 + c / 3 + noise, a=a, b=b)
    root_weight = np.sqrt(trial.student_weight) / trial.scale

    def misfit(*columns):
        design = np.column_stack([np.ones(200), *columns]) * root_weight[:, None]
        return np.linalg.lstsq(design, trial.block.y * root_weight, rcond=None)[1][0] / 2

    tests = ScoreTests(trial)
    added = tests.gain_of_columns(np.array([a**2, c]))
    assert added == pytest.approx(misfit(a, b) - misfit(a, b, a**2, c), rel=1e-5)
    assert tests.gain_of_product(a, b) == pytest.approx(
        misfit(a, b) - misfit(a, b, a * b), rel=1e-5
    )
    swapped = tests.gain_of_swap(trial.encoding.spans["b"].start, b + c)
    assert swapped == pytest.approx(misfit(a, b) - misfit(a, b + c), rel=1e-5)


@pytest.mark.parametrize("term", ["x", "g"])
def test_a_spreads_basis_moves_the_rows_as_its_part_does(term):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 500))
    trial = straight(x + noise, x=x, g=rng.integers(4, size=500).astype(str))
    basis = basis_for(term, trial, np.ones(500, bool))
    change = rng.uniform(-1, 1, basis.size)
    moved = change[basis.source] if term == "g" else np.interp(basis.source, basis.knots, change)
    assert basis.effect_on_squares(change) == pytest.approx(np.exp(-2 * moved), rel=1e-5)


@pytest.mark.parametrize("rows", [2, 3, 10])
def test_z_within_levels_has_unit_variance_however_small_the_levels(rows):
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(20_000 // rows), rows)
    z, leverage = net_of_levels(
        rng.normal(size=len(codes)), np.ones(len(codes)), [codes], codes.max() + 1
    )
    assert z.var() == pytest.approx(1, abs=0.04)
    assert leverage == pytest.approx(1 / rows)
