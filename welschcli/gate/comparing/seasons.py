"""What the hour, the weekday, the month and the month's end add to each figure of a history.

Arrays have a row for each period and a column for each figure, with NaN where one is not known.
"""

from collections.abc import Iterator

import numpy as np

from welschcli.estimator.arrays import Floats, Ints

# A period's effect is the median of so many others of its kind, the nearest first.
OTHERS = 8
# The log-likelihood that a cycle must gain. Noise alone loses some, as each period is left out.
LEAST_GAIN = 4.0
# An effect of so many times the noise stands out by itself.
PEAK = 3.0


def median_of(values: Floats, places: Ints) -> Floats:
    """For each row of `places`, the median of those rows of `values`. Below 0 is no row."""
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    ordered = np.sort(padded[np.maximum(places, -1)], axis=1)
    count = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(count - k, 0) // 2, 1) for k in (1, 0))
    return (low + high)[:, 0] / 2


def typical(values: Floats) -> Floats:
    """The median of each column."""
    return median_of(values, np.arange(len(values))[None])[0]


def effects(days: Floats, values: Floats, floor: Floats) -> Floats:
    """Each is learned from other turns of its cycle, and is 0 unless the past shows the cycle.

    Noise is taken to be at least `floor`.
    """
    total = np.zeros(values.shape)
    for length, kinds in _cycles(days):
        apart = np.abs(days[:, None] - days)
        is_alike = (kinds[:, None] == kinds) & (kinds >= 0) & (apart > length / 2)
        is_alike &= ~np.isnan(values).all(axis=1)
        if not is_alike.any():
            continue
        places = np.argsort(np.where(is_alike, apart, np.inf), axis=1, kind="stable")[:, :OTHERS]
        places = np.where(np.take_along_axis(is_alike, places, 1), places, -1)
        left = values - total
        left -= _level(days, left, length, kinds)
        effect = np.nan_to_num(median_of(left, places))
        noise = np.fmax(2 * typical(np.abs(left - effect)), floor)
        # A cycle may touch every period a little, or a few of them a lot.
        ways = np.array([np.zeros(effect.shape), effect * (np.abs(effect) > PEAK * noise), effect])
        # Under Student's t with four degrees of freedom.
        losses = 2.5 * np.nansum(np.log1p(((left - ways) / noise) ** 2), axis=1)
        losses[0] -= LEAST_GAIN
        total += np.take_along_axis(ways, losses.argmin(axis=0)[None, None], 0)[0]
    return total


def _level(days: Floats, values: Floats, length: float, kinds: Ints) -> Floats:
    """The mean over one whole turn around each period, or over its ordinary periods."""
    start = np.clip(days - length / 2, days[0], max(days[-1] - length, days[0])) - 1e-6
    inside = (days >= start[:, None]) & (days < start[:, None] + length)
    inside &= (kinds < 0) if (kinds < 0).any() else True
    with np.errstate(invalid="ignore"):
        return (inside @ np.nan_to_num(values)) / (1.0 * inside @ ~np.isnan(values))


def _cycles(days: Floats) -> Iterator[tuple[float, Ints]]:
    """Each cycle's length in days, and each period's kind in it: −1 for an ordinary one."""
    step, hours = float(np.median(np.diff(days))), np.round(24 * days).astype(np.int64)
    dates = (hours // 24).astype("M8[D]")
    if step < 1:
        yield 1, hours % 24
    if step < 7:
        yield 7, hours // 24 % 7
    if step < 1:
        yield 7, hours % 168
    months = dates.astype("M8[M]")
    if step <= 7:
        # In a feed of working days, a month ends on its last working day.
        week = "1111100" if step < 7 and np.is_busday(dates).all() else "1111111"
        after = np.busday_offset(dates + max(round(step), 1), 0, "forward", week).astype("M8[M]")
        before = np.busday_offset(dates - 1, 0, "backward", week).astype("M8[M]")
        yield 30, np.select([after != months, (before != months) & (step < 7)], [0, 1], -1)
    if 7 <= step < 200:
        yield 365, months.astype(np.int64) % 12
