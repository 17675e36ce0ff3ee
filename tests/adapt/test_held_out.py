"""A term in time must predict periods that it was not fitted on."""

import numpy as np
import pytest

from welschcli.adapt.choices.held_out import MOST_PERIODS, periods_in

from scenarios import searched

MONDAY = 19_723  # 1 January 2024


def shape_of_days(days, rows_a_day, effect=np.zeros_like, seed=0):
    """Each day's rows share a noise of their own, half as large as a row's."""
    rng, day = np.random.default_rng(seed), np.repeat(np.arange(days), rows_a_day)
    x, noise = rng.normal(size=(2, len(day)))
    y = 3 * x + effect(day) + 0.5 * rng.normal(size=days)[day] + noise
    return searched(y, x=x, date=MONDAY + day)


def uses_the_date(shape):
    return bool(shape.calendar) or "date" not in shape.left_out


@pytest.mark.slow
@pytest.mark.parametrize("days", [10, 30])
def test_noise_that_a_days_rows_share_seldom_earns_a_term(days):
    shapes = [shape_of_days(days, 900 // days, seed=seed) for seed in range(10)]
    assert sum(map(uses_the_date, shapes)) <= 1


def test_a_trend_is_kept():
    shape = shape_of_days(30, 30, lambda day: day / 8)
    assert (shape.left_out, shape.curves, shape.calendar) == ((), {}, ())


def test_a_weekday_effect_is_kept():
    shape = shape_of_days(42, 20, lambda day: 3 * (day % 7 > 4))
    assert (shape.calendar, shape.left_out) == ((("date", "weekday"),), ("date",))


def test_a_season_is_kept():
    shape = shape_of_days(1095, 1, lambda day: 3 * np.sin(2 * np.pi * day / 365.25))
    assert ("date", "month") in shape.calendar or "date" in shape.curves


@pytest.mark.parametrize("years", [2, 3, 4])
def test_too_few_periods_to_hold_out_keep_a_step_and_nothing_else(years):
    noise, year = np.random.default_rng(0).normal(size=300), 2018 + np.arange(300) % years
    assert searched(noise + 10 * (year > 2018), {"year": "time"}, year=year).left_out == ()
    assert searched(noise, {"year": "time"}, year=year).left_out == ("year",)


def test_periods_are_days_or_runs_of_them_or_failing_that_hours():
    hours = MONDAY + (np.arange(24 * 400) + 0.5) / 24
    for days, periods in ((2, 48), (30, 30), (400, MOST_PERIODS)):
        found = periods_in(hours[: 24 * days], are_dates=True)
        assert np.unique(found).tolist() == list(range(periods))
        assert (np.diff(found) >= 0).all()
