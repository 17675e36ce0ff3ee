"""Minimising the loss over the slopes and the crossed effects together.

The effects are too many to whiten. So L-BFGS builds on Newton's step instead, which conjugate
gradients find roughly from the sparse equations of one pass.
"""

import math
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.lbfgs import (
    LEAST_CURVATURE,
    PastStep,
    Solution,
    line_search,
    quasi_newton_direction,
)
from welschcli.estimator.descent.objective import Objective, Point, PointSums
from welschcli.estimator.effects.crossed.equations import CrossedSums, JointEquations
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import WHITENER_FLOOR

# The equations are measured again after this many steps, and are solved only this closely.
# L-BFGS makes up for both.
STEPS_A_ROUND = 8
NEWTON_TOLERANCE = 1e-4


def minimise_jointly(
    objective: Objective, beta: Floats, tolerance: float, max_iter: int
) -> Solution:
    """Go down from β until Newton's step is under `tolerance`, in the Hessian's own norm."""
    iterations = 0
    while True:
        point, equations = _measure(objective, beta)
        budget = max_iter - iterations
        beta, steps, converged = _one_round(objective, point, equations, tolerance, budget)
        iterations += steps
        if converged is not None:
            return Solution(beta, iterations, converged, equations.whitener, rewhitened=True)


def _measure(objective: Objective, beta: Floats) -> tuple[Point, JointEquations]:
    """Take the gradient and Newton's equations at β, in one pass."""
    design = objective.design
    loss = objective.loss
    scale = objective.scale

    def sums(block: Block) -> tuple[PointSums, CrossedSums]:
        assert isinstance(block, LevelBlock)
        z = block.z_scores(beta, loss, scale)
        weight = loss.weight(z)
        hessian = CrossedSums.of(block, loss.damped_slope(z, weight))
        return PointSums.of(block, loss, z, weight), hessian

    point, hessian = design.blocks.sum(sums)
    whitener = make_whitener(hessian.gram + WHITENER_FLOOR * design.bounded_gram, design.active[1:])
    return objective.point(beta, point), JointEquations.of(hessian, whitener)


class _NewtonRound(NamedTuple):
    beta: Floats
    steps: int
    converged: bool | None  # None if another round should follow


def _one_round(
    objective: Objective, point: Point, equations: JointEquations, tolerance: float, budget: int
) -> _NewtonRound:
    """Take some steps with one set of equations, but no more than `budget`."""

    def inverse_hessian(gradient: Floats) -> Floats:
        return objective.design.cases * equations.solve(gradient, NEWTON_TOLERANCE)

    history: list[PastStep] = []
    previous_size = math.inf
    for steps in range(STEPS_A_ROUND):
        direction = quasi_newton_direction(point.gradient, history, inverse_hessian)
        descent = max(-float(np.dot(point.gradient, direction)), 0)
        size = point.relative(math.sqrt(descent))
        if size <= tolerance or previous_size <= size <= point.rounding:
            return _NewtonRound(point.beta + objective.scale * direction, steps, True)

        found = line_search(objective, point, direction, descent) if steps < budget else None
        if found is None:
            fresh_equations_may_help = 0 < steps < budget
            converged = None if fresh_equations_may_help else size <= point.rounding
            return _NewtonRound(point.beta, steps, converged)

        new_point, length = found
        past = PastStep.of(length * direction, new_point.gradient - point.gradient)
        if past.curvature > LEAST_CURVATURE * length * descent:
            history.append(past)
        point = new_point
        previous_size = size
    return _NewtonRound(point.beta, STEPS_A_ROUND, None)
