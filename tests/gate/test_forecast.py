"""The forecast of a figure, on series whose truth is known."""

import numpy as np
import pytest

from welschcli.gate.comparing.forecast import Series
from welschcli.gate.comparing.seasons import medians_of_rows


def forecast_of(past, sampling_error=0.01, prior=0.1, steps=1):
    """`past` has a column for each figure. The forecast's last row is that of the new period."""
    values = np.vstack([past, np.full(past.shape[1], np.nan)])
    at = np.r_[np.arange(len(past)), len(past) - 1 + steps].astype(float)
    variances = np.where(np.isnan(values), np.nan, sampling_error**2)
    return Series(at, values, variances, np.full(past.shape[1], prior)).forecast(steps)


def test_medians_pass_over_gaps_and_absent_rows():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((30, 4)) < 0.2, np.nan, rng.normal(size=(30, 4)))
    rows = rng.integers(-5, 30, size=(20, 12))
    plain = [np.nanmedian(values[own[own >= 0]], axis=0) for own in rows]
    assert medians_of_rows(values, rows) == pytest.approx(np.array(plain))


@pytest.mark.parametrize("steps", [1, 5])
def test_a_straight_line_is_carried_on(steps):
    found = forecast_of(3.0 + 2 * np.arange(40)[:, None], steps=steps)
    assert (found.low[-1, 0], found.high[-1, 0]) == pytest.approx([3 + 2 * (39 + steps)] * 2)


def test_movement_is_what_sampling_does_not_explain():
    noise = np.random.default_rng(1).normal(size=(80, 200))
    # The median of twelve values adds about an eighth to the variance of an error.
    moving = forecast_of(noise, sampling_error=0.6, prior=0.8)
    assert np.median(moving.movement) == pytest.approx(np.sqrt(1.125 - 0.6**2), rel=0.1)
    still = forecast_of(noise, sampling_error=2, prior=0.01)
    assert np.median(still.movement) < 0.01
    assert np.median(still.sampling) == pytest.approx(np.sqrt(1.125) / 2, rel=0.15)


def test_one_wild_period_hardly_widens_the_errors():
    noise = np.random.default_rng(2).normal(size=(60, 50))
    spoiled = noise.copy()
    spoiled[30] = 1e6
    assert np.median(forecast_of(spoiled).movement / forecast_of(noise).movement) < 1.15


def test_each_figure_is_forecast_by_itself():
    walks = np.random.default_rng(3).normal(size=(50, 5)).cumsum(axis=0)
    together = forecast_of(walks, steps=3)
    alone = forecast_of(walks[:, [2]], steps=3)
    for of_all, of_one in zip(together, alone, strict=True):
        np.testing.assert_allclose(of_all[..., 2], of_one[..., 0])
