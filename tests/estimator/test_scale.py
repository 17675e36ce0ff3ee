import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from welschcli.estimator.scale.distribution import Distribution
from welschcli.estimator.scale.m_scale import m_scale, m_scales, m_scales_near, trimmed_scale


def figures(values):
    return (*np.quantile(values, [0.25, 0.5, 0.75]), np.median(np.abs(values - np.median(values))))


@settings(max_examples=200)
@given(st.lists(st.integers(-20, 20), min_size=1, max_size=30))
def test_an_exact_distribution_gives_numpys_quartiles_and_mad(numbers):
    values = np.array(numbers) / 4
    assert Distribution.of(values, 1, exact=True).quartiles_and_mad() == pytest.approx(
        figures(values)
    )


def test_a_binned_distribution_adds_up_and_stays_close():
    values = np.random.default_rng(0).standard_t(3, 400_000) * 7 + 1
    binned = Distribution.of(values[:1000], 5, exact=False) + Distribution.of(
        values[1000:], 5, exact=False
    )
    assert binned.quartiles_and_mad() == pytest.approx(figures(values), abs=7e-3)
    scale = m_scale(values, 3)
    assert m_scale(binned.values, 3, binned.counts) == pytest.approx(scale, rel=1e-5)
    exact = Distribution.of(values, 5, exact=True)
    assert trimmed_scale(binned, 3, scale) == pytest.approx(
        trimmed_scale(exact, 3, scale), rel=1e-4
    )


@settings(max_examples=100)
@given(st.lists(st.floats(1e-30, 1e30) | st.just(0.0), min_size=3, max_size=30))
def test_the_m_scale_solves_its_equation_or_is_zero(numbers):
    values = np.array(numbers)
    scale, goal = m_scale(values, 2), (len(values) - 2) / 2
    if np.count_nonzero(values) <= goal:
        assert scale == 0
    else:
        assert (1 - np.exp(-1.5 * (values / scale) ** 2)).sum() == pytest.approx(goal, abs=1e-5)


@pytest.mark.parametrize("kind", ["normal", "tied", "with outliers"])
def test_a_large_exact_distribution_is_exact_too(kind):
    values = np.random.default_rng(0).normal(size=200_000)
    if kind == "tied":
        values = values.round()
    elif kind != "normal":
        values[::20] += 50
    found = Distribution.of(values, 1, exact=True).quartiles_and_mad()
    assert found == pytest.approx(figures(values), rel=1e-12)


@pytest.mark.parametrize("off_by", [0, 1e-4, 0.9, 1.00001, 1.2, 50])
@pytest.mark.parametrize("zeros", [0, 20, 31, 32, 50])
def test_a_guess_of_any_quality_leads_to_the_same_scale(off_by, zeros):
    rng = np.random.default_rng(zeros)
    sizes = np.abs(rng.standard_t(2, size=(5, 60)))
    sizes[:, :zeros] = 0  # From 32 on, the fit is exact.
    for counts in (None, rng.integers(1, 4, 60).astype(float)):
        expected = m_scales(sizes, 4, counts, [0.0] * 5)
        guesses = off_by * np.where(expected > 0, expected, 0.1)
        assert m_scales_near(sizes, 4, counts, guesses) == pytest.approx(expected, rel=1e-11)
