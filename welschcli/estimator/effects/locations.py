"""Each level's effect for given slopes: the location μ that minimises its own Σρ((r − μ)/s).

All the levels of a block are solved side by side, by Newton's method from their medians.
"""

from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.losses import LARGEST_Z, Loss, standardised

# A bound on Newton's steps. Most levels take under ten.
MAX_STEPS = 100
# In scales, the longest step that is taken on trust.
LONGEST_STEP = 0.5
# As a share of that. Newton's method squares the error, so one more step leaves only rounding.
LAST_STEP = 1e-7
# With less than this share of its weight left, a level's loss may have a lower minimum elsewhere.
DOUBTFUL = 0.7
# Losses this close count as tied, so that rounding does not choose between minima.
TIED = 1e-9
# A block has fewer rows, and so fewer levels, than these bits can count.
_LEVEL_BITS = np.uint64(16)


class LevelValues(NamedTuple):
    """Values in order of their level: `sizes[0]` of the first, and so on."""

    values: Floats
    sqrt_weight: Floats | None
    counts: Floats | None
    sizes: Ints

    def of_levels(self, chosen: Mask) -> "LevelValues":
        rows = np.repeat(chosen, self.sizes)
        return LevelValues(
            self.values[rows],
            None if self.sqrt_weight is None else self.sqrt_weight[rows],
            None if self.counts is None else self.counts[rows],
            self.sizes[chosen],
        )

    def z(self, locations: Floats) -> Floats:
        """Each value's weighted distance from its level's location."""
        z = self.weighted(self.values - np.repeat(locations, self.sizes))
        return z.clip(-LARGEST_Z, LARGEST_Z, out=z)

    def weighted(self, values: Floats, power: int = 1) -> Floats:
        return values if self.sqrt_weight is None else values * self.sqrt_weight**power

    def sums(self, values: Floats) -> Floats:
        """Each level's sum, over its cases."""
        values = values if self.counts is None else values * self.counts
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    @property
    def cases(self) -> Floats:
        return 1.0 * self.sizes if self.counts is None else self.sums(np.ones(len(self.values)))


def best_locations(levels: LevelValues, loss: Loss, scale: float) -> Floats:
    """(levels,) Find each level's location of least loss. At a scale of 0, that is its median."""
    if scale == 0:
        return _exact_quartiles(levels).lower_middle
    levels = levels._replace(values=standardised(levels.values, scale))
    quartiles = _rough_quartiles(levels) if levels.counts is None else _exact_quartiles(levels)
    found, weight = _newton(levels, (quartiles.lower_middle + quartiles.upper_middle) / 2, loss)

    # A level whose rows disagree has several minima, so it is tried from its quartiles too.
    doubtful = weight < DOUBTFUL * levels.cases
    if doubtful.any():
        levels = levels.of_levels(doubtful)
        from_low, _ = _newton(levels, quartiles.low[doubtful], loss)
        from_high, _ = _newton(levels, quartiles.high[doubtful], loss)
        tried = np.array([found[doubtful], from_low, from_high])
        losses = np.array([levels.sums(loss.rho(levels.z(locations))) for locations in tried])
        # Between equally good rows, side with the one nearer the middle of the target.
        ties = losses <= losses.min(axis=0) + TIED
        best = np.where(ties, np.abs(tried), np.inf).argmin(axis=0)
        found[doubtful] = np.take_along_axis(tried, best[None], axis=0)[0]
    return found * scale


class _Quartiles(NamedTuple):
    """Four of each level's own values. The middle two differ if it has an even number."""

    low: Floats
    lower_middle: Floats
    upper_middle: Floats
    high: Floats


def _rough_quartiles(levels: LevelValues) -> _Quartiles:
    """Find them to 11 digits, for values without counts.

    Each float becomes an integer of the same order, with its level in place of its last bits. One
    sort of those is many times quicker than a sort by two keys.
    """
    sizes = levels.sizes
    bits = levels.values.view(np.uint64)
    sign = np.uint64(1 << 63)
    keys = np.where(bits >= sign, ~bits, bits | sign) >> _LEVEL_BITS
    level = np.arange(len(sizes), dtype=np.uint64) << (np.uint64(64) - _LEVEL_BITS)
    keys |= np.repeat(level, sizes)
    keys.sort()
    keys <<= _LEVEL_BITS
    ordered = np.where(keys >= sign, keys ^ sign, ~keys).view(np.float64)

    starts = np.cumsum(sizes) - sizes
    ranks = (sizes // 4, (sizes - 1) // 2, sizes // 2, sizes - 1 - sizes // 4)
    return _Quartiles(*(ordered[starts + rank] for rank in ranks))


def _exact_quartiles(levels: LevelValues) -> _Quartiles:
    sizes = levels.sizes
    numbers = np.arange(len(sizes))
    order = np.argsort(levels.values)
    order = order[np.argsort(np.repeat(numbers, sizes)[order], kind="stable")]
    # Each level's shares add up to 1, so those of level k run from k to k + 1.
    count = np.ones(len(order)) if levels.counts is None else levels.counts[order]
    reached = np.cumsum(count / np.repeat(levels.cases, sizes))
    margin = 1e-8  # for the rounding in that sum
    shares = (0.25 + margin, 0.5 - margin, 0.5 + margin, 0.75 - margin)
    places = (np.searchsorted(reached, numbers + share) for share in shares)
    return _Quartiles(*(levels.values[order[at]] for at in places))


def _newton(levels: LevelValues, start: Floats, loss: Loss) -> tuple[Floats, Floats]:
    """Go down in every level at once. Returns the minima, and each level's Σw at its own."""
    found = start.copy()
    weight_at_end = np.zeros(len(start))
    unsettled = np.arange(len(start))
    row_weights = levels.sums(levels.weighted(np.ones(len(levels.values)), 2))
    reach = LONGEST_STEP * np.sqrt(levels.cases / row_weights)
    last_step = LAST_STEP * reach + 1e-15 * np.abs(start)
    step = np.zeros(len(start))
    for _ in range(MAX_STEPS):
        z = levels.z(found[unsettled])
        weight = loss.weight(z)
        weight_at_end[unsettled] = total = levels.sums(weight)
        if levels.sqrt_weight is not None:
            total = levels.sums(levels.weighted(weight, 2))
        pull = levels.sums(levels.weighted(z * weight))
        curvature = levels.sums(levels.weighted(loss.slope(z, weight), 2))

        # A step to the reweighted mean always goes down. A longer one is allowed within `reach`,
        # which is cut back each time that the last step turns out to have overshot.
        reach = np.where(pull * step < 0, np.abs(step) / 2, reach)
        limit = np.maximum(reach, np.abs(pull) / (total + 1e-100))
        step = np.clip(pull / np.maximum(curvature, 1e-6 * total + 1e-100), -limit, limit)
        found[unsettled] += step

        moving = np.abs(step) > last_step
        if not moving.any():
            break
        if 2 * np.count_nonzero(moving) < len(moving):  # It pays to drop the settled levels.
            levels = levels.of_levels(moving)
            unsettled = unsettled[moving]
            reach = reach[moving]
            last_step = last_step[moving]
            step = step[moving]
    return found, weight_at_end
