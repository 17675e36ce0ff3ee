"""The start works on several candidates at once. Each must come out as it would alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import welschcli
from welschcli.estimator.problems.arrays import problem_of_arrays
from welschcli.estimator.scale.m_scale import m_scales
from welschcli.estimator.start.lad import quantile_fit, quantile_fits

from helpers import shops, vector

seeds = st.integers(0, 10**6)


@settings(max_examples=40)
@given(seeds, st.booleans())
def test_each_m_scale_solves_its_own_equation(seed, has_counts):
    rng = np.random.default_rng(seed)
    sizes = np.abs(rng.standard_t(2, (4, 60))) * 10.0 ** rng.integers(-8, 8, (4, 1))
    sizes[1, :15] = 0
    sizes[2, :55] = 0
    counts = rng.integers(1, 4, 60) * 1.0 if has_counts else np.ones(60)
    scales = m_scales(sizes, 3, counts if has_counts else None, [0, 1e-3, 1, 1e9])

    def excess(log_scale, row):
        terms = 1 - np.exp(-1.5 * (row / np.exp(log_scale)) ** 2)
        return counts @ terms - (counts.sum() - 3) / 2

    assert scales[2] == 0
    for at in (0, 1, 3):
        root = optimize.brentq(excess, -40, 40, args=(sizes[at],), xtol=1e-13)
        assert np.log(scales[at]) == pytest.approx(root, abs=1e-9)


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.2, 0.5]))
def test_each_quantile_fit_is_that_of_its_own_weighted_rows(seed, quantile):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(80, 3))
    problem, _ = problem_of_arrays(x, x.sum(axis=1) + rng.standard_t(2, 80))
    block = problem.sample(problem.n)
    weights = np.exp(rng.normal(size=(3, 80)) * [[0], [1], [3]])
    together = quantile_fits(block, problem.active, weights, quantile=quantile)
    for own, fit in zip(weights, together, strict=True):
        alone = quantile_fit(block.reweighted(own), problem.active, quantile)
        assert fit.converged
        assert fit.beta == pytest.approx(alone.beta, abs=1e-6)


def test_candidates_in_threads_give_the_same_fit(monkeypatch):
    table = shops(600, outliers=0.2)
    together = welschcli.fit(table, "y")
    monkeypatch.setattr("welschcli.estimator.start.search.THREADED_WORK", 0)
    apart = welschcli.fit(table, "y")
    assert vector(apart) == pytest.approx(vector(together), rel=1e-9)
    assert apart.scale == pytest.approx(together.scale, rel=1e-9)
