"""The robust scale: the s that solves Σ(1 − exp(−3z²/2)) = (n − p)/2.

A MAD of LAD residuals would collapse, because LAD passes through p rows.
"""

import math

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.problem import Problem, on_plane
from welschcli.estimator.quantiles import median
from welschcli.estimator.rows.block import Block
from welschcli.estimator.tally import EXACT_ROWS, Tally

SCALE_TAU = 3.0
TRIM = 3.5
HALF_WITHIN = 2.5


def m_scale(residuals: Floats, p: int, counts: Floats | None = None, guess: float = 0.0) -> float:
    """Zero when so many residuals are zero that the equation has no root: an exact fit."""
    counts = np.ones(len(residuals)) if counts is None else counts
    size, goal = np.abs(residuals), (float(counts.sum()) - p) / 2
    if not (size.all() and counts.all()):
        off_plane = (size != 0) & (counts > 0)
        size, counts = size[off_plane], counts[off_plane]
    if goal <= 0 or (cases := float(counts.sum())) <= goal:
        return 0.0

    # Newton's method on log s, inside a bracket that shrinks around the root.
    low, high = math.log(size.min()) - 3, math.log(size.max()) + math.log(cases / goal) + 1
    log_scale = min(max(math.log(guess or median(size)), low), high)
    for _ in range(200):
        exponent = np.minimum(size / np.exp(log_scale), 20)
        exponent *= exponent * (-SCALE_TAU / 2)
        kept = counts * np.exp(exponent)
        excess = cases - float(kept.sum()) - goal
        low, high = (log_scale, high) if excess > 0 else (low, log_scale)
        step = excess / max(-2 * float(kept @ exponent), 1e-200)
        if abs(step) < 1e-7 or high - low < 1e-12:
            return float(np.exp(min(max(log_scale + step, low), high)))
        log_scale = log_scale + step if low < log_scale + step < high else (low + high) / 2
    return float(np.exp(log_scale))


def trimmed_scale(tally: Tally, p: int, scale: float, times: int = 1) -> float:
    """The M-scale again, without the outliers that inflated it.

    It is applied a fixed few times: iterated to a fixed point, it implodes on small tables.
    """
    # Few rows give an uncertain scale, so the trim widens as Student's t does. The M-scale is
    # worth about half as many degrees of freedom as there are.
    trim = TRIM * (1 + (TRIM**2 + 1) / (2 * (tally.counts.sum() - p)))
    # However tight the best rows are, most rows must stay well within the cutoff.
    floor = tally.size_at(min((tally.counts.sum() + p) // 2 + 1, tally.counts.sum())) / HALF_WITHIN
    for _ in range(times):
        trimmed = m_scale(tally.values, p, tally.within(trim * scale), guess=scale)
        scale = max(trimmed, min(floor, scale)) if trimmed else scale
    return scale


def clean_residuals(block: Block, beta: Floats, resolution: float) -> Floats:
    """Residuals, with those that are only rounding set to zero."""
    residuals = block.residuals(beta)
    residuals[on_plane(block, residuals, resolution)] = 0
    return residuals


def tally_residuals(problem: Problem, beta: Floats, unit: float) -> Tally:
    resolution, exact = problem.resolution(beta), problem.n <= EXACT_ROWS
    return problem.blocks.sum(
        lambda block: Tally.of(
            clean_residuals(block, beta, resolution), unit, block.count, exact=exact
        )
    )
