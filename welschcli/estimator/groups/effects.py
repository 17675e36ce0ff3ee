"""The absorbed effects for given slopes: each is the location that minimises its level's loss."""

from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.groups.levels import LevelBlock, crossed_residuals
from welschcli.estimator.losses import Loss
from welschcli.estimator.rows.block import Block

MAX_STEPS = 100
# In scales. Newton's method squares the error, so one more step leaves only rounding.
SETTLED, LONGEST_STEP = 1e-7, 0.5
# With less than this share of its weight left, a level's loss may have a lower minimum elsewhere.
DOUBTFUL = 0.7
_LEVEL_BITS = np.uint64(16)


class _Levels(NamedTuple):
    """Rows in order of level, in units of the scale."""

    values: Floats
    sqrt_weight: Floats | None
    counts: Floats | None
    sizes: Ints

    def some(self, chosen: Mask) -> "_Levels":
        rows = np.repeat(chosen, self.sizes)
        weight, count = (None if x is None else x[rows] for x in (self.sqrt_weight, self.counts))
        return _Levels(self.values[rows], weight, count, self.sizes[chosen])

    def z(self, locations: Floats) -> Floats:
        z = self.weighted(self.values - np.repeat(locations, self.sizes))
        return np.clip(z, -1e140, 1e140, out=z)

    def weighted(self, values: Floats, power: int = 1) -> Floats:
        return values if self.sqrt_weight is None else values * self.sqrt_weight**power

    def sums(self, values: Floats) -> Floats:
        values = values if self.counts is None else values * self.counts
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    @property
    def cases(self) -> Floats:
        return 1.0 * self.sizes if self.counts is None else self.sums(np.ones(len(self.values)))


def net_residuals(block: Block, beta: Floats, loss: Loss, scale: float) -> Floats:
    assert isinstance(block, LevelBlock)
    gross = block.unweighted(crossed_residuals(block, beta))
    return block.weighted(gross - block.to_rows(best_effects(block, gross, loss, scale)))


def best_effects(block: LevelBlock, gross: Floats, loss: Loss, scale: float) -> Floats:
    """`gross` are the residuals without any effect, and without the rows' weights."""
    if scale == 0:
        return _quantiles(_Levels(gross, None, block.count, block.sizes), exactly=True)[1]
    levels = _Levels(
        np.clip(gross / scale, -1e140, 1e140), block.sqrt_weight, block.count, block.sizes
    )
    low, *middles, high = _quantiles(levels, exactly=block.count is not None)
    found, kept = _descend(levels, (middles[0] + middles[1]) / 2, loss)
    if (doubtful := kept < DOUBTFUL * levels.cases).any():
        levels, quartiles = levels.some(doubtful), (low[doubtful], high[doubtful])
        tried = np.array([found[doubtful], *(_descend(levels, at, loss)[0] for at in quartiles)])
        losses = np.array([levels.sums(loss.rho(levels.z(each))) for each in tried])
        # Between equally good rows, side with the one nearer the middle of the target.
        ties = losses <= losses.min(axis=0) + 1e-9
        best = np.where(ties, np.abs(tried), np.inf).argmin(axis=0)
        found[doubtful] = np.take_along_axis(tried, best[None], axis=0)[0]
    return found * scale


def _quantiles(levels: _Levels, *, exactly: bool) -> list[Floats]:
    """Each level's lower quartile, its two middle values, and its upper quartile."""
    sizes, ends = levels.sizes, np.cumsum(levels.sizes)
    if not exactly:
        ordered = _sorted_within(levels)
        ranks = sizes // 4, (sizes - 1) // 2, sizes // 2, sizes - 1 - sizes // 4
        return [ordered[ends - sizes + rank] for rank in ranks]
    order = np.argsort(levels.values)
    order = order[np.argsort(np.repeat(np.arange(len(sizes)), sizes)[order], kind="stable")]
    # Each level's shares add up to 1, so the k-th level's reach from k to k + 1.
    count = np.ones(len(order)) if levels.counts is None else levels.counts[order]
    reached, tie = np.cumsum(count / np.repeat(levels.cases, sizes)), 1e-8
    shares = 0.25 + tie, 0.5 - tie, 0.5 + tie, 0.75 - tie
    places = (np.searchsorted(reached, np.arange(len(sizes)) + share) for share in shares)
    return [levels.values[order[at]] for at in places]


def _sorted_within(levels: _Levels) -> Floats:
    """Each level's values in order, to 11 digits. One sort of integers, with the level in their
    leading bits, is many times quicker than a sort by two keys."""
    bits, sign = levels.values.view(np.uint64), np.uint64(1 << 63)
    keys = np.where(bits >= sign, ~bits, bits | sign) >> _LEVEL_BITS
    level = np.arange(len(levels.sizes), dtype=np.uint64) << (np.uint64(64) - _LEVEL_BITS)
    keys |= np.repeat(level, levels.sizes)
    keys.sort()
    keys <<= _LEVEL_BITS
    return np.where(keys >= sign, keys ^ sign, ~keys).view(np.float64)


def _descend(levels: _Levels, start: Floats, loss: Loss) -> tuple[Floats, Floats]:
    """Newton's method in every level at once. Gives the minima, and the rows' weight at each."""
    found, kept, active = start.copy(), np.zeros(len(start)), np.arange(len(start))
    reach = LONGEST_STEP * np.sqrt(
        levels.cases / levels.sums(levels.weighted(np.ones(len(levels.values)), 2))
    )
    settled, before = SETTLED * reach + 1e-15 * np.abs(start), np.zeros(len(start))
    for _ in range(MAX_STEPS):
        weight = loss.weight(z := levels.z(found[active]))
        kept[active] = total = levels.sums(weight)
        if levels.sqrt_weight is not None:
            total = levels.sums(levels.weighted(weight, 2))
        score = levels.sums(levels.weighted(z * weight))
        curvature = levels.sums(levels.weighted(loss.slope(z, weight), 2))
        # A reweighted mean always goes down. A longer step is cut back each time it overshoots.
        reach = np.where(score * before < 0, np.abs(before) / 2, reach)
        limit = np.maximum(reach, np.abs(score) / (total + 1e-100))
        before = np.clip(score / np.maximum(curvature, 1e-6 * total + 1e-100), -limit, limit)
        found[active] += before
        if not (moving := np.abs(before) > settled).any():
            break
        if 2 * np.count_nonzero(moving) < len(moving):
            levels = levels.some(moving)
            active, reach = active[moving], reach[moving]
            settled, before = settled[moving], before[moving]
    return found, kept
