"""The M-scale of residuals: the s that solves Σ(1 − exp(−3z²/2)) = (n − p)/2, with z = r/s.

Under Gaussian noise the mean of each term is 1/2, so s is the standard deviation. Each term is at
most 1, so under half of the rows cannot make s as large as they like. The median of LAD's absolute
residuals would not serve: LAD passes through p rows, and so it collapses when p is near n/2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.quantiles import median
from welschcli.estimator.scale.distribution import Distribution

# The 3 in the equation. Its left side is a multiple of the Welsch loss at this τ.
SCALE_TAU = 3.0
# Rows beyond this many scales are left out of a trimmed scale. It is the default cutoff for flags.
TRIM = 3.5
# Trimming stops before it would leave under half of the rows within this many scales.
HALF_WITHIN = 2.5
# At this z a term is 1 to the last digit. A larger z would only risk overflow.
SATURATED_Z = 20
# Newton's method squares the error, so after a step in log s this small, only rounding is left.
LAST_STEP = 1e-7
# Enough to close any bracket by bisection alone.
MAX_STEPS = 200
# Halley's method cubes the error, so its last step in log s may be this large. It is trusted only
# for a few steps up to the second size, on a slope of at least this much for each case.
LAST_HALLEY_STEP = 1e-5
LARGEST_HALLEY_STEP = 0.3
HALLEY_STEPS = 4
LEAST_SLOPE = 0.01
# Copies can shrink the scale if they are this share of the cases, and those of the p most copied
# rows are the second share. Each 1% of the cases that has no residual takes about 1.3% off it.
MANY_COPIES = 0.2
COPIES_ON_A_PLANE = 0.04


def m_scale(residuals: Floats, p: int, counts: Floats | None = None, guess: float = 0.0) -> float:
    """Solve for the M-scale of a fit with p coefficients. A good `guess` saves steps.

    Returns 0 for an exact fit: one with so many residuals of 0 that the equation has no root.
    """
    if counts is not None and not counts.all():
        residuals = residuals[counts > 0]
        counts = counts[counts > 0]
    return float(m_scales(np.abs(residuals)[None], p, counts, [guess])[0])


def m_scales(sizes: Floats, p: int, counts: Floats | None, guesses: Sequence[float]) -> Floats:
    """(k,) The M-scales of k fits at once, from the (k, n) sizes of their residuals."""
    counts = np.ones(sizes.shape[1]) if counts is None else counts
    cases = float(counts.sum())
    goal = (cases - p) / 2
    scales = np.zeros(len(sizes))
    if goal <= 0:
        return scales

    # As s falls to 0, the left side rises to the number of cases off the plane.
    off_plane = sizes > 0
    has_root = np.dot(off_plane, counts) > goal
    smallest = sizes.min(axis=1, where=off_plane, initial=np.inf).tolist()
    largest = sizes.max(axis=1, initial=0).tolist()
    roots = []
    for fit in np.flatnonzero(has_root).tolist():
        low = math.log(smallest[fit]) - 3
        high = math.log(largest[fit]) + math.log(cases / goal) + 1
        guess = math.log(guesses[fit] or median(sizes[fit, off_plane[fit]]))
        roots.append(_Root(low, high, log_scale=min(max(guess, low), high)))
    if len(roots) < len(sizes):
        sizes = sizes[has_root]

    for _ in range(MAX_STEPS):
        if all(root.found for root in roots):
            break
        exponent = sizes / np.exp([root.log_scale for root in roots])[:, None]
        np.minimum(exponent, SATURATED_Z, out=exponent)
        exponent *= exponent
        exponent *= -SCALE_TAU / 2
        weights = np.exp(exponent)
        total_weights = np.dot(weights, counts).tolist()
        exponent *= weights
        half_slopes = np.dot(exponent, counts).tolist()
        for root, weight, half_slope in zip(roots, total_weights, half_slopes, strict=True):
            root.advance(excess=cases - weight - goal, slope=2 * half_slope)
    scales[has_root] = np.exp([root.log_scale for root in roots])
    return scales


def m_scales_near(sizes: Floats, p: int, counts: Floats | None, guesses: Floats) -> Floats:
    """(k,) As `m_scales`, but sooner if the (k,) guesses are near, as after a small step.

    It takes Halley's steps in t = log s, without a bracket. With e = −3z²/2 and w = exp(e), the
    left side has the derivatives f′ = 2Σew and f″ = −4Σ(e + e²)w.
    """
    own_counts = np.ones(sizes.shape[1]) if counts is None else counts
    cases = float(own_counts.sum())
    scales = guesses
    for _ in range(HALLEY_STEPS if guesses.all() and cases > p else 0):
        exponent = sizes / scales[:, None]
        np.minimum(exponent, SATURATED_Z, out=exponent)
        exponent *= exponent
        exponent *= -SCALE_TAU / 2
        terms = np.exp(exponent)
        weights = np.dot(terms, own_counts).tolist()
        terms *= exponent
        firsts = np.dot(terms, own_counts).tolist()
        terms *= exponent
        seconds = np.dot(terms, own_counts).tolist()
        steps = [
            _halley_step(weight, first, second, cases, p)
            for weight, first, second in zip(weights, firsts, seconds, strict=True)
        ]
        largest = max(map(abs, steps))
        if largest > LARGEST_HALLEY_STEP:
            break
        scales = scales * np.exp(steps)
        if largest < LAST_HALLEY_STEP:
            return scales
    return m_scales(sizes, p, counts, scales.tolist())


def _halley_step(weight: float, first: float, second: float, cases: float, p: int) -> float:
    """Give the step in log s from Σw, Σew and Σe²w. It is infinite where none can be trusted."""
    excess = (cases + p) / 2 - weight
    slope = 2 * first
    if not (-slope > LEAST_SLOPE * cases and abs(excess) < -slope * LARGEST_HALLEY_STEP):
        return math.inf
    bend = -4 * (first + second)
    return -excess / (slope - excess * bend / (2 * slope) or 1e-200)


@dataclass
class _Root:
    """Newton's method for one log s, inside a bracket that shrinks around the root."""

    low: float
    high: float
    log_scale: float
    found: bool = False

    def advance(self, excess: float, slope: float) -> None:
        """Take a step, given the left side less the right, and its slope in log s."""
        if self.found:
            return
        if excess > 0:
            self.low = self.log_scale
        else:
            self.high = self.log_scale
        step = excess / max(-slope, 1e-200)
        proposed = self.log_scale + step
        self.found = abs(step) < LAST_STEP or self.high - self.low < 1e-12
        if self.found:
            self.log_scale = min(max(proposed, self.low), self.high)
        elif self.low < proposed < self.high:
            self.log_scale = proposed
        else:
            self.log_scale = (self.low + self.high) / 2


def trimmed_scale(residuals: Distribution, p: int, scale: float, times: int = 1) -> float:
    """Take the M-scale again, without the outliers that inflated `scale`.

    It is applied a fixed few times. Iterated until it settles, it implodes on small tables.
    """
    cases = residuals.counts.sum()
    # Few rows give an uncertain scale, so the limit widens as Student's t does: the quantile c of
    # the normal becomes c·(1 + (c² + 1)/(4ν)). The M-scale is worth about ν = (n − p)/2.
    limit = TRIM * (1 + (TRIM**2 + 1) / (2 * (cases - p)))
    # However tight the best rows are, most rows must stay well within the cutoff.
    majority = min((cases + p) // 2 + 1, cases)
    floor = residuals.size_at(majority) / HALF_WITHIN
    for _ in range(times):
        trimmed = m_scale(residuals.values, p, residuals.within(limit * scale), guess=scale)
        if trimmed:
            scale = max(trimmed, min(floor, scale))
    return scale


def copies_can_shrink(copies: Floats, p: int) -> bool:
    """Say whether a fit with p unknowns could pass through so many copies as to shrink the scale.

    `copies` says how many times each distinct row occurs. The equation allows for just p cases.
    """
    cases = copies.sum()
    extra = copies - 1
    if extra.sum() < MANY_COPIES * cases:
        return False
    return bool(np.sort(extra)[-p:].sum() >= COPIES_ON_A_PLANE * cases)
