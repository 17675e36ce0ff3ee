"""How far a column's honest values stray from its model, below and above.

Real columns have longer tails than normal noise, so one cutoff on z would list many honest cells.
Each side therefore gets its own *limit* on z. It is found by following the tail outwards as far as
the first wide gap, so a separate group of gross errors does not widen it. A model keeps its limits
as its `widening`, which is each limit over the cutoff.

Here an array of two holds a size of z for each side: below, and then above.
"""

from dataclasses import replace

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.quantiles import quantiles
from welschcli.scanning.column_model import CUTOFF, ColumnModel

# Fewer residuals have no tail to learn from.
LEAST_RESIDUALS = 10
# A tail begins where a share of the rows is left beyond it. That must be more than the errors that
# may lie there, so it is a base, plus the column's part of a table's errors, plus a row or two.
TAIL_BASE = 0.005
TAIL_ERRORS = 0.03
TAIL_ROWS = 1.5
# A limit is this many times the z at which the tail begins, in a table of so many columns.
BEYOND_TAIL = 1.85
USUAL_COLUMNS = 7
# That grows by this power of their number, since each is one more chance for a row to be flagged.
COLUMNS_POWER = 0.15
# A tail is followed out by steps of this factor, so many times at most. What lies beyond a wider
# gap is no part of it.
TAIL_STEP = 2
TAIL_STEPS = 12
# An exponential tail thins out twentyfold over 1.9 times the distance in which it thins fivefold,
# since log 20 / log 5 is 1.9. A power law does the same in logarithms.
THINNING = 5
TAIL_REACH = 1.9
# A column has a power law's tail if nine tenths of its values reach so many times as far from the
# median as half of them do. Under normal noise that is 2.4.
HEAVY = 3
# Such a tail is taken to stretch by at most this as it thins fivefold, as one with a mean does.
MOST_STRETCH = 3
# A fit that has settled on one edge of a column's values has no true scale on that side. So one
# side's limit is at most so many times the other's.
MOST_LOPSIDED = 5
# From this share of the rows, and this many, suspects would swamp the list, and are one finding.
MANY_SHARE = 0.06
MANY_ROWS = 20


def with_limits(
    model: ColumnModel, z: Floats, slight: Mask, columns: int, *, power_law: bool = False
) -> ColumnModel:
    """Widen a model's limits to suit its cells' z, which are without any widening.

    `slight` marks the cells that are only a little off for their column, and `columns` is the
    number that have a model. If many cells are still beyond the limits, the model also learns how
    far that crowd reaches, as its `unlisted_within`.
    """
    if len(z) < LEAST_RESIDUALS:
        return model
    tail_share = TAIL_BASE + TAIL_ERRORS / columns + TAIL_ROWS / len(z)
    factor = BEYOND_TAIL * (columns / USUAL_COLUMNS) ** COLUMNS_POWER

    limits = CUTOFF * np.array(model.widening)
    # Many slight misses show that the model is imperfect, however far beyond its noise they lie.
    # They then count as part of the tail.
    is_imperfect = np.mean(slight & ~_within(z, limits)) > MANY_SHARE / 2
    for _ in range(TAIL_STEPS):
        reached = _within(z, TAIL_STEP * limits) | (slight & is_imperfect)
        if not reached.any():
            break
        farther = _extrapolated(z[reached], tail_share, factor, power_law=power_law)
        if (farther <= limits).all():
            break
        limits = np.maximum(limits, farther)
    limits = np.maximum(limits, limits.max() / MOST_LOPSIDED)

    crowd_reach = np.zeros(2)
    if np.mean(~_within(z, limits)) >= max(MANY_SHARE, MANY_ROWS / len(z)):
        crowd_reach = CUTOFF * _extrapolated(z, tail_share, factor, power_law=power_law) / limits
    return replace(model, widening=_as_pair(limits / CUTOFF), unlisted_within=_as_pair(crowd_reach))


def has_signed_tails(numbers: Floats) -> bool:
    """Say whether a column without gaps has both signs and heavy tails, as gains and losses do.

    It has no logarithm to tame those, so its limits must allow for a power law.
    """
    low, middle, high = quantiles(numbers, [0.1, 0.5, 0.9])
    half_within, most_within = quantiles(np.abs(numbers - middle), [0.5, 0.9])
    return bool(low < 0 < high and most_within >= HEAVY * half_within)


def _extrapolated(z: Floats, tail_share: float, factor: float, *, power_law: bool) -> Floats:
    """Return the limits that these z call for. Each is the farthest of the cutoff and three rules.

    On each side, `tail_share` of the rows lie beyond a size a, and five times as many beyond b.

    - A multiple of where the tail begins: `factor` · a.
    - Where an exponential tail has thinned twentyfold again: a + TAIL_REACH · (a − b).
    - With `power_law`, the same in logarithms: a · (a/b)^TAIL_REACH.
    """
    outer = np.abs(quantiles(z, [tail_share, 1 - tail_share]))
    inner_share = min(THINNING * tail_share, 0.5)
    inner = np.abs(quantiles(z, [inner_share, 1 - inner_share]))

    # One side's own quantile rests on few rows, so it is drawn towards that of both.
    both_sides = quantiles(np.abs(z), [1 - 2 * tail_share])
    limits = factor * np.sqrt(outer * both_sides)
    limits = np.maximum(limits, outer + TAIL_REACH * (outer - inner))
    if power_law:
        stretch = np.minimum(outer / np.maximum(inner, 1e-9), MOST_STRETCH)
        limits = np.maximum(limits, outer * stretch**TAIL_REACH)
    return np.maximum(limits, CUTOFF)


def _within(z: Floats, limits: Floats) -> Mask:
    return (z >= -limits[0]) & (z <= limits[1])


def _as_pair(sides: Floats) -> tuple[float, float]:
    return float(sides[0]), float(sides[1])
