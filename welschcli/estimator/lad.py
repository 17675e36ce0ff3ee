"""Least absolute deviations and quantile regression, by the Frisch-Newton interior-point method.

It solves the dual, max yᵀa with Xᵀa = (1 − q)Xᵀ1 and 0 ≤ a ≤ 1, with predictor-corrector steps.
Each step is one weighted least-squares solve, so memory is linear in the rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.linalg import NormalEquations
from welschcli.estimator.ranks import ranked
from welschcli.estimator.rows.block import Block

MAX_STEPS = 200
TO_BOUNDARY = 0.9995


@dataclass(frozen=True)
class QuantileFit:
    beta: Floats
    iterations: int
    converged: bool


class _Point(NamedTuple):
    """An interior point, or a direction from one. The residual is `above − below`."""

    beta: Floats
    a: Floats
    slack: Floats  # 1 − a, kept apart so that it stays exact near a = 1
    above: Floats
    below: Floats

    def gap(self, block: Block) -> float:
        return float(self.a @ block.counted(self.below) + self.slack @ block.counted(self.above))

    def moved(self, step: "_Point") -> "_Point":
        dual = min(_reach(self.a, step.a), _reach(self.slack, step.slack))
        primal = min(_reach(self.above, step.above), _reach(self.below, step.below))
        lengths = (primal, dual, dual, primal, primal)
        return _Point(*(old + t * new for old, t, new in zip(self, lengths, step, strict=True)))


def quantile_fit(
    block: Block,
    active: Ints,
    level: float = 0.5,
    tolerance: float = 1e-9,
    most_steps: int = MAX_STEPS,
) -> QuantileFit:
    """Minimise the check loss, to a duality gap a row of `tolerance` typical residuals."""
    n, rows = block.cases, len(block)
    beta = NormalEquations(block.gram(), active, block.layout).solve(block.project(block.y))
    residuals = block.residuals(beta)
    margin = block.counted(np.abs(residuals)).sum() / n / 2 + 1e-12
    above, below = np.maximum(residuals, 0) + margin, np.maximum(-residuals, 0) + margin
    point = _Point(beta, np.full(rows, 1 - level), np.full(rows, level), above, below)
    balance = block.project(point.a)
    typical = min((n + len(active)) // 2, n - 1)
    tolerance *= 2 * min(level, 1 - level)

    for steps in range(most_steps):
        size = ranked(np.abs(point.above - point.below), typical, block.count)
        if point.gap(block) <= n * (tolerance * size + 1e-15):
            return QuantileFit(point.beta, steps, True)
        point = _step(block, active, point, balance)
    return QuantileFit(point.beta, most_steps, False)


def _step(block: Block, active: Ints, point: _Point, balance: Floats) -> _Point:
    up, down = point.above / point.slack, point.below / point.a
    weights = 1 / (up + down)
    equations = NormalEquations(block.gram(weights), active, block.layout)
    residuals = point.above - point.below

    def direction(aim_above: Floats | float, aim_below: Floats | float) -> _Point:
        weighted = weights * (residuals - aim_above + aim_below)
        beta = equations.solve(block.project(weighted + point.a) - balance)
        a = weighted - weights * block.fitted(beta)
        above, below = aim_above - point.above + up * a, aim_below - point.below - down * a
        return _Point(beta, a, -a, above, below)

    trial = direction(0.0, 0.0)
    gap = point.gap(block)
    centre = (point.moved(trial).gap(block) / gap) ** 3 * gap / (2 * block.cases)
    return point.moved(
        direction(
            (centre - trial.slack * trial.above) / point.slack,
            (centre - trial.a * trial.below) / point.a,
        )
    )


def _reach(values: Floats, step: Floats) -> float:
    """The longest step, up to 1, that keeps `values` positive."""
    return TO_BOUNDARY / max(-float((step / values).min()), TO_BOUNDARY)
