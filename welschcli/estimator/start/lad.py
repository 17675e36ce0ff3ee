"""Least absolute deviations (LAD) and quantile regression, by an interior-point method.

The regression of the quantile q minimises Σ(q·r₊ + (1 − q)·r₋), where r₊ and r₋ are the parts of a
residual above and below 0. LAD is q = 1/2. The dual of that linear programme is

    maximise yᵀa,  with Xᵀa = (1 − q)·Xᵀ1  and  0 ≤ a ≤ 1.

The Frisch-Newton method (Portnoy and Koenker, 1997) solves both together, with Mehrotra's
predictor and corrector. Each step is one weighted least-squares fit, so memory is linear in the
rows.

Several weightings of the same rows are fitted side by side, along a first axis of length k. On a
small table that costs little more than one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.linalg import NormalEquations
from welschcli.estimator.quantiles import ranked_each
from welschcli.estimator.rows.block import Block

# A fit takes 10 to 40 steps. This many are only a bound on the loop.
MAX_STEPS = 200
# As a duality gap for each row, in typical residuals. At this the fit is the exact solution.
CONVERGED = 1e-9
# A step goes at most this share of the way to the boundary, so that the point stays inside.
TO_BOUNDARY = 0.9995


@dataclass(frozen=True)
class QuantileFit:
    beta: Floats
    iterations: int
    converged: bool


def quantile_fit(block: Block, active: Ints, quantile: float = 0.5) -> QuantileFit:
    """Fit the regression of one quantile, to convergence."""
    return quantile_fits(block, active, np.ones((1, len(block))), quantile=quantile)[0]


def quantile_fits(
    block: Block,
    active: Ints,
    weights: Floats,
    *,
    quantile: float = 0.5,
    tolerance: float = CONVERGED,
    max_steps: int = MAX_STEPS,
) -> list[QuantileFit]:
    """Fit once under each row of the (k, m) `weights`, which multiply the rows' losses.

    A fit stops when its mean loss is within `tolerance` typical residuals of the least.
    """
    programme = _Programme(block, active, weights)
    point = programme.first_point(quantile)
    balance = programme.project(point.a)
    cases = block.cases
    typical_rank = min((cases + len(active)) // 2, cases - 1)
    tolerance *= 2 * min(quantile, 1 - quantile)

    fits: dict[int, QuantileFit] = {}
    unfinished = np.arange(len(weights))
    for steps in range(max_steps + 1):
        residuals = point.above - point.below
        typical = ranked_each(np.abs(residuals), typical_rank, block.count)
        gap = programme.gap(point)
        converged = gap <= cases * (tolerance * typical + 1e-15)
        finished = converged | (steps == max_steps)
        if finished.any():
            for at in np.flatnonzero(finished):
                fits[unfinished[at]] = QuantileFit(point.beta[at], steps, bool(converged[at]))
            if finished.all():
                break
            going_on = ~finished
            unfinished = unfinished[going_on]
            programme = _Programme(block, active, weights[unfinished])
            point = point.of_fits(going_on)
            balance = balance[going_on]
            gap = gap[going_on]
        point = programme.step(point, balance, gap)
    return [fits[at] for at in range(len(weights))]


class _Point(NamedTuple):
    """k interior points, or directions from them. All but `beta` have shape (k, m)."""

    beta: Floats  # (k, width)
    above: Floats  # r₊. The residual is `above − below`, and both stay positive.
    below: Floats  # r₋
    a: Floats
    slack: Floats  # 1 − a, kept apart so that it stays exact near a = 1

    def of_fits(self, chosen: Mask) -> "_Point":
        return _Point(*(part[chosen] for part in self))

    def moved(self, step: "_Point") -> "_Point":
        """Go along `step`, as far as the primal and the dual variables can each stay positive."""
        primal = _longest(np.minimum(step.above / self.above, step.below / self.below))
        dual = _longest(np.minimum(step.a / self.a, step.slack / self.slack))
        return _Point(
            beta=self.beta + primal * step.beta,
            above=self.above + primal * step.above,
            below=self.below + primal * step.below,
            a=self.a + dual * step.a,
            slack=self.slack + dual * step.slack,
        )


def _longest(relative_step: Floats) -> Floats:
    """(k, 1) The longest multiple of a step, up to 1, that keeps every variable positive."""
    steepest_fall = -relative_step.min(axis=1, keepdims=True)
    return TO_BOUNDARY / np.maximum(steepest_fall, TO_BOUNDARY)


@dataclass(frozen=True)
class _Programme:
    """k linear programmes. In each, X and y are the block's rows times one row of `weights`."""

    block: Block
    active: Ints
    weights: Floats

    def fitted(self, beta: Floats) -> Floats:
        return self.weights * self.block.fitted(beta)

    def project(self, values: Floats) -> Floats:
        return self.block.project_each(self.weights * values)

    def equations(self, diagonal: Floats | float) -> NormalEquations:
        grams = self.block.gram_each(diagonal * self.weights**2)
        return NormalEquations(grams, self.active, self.block.layout)

    def gap(self, point: _Point) -> Floats:
        """(k,) The duality gap, which bounds how far each loss is above its least."""
        return self.block.counted(point.a * point.below + point.slack * point.above).sum(axis=1)

    def first_point(self, quantile: float) -> _Point:
        """Begin at least squares, with both parts of each residual pushed off the boundary."""
        y = self.weights * self.block.y
        beta = self.equations(1.0).solve(self.project(y))
        residuals = y - self.fitted(beta)
        total_size = self.block.counted(np.abs(residuals)).sum(axis=1, keepdims=True)
        margin = total_size / self.block.cases / 2 + 1e-12
        return _Point(
            beta=beta,
            above=np.maximum(residuals, 0) + margin,
            below=np.maximum(-residuals, 0) + margin,
            a=np.full(y.shape, 1 - quantile),
            slack=np.full(y.shape, quantile),
        )

    def step(self, point: _Point, balance: Floats, gap: Floats) -> _Point:
        """Take one step from `point`, whose duality gap is `gap`. `balance` is what Xᵀa must be.

        At the solution, r₊·(1 − a) = r₋·a = 0. The predictor is Newton's step straight there. The
        corrector aims for a small positive product μ instead: the smaller, the better the
        predictor did.
        """
        up = point.above / point.slack
        down = point.below / point.a
        diagonal = 1 / (up + down)
        equations = self.equations(diagonal)
        residuals = point.above - point.below

        def direction(aim_above: Floats | float, aim_below: Floats | float) -> _Point:
            weighted = diagonal * (residuals - aim_above + aim_below)
            beta = equations.solve(self.project(weighted + point.a) - balance)
            a = weighted - diagonal * self.fitted(beta)
            above = aim_above - point.above + up * a
            below = aim_below - point.below - down * a
            return _Point(beta, above, below, a, -a)

        predictor = direction(0.0, 0.0)
        share_left = self.gap(point.moved(predictor)) / gap
        mu = (share_left**3 * gap / (2 * self.block.cases))[:, None]
        corrector = direction(
            aim_above=(mu - predictor.slack * predictor.above) / point.slack,
            aim_below=(mu - predictor.a * predictor.below) / point.a,
        )
        return point.moved(corrector)
