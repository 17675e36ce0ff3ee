"""Stage 2: minimise mean ρ((y − Xβ)/s) at a fixed scale s, by L-BFGS in whitened coordinates.

The whitening is by the Gram matrix under the current weights. There the Hessian is close to a
multiple of the identity, and a row without weight cannot distort it, however far out it lies.
L-BFGS is written out because each evaluation is a pass over the table: SciPy's cannot be told
the first step's length, nor that the last step needs no pass to confirm it.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.groups.effects import net_residuals
from welschcli.estimator.groups.levels import LevelBlock
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.losses import Loss
from welschcli.estimator.problem import EPS, Problem
from welschcli.estimator.rows.block import Block

MAX_ITER = 500
MEMORY = 20
# Steps after which the whitening is taken again, at the weights reached by then.
ROUND = 40
# The share of the design added to the weighted Gram matrix, so that it is never singular.
FLOOR = 1e-6
# A step that has cut the gradient to this share or less shows that the next can be trusted.
STEEP = 0.05
# With several absorbed columns: the steps after which their equations are set up again, and how
# closely those are solved. L-BFGS makes up for both.
CROSSED_ROUND, CROSSED_TOLERANCE = 8, 1e-4


@dataclass(frozen=True)
class Point:
    beta: Floats
    value: float  # mean ρ
    gradient: Floats  # −mean ψx, in units of the scale
    psi_rms: float  # root mean square of ψ
    rounding: float  # how far rounding can move a z, and so the gradient


class PointSums(NamedTuple):
    totals: Floats  # Σρ, Σψ² and Σwy²
    psi_x: Floats  # Σψx


def point_sums(block: Block, loss: Loss, z: Floats, weight: Floats) -> PointSums:
    psi = z * weight
    rho = loss.total(z, weight) if block.count is None else block.count @ loss.rho(z)
    totals = [
        rho,
        np.dot(block.counted(psi), psi),
        np.dot(block.counted(weight) * block.y, block.y),
    ]
    return PointSums(np.array(totals), block.project(psi))


@dataclass(frozen=True)
class Objective:
    problem: Problem
    loss: Loss
    scale: float

    def at(self, beta: Floats) -> Point:
        loss, scale = self.loss, self.scale

        def sums(block: Block) -> PointSums:
            z = z_scores(block, beta, loss, scale)
            return point_sums(block, loss, z, loss.weight(z))

        return self.point(beta, self.problem.blocks.sum(sums))

    def point(self, beta: Floats, sums: PointSums) -> Point:
        cases, (slopes, effects) = self.problem.cases, np.split(beta, [self.problem.layout.width])
        value, psi_squares, y_squares = (sums.totals / cases).tolist()
        size = float(np.abs(slopes).sum() + np.abs(effects).max(initial=0))
        rounding = 16 * EPS * (1 + size + y_squares**0.5) / self.scale
        return Point(beta, value, -sums.psi_x / cases, psi_squares**0.5, rounding)

    def whitener_at(self, beta: Floats) -> Floats:
        """The whitener at `beta`."""
        loss, scale = self.loss, self.scale
        return self.whiten(
            self.problem.blocks.sum(
                lambda block: block.gram(loss.weight(z_scores(block, beta, loss, scale)))
            )
        )

    def whiten(self, weighted_gram: Floats) -> Floats:
        problem = self.problem
        return make_whitener(
            (weighted_gram + FLOOR * problem.bounded_gram) / problem.cases, problem.active
        )

    def tolerance(self) -> float:
        """The whitened gradient at which to stop: far below a standard error, 1/√n."""
        return 1e-10 if self.problem.n <= 50_000 else 1e-8


@dataclass(frozen=True)
class Solution:
    beta: Floats
    iterations: int
    converged: bool
    whitener: Floats  # the last one, which serves nearby problems too
    rewhitened: bool  # it was measured on the way, and is not the one that was given


def z_scores(block: Block, beta: Floats, loss: Loss, scale: float) -> Floats:
    """With absorbed effects, at the best effects for these slopes."""
    z = block.residuals(beta) if block.level is None else net_residuals(block, beta, loss, scale)
    z /= scale
    return np.clip(z, -1e140, 1e140, out=z)


def minimise(
    objective: Objective,
    start: Floats | Point,
    *,
    whitener: Floats | None = None,
    tolerance: float | None = None,
    max_iter: int = MAX_ITER,
) -> Solution:
    """A `Point` to start from must be this objective's, and saves the first pass."""
    if objective.problem.crossing:
        beta = start.beta if isinstance(start, Point) else start
        return _minimise_crossed(objective, beta, tolerance or objective.tolerance(), max_iter)
    point, used = start if isinstance(start, Point) else objective.at(start), 0
    tolerance, fresh = tolerance or objective.tolerance(), whitener is None
    while True:
        whitener = objective.whitener_at(point.beta) if whitener is None else whitener
        budget = min(ROUND, max_iter - used)
        point, steps, end = _descend(objective, point, whitener, tolerance, budget)
        used += steps
        if end is not None:
            return Solution(end, used, True, whitener, fresh)
        if used >= max_iter or (fresh and not steps):
            return Solution(point.beta, used, False, whitener, fresh)
        whitener, fresh = None, True


def _descend(
    objective: Objective, point: Point, whitener: Floats, tolerance: float, budget: int
) -> tuple[Point, int, Floats | None]:
    """The last point measured, the steps taken, and the minimum if it was reached."""
    history: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
    gradient, previous = point.gradient @ whitener, np.inf
    for steps in range(budget + 1):
        norm = float(np.linalg.norm(gradient)) / max(point.psi_rms, 1.0)
        only_rounding = norm <= point.rounding
        if norm <= tolerance or (only_rounding and norm >= previous):
            return point, steps, point.beta
        if steps == budget:
            break
        direction = _direction(gradient, history)
        if history and norm / previous <= min(STEEP, tolerance / norm):
            # At this rate the next step is the last, and a pass would only confirm it.
            return point, steps + 1, point.beta + objective.scale * (whitener @ direction)
        found = _search(objective, point, whitener @ direction, -float(gradient @ direction))
        if found is None:
            return point, steps, point.beta if only_rounding else None
        point, length = found
        new_gradient = point.gradient @ whitener
        step, change = length * direction, new_gradient - gradient
        if step @ change > 1e-6 * (step @ step):
            history.append((step, change))
        else:
            history.clear()  # Not convex here: fall back on reweighted least squares.
        gradient, previous = new_gradient, norm
    return point, budget, None


def _minimise_crossed(
    objective: Objective, beta: Floats, tolerance: float, max_iter: int
) -> Solution:
    """The further effects are too many to whiten, so L-BFGS builds on Newton's step instead."""
    from welschcli.estimator.groups.links import JointEquations, LinkSums, link_sums

    problem, loss, scale, used = objective.problem, objective.loss, objective.scale, 0

    def sums(block: LevelBlock) -> tuple[PointSums, LinkSums]:
        weight = loss.weight(z := z_scores(block, beta, loss, scale))
        return point_sums(block, loss, z, weight), link_sums(block, loss.damped_slope(z, weight))

    def newton(gradient: Floats) -> Floats:
        return problem.cases * equations.solve(gradient, CROSSED_TOLERANCE)

    while True:
        first_order, second_order = problem.level_blocks.sum(sums)
        point = objective.point(beta, first_order)
        whitener = make_whitener(
            second_order.gram + FLOOR * problem.bounded_gram, problem.active[1:]
        )
        equations, previous = JointEquations.of(second_order, whitener), np.inf
        history: deque[tuple[Floats, Floats]] = deque()
        for steps in range(CROSSED_ROUND):
            direction = _direction(point.gradient, history, newton)
            descent = max(-float(point.gradient @ direction), 0)
            norm = descent**0.5 / max(point.psi_rms, 1.0)
            if norm <= tolerance or previous <= norm <= point.rounding:
                return Solution(point.beta + scale * direction, used, True, whitener, True)
            found = _search(objective, point, direction, descent) if used < max_iter else None
            if found is None:
                if steps and used < max_iter:
                    break
                return Solution(point.beta, used, norm <= point.rounding, whitener, True)
            step, change = found[1] * direction, found[0].gradient - point.gradient
            if step @ change > 1e-6 * found[1] * descent:
                history.append((step, change))
            point, previous, used = found[0], norm, used + 1
        beta = point.beta


def _direction(
    gradient: Floats,
    history: deque[tuple[Floats, Floats]],
    newton: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """The two-loop recursion. With no history it is one step of reweighted least squares, or of
    `newton`, which applies an inverse Hessian."""
    direction, shares = -gradient, []
    for step, change in reversed(history):
        shares.append(step @ direction / (step @ change))
        direction -= shares[-1] * change
    if newton:
        direction = newton(direction)
    elif history:
        step, change = history[-1]
        direction *= step @ change / (change @ change)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - change @ direction / (step @ change)) * step
    return direction


def _search(
    objective: Objective, point: Point, step: Floats, descent: float
) -> tuple[Point, float] | None:
    """Backtrack until the loss falls enough, allowing for rounding in the loss itself."""
    noise = 256 * EPS * abs(point.value) + point.rounding * point.psi_rms
    length = 1.0
    for _ in range(20):
        trial = objective.at(point.beta + length * objective.scale * step)
        if trial.value <= point.value - 1e-4 * length * descent + noise:
            return trial, length
        length /= 3
    return None
