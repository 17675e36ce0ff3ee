"""The start and the scale of a fit with absorbed effects."""

from dataclasses import replace

import numpy as np

from welschcli.design.block import Block, Floats
from welschcli.engines.partitions import View
from welschcli.estimator.groups.effects import net_residuals
from welschcli.estimator.groups.levels import ALL_PAIRS, LevelBlock, differences, flat, pair_count
from welschcli.estimator.losses import Loss
from welschcli.estimator.problem import Problem, on_plane
from welschcli.estimator.scale import m_scale, tally_residuals, trimmed_scale
from welschcli.estimator.start import SAMPLE_ROWS, Start, find_start
from welschcli.estimator.tally import EXACT_ROWS, Tally

# In scales. In a small level, an honest row is often well over the cutoff from the others.
INLIER = 5.0


def pairs_of(problem: Problem) -> Problem:
    """An ordinary problem with the same slopes, and noise of the same scale."""
    blocks = problem.level_blocks
    every = problem.n <= ALL_PAIRS and blocks.sum(pair_count) <= ALL_PAIRS
    pairs = View(blocks, lambda block: differences(block, every=every))
    return Problem.of(pairs, flat(problem.layout), problem.active[1:])


def panel_start(problem: Problem, method: str) -> Start:
    """Found on differences within levels, where there are no effects to be led astray."""
    pairs = pairs_of(problem)
    if pairs.p and pairs.n > pairs.p:
        start = find_start(pairs, method)
    else:
        sample = pairs.sample(SAMPLE_ROWS)
        start = Start(np.zeros(problem.layout.slots), m_scale(sample.y, 0), 0, sample)
    residuals = Tally.of(start.sample.residuals(start.beta), 1.0, exact=True)
    scale = start.scale and trimmed_scale(
        residuals, min(pairs.p, len(start.sample) - 1), start.scale
    )
    return replace(start, scale=scale, sample=problem.sample(2 * SAMPLE_ROWS))


def tally_net(
    problem: Problem, beta: Floats, loss: Loss, scale: float, *, widened: bool = False
) -> Tally:
    """The residuals, less any absorbed effects. If `widened`, each is as large as its noise was
    before its level's effect drew near it, and rows that decide their own effect are left out."""
    if not problem.levels:
        return tally_residuals(problem, beta, scale or 1.0)
    resolution, exact = problem.resolution(beta), problem.n <= EXACT_ROWS

    def tally(block: LevelBlock) -> Tally:
        residuals = net_residuals(block, beta, loss, scale)
        residuals[on_plane(block, residuals, resolution)] = 0
        if widened:
            residuals = _widened(block, residuals, scale)
        return Tally.of(residuals, scale or 1.0, exact=exact)

    return problem.level_blocks.sum(tally)


def level_leverage(block: LevelBlock, weight: Floats) -> Floats:
    """Each row's share in its level's effect."""
    return block.weighted(block.weighted(weight)) / block.to_rows(block.totals(weight))


def _widened(block: LevelBlock, residuals: Floats, scale: float) -> Floats:
    """About the mean of the level's inliers, for which the loss of variance is known."""
    inliers = 1.0 * (np.abs(residuals) < INLIER * scale)
    means = block.level_sums(block.weighted(inliers * residuals)) / block.totals(inliers)
    residuals, left = (
        residuals - block.weighted(block.to_rows(means)),
        1 - level_leverage(block, inliers),
    )
    return residuals[left > 0.05] / np.sqrt(left[left > 0.05])


def net_of_levels(block: LevelBlock, weight: Floats, inverse: Floats) -> tuple[Block, Floats]:
    """For the sandwich: the columns that the slopes rest on, and the leverage to allow for.

    A level's effect takes its share of each residual's variance, which is given back once. The
    slopes' share is given back twice, as in a fit without effects.
    """
    within, left = block.within(weight), np.maximum(1 - level_leverage(block, weight), 1e-3)
    of_slopes = np.minimum(weight * within.quadratic(inverse) / left, 1)
    return within, 1 - (1 - of_slopes) * np.sqrt(left)
