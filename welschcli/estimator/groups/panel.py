"""The start and the scale of a fit with absorbed effects."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from welschcli.design.centring import MAD_TO_SD
from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import View
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.groups.effects import net_residuals
from welschcli.estimator.groups.levels import (
    ALL_PAIRS,
    INLIER,
    LEAST_LEFT,
    LevelBlock,
    differences,
    flat,
    pair_counts,
)
from welschcli.estimator.losses import DEFAULT_TAU, Huber, Loss, Welsch
from welschcli.estimator.problem import FAR, Problem, bounded_weights, on_plane
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale import m_scale, tally_residuals, trimmed_scale
from welschcli.estimator.solver import Objective, minimise
from welschcli.estimator.start import SAMPLE_ROWS, Start, find_start, start_sample
from welschcli.estimator.tally import EXACT_ROWS, Tally

# The start's rounds with several absorbed columns. A convex loss draws each level to its majority
# from anywhere. The other then sheds the outliers, which an exact fit needs.
ROUNDS = (Huber(), Huber(), *[Welsch(2 * DEFAULT_TAU)] * 10)
STEPS_A_ROUND = 25
# Another round is worth its passes while the scale falls below this share of the last one.
FALLING = 0.8
# In robust spreads of a covariate's differences within levels. Gaussian ones are never remote. A
# row's distance from its level's mean is √2 times smaller, and ordinary 199 times in 200.
REMOTE, ORDINARY = 5.5, 2.0
# A filtered row keeps this much say, so that a level with no other rows is still fitted.
LEAST_SAY = 1e-6
# Effects that only serve to find a scale are solved this closely: the scale's error is its square.
ROUGHLY = 1e-3


class Singletons(NamedTuple):
    """What a pass needs to know of any further absorbed columns. See `Crossing`."""

    lone: Mask | None = None
    left: float = 1.0

    @classmethod
    def of(cls, problem: Problem) -> "Singletons":
        return cls(problem.crossing.lone, problem.crossing.left) if problem.crossing else cls()


def pairs_of(problem: Problem) -> Problem:
    """An ordinary problem with the same slopes, and noise of the same scale."""
    blocks, lone, unit = problem.level_blocks, Singletons.of(problem).lone, 1.0
    sizes = np.array([problem.n, problem.observations])
    sizes = np.maximum(sizes, blocks.sum(pair_counts)) if problem.n <= ALL_PAIRS else sizes
    every, every_case = (sizes <= ALL_PAIRS).tolist()

    def pairs(block: LevelBlock) -> Block:
        block = block if lone is None else block.without(block.singletons(lone))
        found = differences(block, every=every, every_case=every_case)
        return found if found.count is None else replace(found, count=found.count * unit)

    def moments(block: Block) -> Floats:
        return np.array([block.cases, block.counted(block.counted(block.draws)).sum()])

    if problem.layout.sampling:  # As the rows' weights, they add up to their effective number.
        unit = np.divide(*View(blocks, pairs).sum(moments))
    return Problem.of(View(blocks, pairs), flat(problem.layout), problem.active[1:])


def panel_start(problem: Problem, method: str) -> Start:
    """Found on differences within levels, where there are no effects to be led astray."""
    pairs = pairs_of(problem)
    start = _crossed_start(problem, pairs, method) if problem.crossing else _start(pairs, method)
    return replace(start, sample=problem.sample(2 * SAMPLE_ROWS))


def _start(pairs: Problem, method: str) -> Start:
    if pairs.p and min(pairs.n, pairs.cases) > pairs.p:
        start = find_start(pairs, method)
    else:
        sample = pairs.sample(SAMPLE_ROWS)
        start = Start(np.zeros(pairs.layout.width), m_scale(sample.y, 0, sample.count), 0, sample)
    sample = start.sample
    residuals = Tally.of(sample.residuals(start.beta), 1.0, sample.count, exact=True)
    terms = min(pairs.p, math.ceil(sample.cases) - 1)
    return replace(start, scale=start.scale and trimmed_scale(residuals, terms, start.scale))


def _crossed_start(problem: Problem, pairs: Problem, method: str) -> Start:
    """The slopes and the further effects in turn, from the effects of least squares.

    The slopes are found on columns that are net of the effects, so that errors in those are only
    noise to them. The effects are found with the slopes held, so that no wrong covariate has a say.
    """
    assert problem.crossing is not None
    sweep, regressors, sample = problem.crossing.sweep, problem.layout.width, start_sample(pairs)
    weigh = _filtering(sample, sweep.remover()) or bounded_weights
    if weigh is not bounded_weights:
        sweep = sweep.of(View(problem.level_blocks, lambda block: (block, weigh(block))))

    def target_sums(block: LevelBlock) -> Floats:
        y, weights = np.clip(block.unweighted(block.y), -FAR, FAR), weigh(block)
        mean = block.level_sums(block.weighted(block.weighted(weights * y))) / block.totals(weights)
        return block.project(block.weighted(weights * (y - block.to_rows(mean))))[regressors:, None]

    effects = sweep.links.solve(problem.level_blocks.sum(target_sums), 1e-6)[0]
    beta, before = np.append(np.zeros(regressors), effects), np.inf
    held = replace(problem, active=problem.active[:1])
    for loss in ROUNDS:
        swept = InMemory[Block]([sweep.remover(beta)(sample)])
        start = _start(Problem.of(swept, pairs.layout, pairs.active), method)
        scale = start.scale / problem.crossing.left**0.5
        beta = np.append(
            start.beta, beta[regressors:] + (beta[:regressors] - start.beta) @ sweep.shifts
        )
        if not 0 < scale < FALLING * before:
            break
        # Near enough is when all the levels together could gain less than one row's loss.
        objective, rough = Objective(held, loss, scale), 1 / np.sqrt(problem.cases)
        beta, before = (
            minimise(objective, beta, tolerance=rough, max_iter=STEPS_A_ROUND).beta,
            scale,
        )
    if scale == 0:  # Most levels are exact, and the others must be too.
        for loss in (Huber(), Welsch()):
            objective = Objective(held, loss, 1e-6 if before > 1e-6 else max(before, 1e-9))
            beta = minimise(objective, beta, max_iter=STEPS_A_ROUND).beta
    return replace(start, beta=beta, scale=scale)


def _filtering(pairs: Block, swept: Callable[[Any], Any]) -> Callable[[LevelBlock], Floats] | None:
    """Weights that shed the rows whose covariates are remote from what their levels give, if the
    sample of pairs has any. Least squares would spread such an error over all of its levels' rows.
    """
    measured = np.array(pairs.layout.measured, int)
    sizes = np.abs(swept(pairs).x[measured])
    spreads = np.median(sizes, axis=1, keepdims=True) * MAD_TO_SD
    spreads[spreads == 0] = np.inf
    if not (sizes > REMOTE * spreads).any():
        return None

    def weigh(block: LevelBlock) -> Floats:
        x = swept(block).x[measured]
        means = np.add.reduceat(x, block.starts, axis=1) / block.sizes
        distance = (np.abs(x - block.to_rows(means)) / spreads).max(axis=0)
        return bounded_weights(block) * np.maximum(
            (ORDINARY / np.maximum(distance, ORDINARY)) ** 4, LEAST_SAY
        )

    return weigh


def refitted_to_inliers(problem: Problem, beta: Floats, loss: Loss, scale: float) -> Floats:
    """With any further effects by least squares on the inliers, for which the loss of variance is
    known. Robust ones hug their best rows, and would shrink the scale."""
    if problem.crossing is None:
        return beta
    from welschcli.estimator.groups.links import Links, LinkSums, link_sums

    lone, regressors = problem.crossing.lone, problem.layout.width

    def sums(block: LevelBlock) -> tuple[LinkSums, Floats]:
        residuals = net_residuals(block, beta, loss, scale)
        residuals, inliers = _about_inliers(block, residuals, scale, ~block.singletons(lone))
        return link_sums(block, inliers), block.project(inliers * residuals)[regressors:, None]

    links, pulls = problem.level_blocks.sum(sums)
    return beta + np.append(np.zeros(regressors), Links.of(links).solve(pulls, ROUGHLY)[0])


def tally_net(
    problem: Problem, beta: Floats, loss: Loss, scale: float, *, widened: bool = False
) -> Tally:
    """The residuals, less any absorbed effects. If `widened`, each is as large as its noise was
    before its level's effect drew near it, and rows that decide their own effect are left out."""
    if not problem.levels:
        return tally_residuals(problem, beta, scale or 1.0)
    resolution, exact = problem.resolution(beta), problem.n <= EXACT_ROWS
    singletons = Singletons.of(problem)

    def tally(block: LevelBlock) -> Tally:
        residuals, count = net_residuals(block, beta, loss, scale), block.count
        residuals[on_plane(block, residuals, resolution)] = 0
        if widened:
            residuals, kept = _widened(block, residuals, scale, singletons)
            residuals, count = residuals[kept], None if count is None else count[kept]
        return Tally.of(residuals, scale or 1.0, count, exact=exact)

    return problem.level_blocks.sum(tally)


def level_leverage(block: LevelBlock, weight: Floats) -> Floats:
    """Each row's share in its level's effect."""
    own = block.per_draw(block.weighted(block.weighted(weight)))
    return own / block.to_rows(block.totals(weight))


def _about_inliers(
    block: LevelBlock, residuals: Floats, scale: float, checkable: Mask
) -> tuple[Floats, Floats]:
    inliers = 1.0 * (checkable & (np.abs(residuals) < INLIER * scale))
    means = block.level_sums(block.weighted(inliers * residuals)) / block.totals(inliers)
    return residuals - block.weighted(block.to_rows(means)), inliers


def _widened(
    block: LevelBlock, residuals: Floats, scale: float, singletons: Singletons
) -> tuple[Floats, Mask]:
    """About the mean of the level's inliers, for which the loss of variance is known; and the rows
    that have enough of it left."""
    checkable = ~block.singletons(singletons.lone)
    residuals, inliers = _about_inliers(block, residuals, scale, checkable)
    left = np.maximum(1 - level_leverage(block, inliers), LEAST_LEFT)
    return residuals / np.sqrt(left * singletons.left), checkable & (left > LEAST_LEFT)


def net_of_levels(
    block: LevelBlock, weight: Floats, inverse: Floats, left_by_others: float
) -> tuple[Block, Floats]:
    """For the sandwich: the columns that the slopes rest on, and the leverage to allow for.

    A level's effect takes its share of each residual's variance, which is given back once. The
    slopes' share is given back twice, as in a fit without effects.
    """
    within = block.within(weight)
    left = np.maximum((1 - level_leverage(block, weight)) * left_by_others, 1e-3)
    of_slopes = np.minimum(block.per_draw(weight) * within.quadratic(inverse) / left, 1)
    return within, 1 - (1 - of_slopes) * np.sqrt(left)
