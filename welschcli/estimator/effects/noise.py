"""Residuals as estimates of the noise, when each level's effect has drawn near its own rows.

How near a robust effect comes is not known, but for a mean it is: a row with leverage h keeps
1 − h of its variance. So residuals are taken about the mean of their level's inliers, and divided
by √(1 − h).
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.effects.level_block import LevelBlock

# In scales. It is above the usual cutoff, since in a small level an honest row is often well over
# that from the others.
INLIER = 5.0
# A residual with less than this share of its noise's variance says too little of the scale.
LEAST_LEFT = 0.05


@dataclass(frozen=True)
class CrossedCost:
    """What the crossed effects take from the residuals. By default there are none.

    Attributes:
        singletons: For each crossed level, whether all its rows are fitted exactly by effects.
        variance_left: The share of the variance within first levels that those effects leave.
    """

    singletons: Mask | None = None
    variance_left: float = 1.0


def about_inliers(
    block: LevelBlock, residuals: Floats, scale: float, checkable: Mask
) -> tuple[Floats, Floats]:
    """Take from each residual the mean of its level's inliers. Also returns 1 for each inlier."""
    inliers = 1.0 * (checkable & (np.abs(residuals) < INLIER * scale))
    means = block.level_sums(block.weighted(inliers * residuals)) / block.totals(inliers)
    return residuals - block.weighted(block.to_rows(means)), inliers


def as_noise(
    block: LevelBlock, residuals: Floats, scale: float, crossed: CrossedCost
) -> tuple[Floats, Mask]:
    """Widen the residuals to the size of their noise. Also returns the rows that can be used."""
    checkable = ~block.singletons(crossed.singletons)
    residuals, inliers = about_inliers(block, residuals, scale, checkable)
    left = np.maximum(1 - block.level_leverage(inliers), LEAST_LEFT)
    return residuals / np.sqrt(left * crossed.variance_left), checkable & (left > LEAST_LEFT)
