"""What the hour, the weekday, the month and the month's end add to each figure of a history.

Unless said otherwise, an array has shape (periods, figures), with NaN where a value is not known.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask

# A period's effect is the median of so many others in its phase, the nearest first.
OTHERS = 8
# The log-likelihood that a cycle must gain. Noise alone loses some, as each period is left out.
LEAST_GAIN = 4.0
# An effect of so many times the noise stands out by itself.
PEAK = 3.0
# The phase of a period in which a cycle has no effect, such as a day in the middle of a month.
ORDINARY = -1


class CalendarCycle(NamedTuple):
    days: float  # in one turn
    phases: Ints  # (periods,): where each lies in it, such as its weekday


def medians_of_rows(values: Floats, rows: Ints) -> Floats:
    """Return the medians of several sets of rows, passing over NaN.

    `rows` has shape (sets, size), and an index below 0 is no row. The result has shape
    (sets, figures).
    """
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    ordered = np.sort(padded[np.maximum(rows, -1)], axis=1)  # NaN goes last.
    known = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(known - 1, 0) // 2, axis=1)
    upper = np.take_along_axis(ordered, known // 2, axis=1)
    return (lower + upper)[:, 0] / 2


def column_medians(values: Floats) -> Floats:
    """Return each column's median, passing over NaN. An empty column gives NaN and no warning."""
    return medians_of_rows(values, np.arange(len(values))[None])[0]


def calendar_effects(days: Floats, values: Floats, least_noise: Floats) -> Floats:
    """Return what the calendar adds to each value: 0, unless the past shows a cycle.

    `days` are the periods' times, in order, and `least_noise` has an entry for each figure. The
    cycles are taken in turn, each on what the earlier ones leave. A period's effect is learned only
    from other turns of the cycle, so that a bad day cannot explain itself.
    """
    total = np.zeros(values.shape)
    has_values = np.count_nonzero(~np.isnan(values), axis=1) > 0
    for cycle in _cycles(days):
        alike = _nearest_alike(days, cycle, has_values)
        if (alike < 0).all():
            continue
        departures = values - total
        departures -= _mean_over_a_turn(days, departures, cycle)
        effects = np.nan_to_num(medians_of_rows(departures, alike))
        total += _worth_keeping(effects, departures, least_noise)
    return total


def _nearest_alike(days: Floats, cycle: CalendarCycle, has_values: Mask) -> Ints:
    """Index the nearest periods in each one's phase, in other turns. −1 pads each row."""
    apart = np.abs(days[:, None] - days)
    is_alike = (cycle.phases[:, None] == cycle.phases) & (cycle.phases != ORDINARY)
    is_alike &= (apart > cycle.days / 2) & has_values
    nearest = np.argsort(np.where(is_alike, apart, np.inf), axis=1, kind="stable")[:, :OTHERS]
    return np.where(np.take_along_axis(is_alike, nearest, axis=1), nearest, -1)


def _mean_over_a_turn(days: Floats, values: Floats, cycle: CalendarCycle) -> Floats:
    """Average one whole turn around each period, or only its ordinary periods if it has such."""
    last_start = max(days[-1] - cycle.days, days[0])
    start = np.clip(days - cycle.days / 2, days[0], last_start)[:, None] - 1e-6
    inside = (days >= start) & (days < start + cycle.days)
    is_ordinary = cycle.phases == ORDINARY
    if is_ordinary.any():
        inside &= is_ordinary
    with np.errstate(invalid="ignore"):
        return (inside @ np.nan_to_num(values)) / (inside.astype(float) @ ~np.isnan(values))


def _worth_keeping(effects: Floats, departures: Floats, least_noise: Floats) -> Floats:
    """Keep none of a figure's effects, only its peaks, or all: whichever is likeliest.

    A cycle may touch every period a little, or a few of them a lot. The likelihood is that of
    Student's t with four degrees of freedom, whose scale is the median absolute error. So the loss
    of an error e is 2.5 log(1 + (e / noise)²), where the noise is twice that scale.
    """
    noise = np.fmax(2 * column_medians(np.abs(departures - effects)), least_noise)
    peaks = effects * (np.abs(effects) > PEAK * noise)
    choices = np.array([np.zeros(effects.shape), peaks, effects])
    losses = 2.5 * np.nansum(np.log1p(((departures - choices) / noise) ** 2), axis=1)
    losses[0] -= LEAST_GAIN
    return np.take_along_axis(choices, losses.argmin(axis=0)[None, None], axis=0)[0]


def _cycles(days: Floats) -> Iterator[CalendarCycle]:
    """Yield the cycles that periods so far apart can show, the shortest first."""
    step = float(np.median(np.diff(days)))
    hours = np.round(24 * days).astype(np.int64)
    dates = (hours // 24).astype("M8[D]")
    if step < 1:
        yield CalendarCycle(1, hours % 24)  # the hour of the day
    if step < 7:
        yield CalendarCycle(7, hours // 24 % 7)  # the weekday
    if step < 1:
        yield CalendarCycle(7, hours % 168)  # the hour of the week
    if step <= 7:
        yield CalendarCycle(30, _ends_of_months(dates, step))
    if 7 <= step < 200:
        yield CalendarCycle(365, dates.astype("M8[M]").astype(np.int64) % 12)  # the month


def _ends_of_months(dates: np.ndarray, step: float) -> Ints:
    """Give phase 0 to a month's last day or week, and phase 1 to its first day."""
    # In a feed of working days, a month ends on its last working day.
    week = "1111100" if step < 7 and np.is_busday(dates).all() else "1111111"
    day = np.timedelta64(1, "D")
    following = np.busday_offset(dates + max(round(step), 1) * day, 0, "forward", week)
    preceding = np.busday_offset(dates - day, 0, "backward", week)
    months = dates.astype("M8[M]")
    is_last = following.astype("M8[M]") != months
    is_first = (preceding.astype("M8[M]") != months) & (step < 7)
    return np.select([is_last, is_first], [0, 1], ORDINARY)
