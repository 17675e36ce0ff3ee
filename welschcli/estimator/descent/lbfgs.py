"""Minimising the objective by L-BFGS, in whitened coordinates.

The whitening is by the Gram matrix under the current weights. There the Hessian is close to a
multiple of the identity, and a row without weight cannot distort it, however far out it lies.

L-BFGS is written out because each evaluation is a pass over the table. SciPy's cannot be told the
length of the first step, nor that the last step needs no pass to confirm it. The algorithm is that
of Nocedal and Wright, Numerical Optimization, chapter 7.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import EPS, Floats
from welschcli.estimator.descent.objective import Objective, Point
from welschcli.estimator.options import Options

# The steps that L-BFGS remembers. Few fits take more.
MEMORY = 20
# After so many steps the weights have moved, and the whitener is measured again.
STEPS_A_ROUND = 40
# A step that has cut the gradient to this share or less shows that the next can be trusted.
STEEP = 0.05
# Along a step with less curvature than this, the objective is not taken to be convex.
LEAST_CURVATURE = 1e-6
# Armijo's rule: a step must gain this share of what the slope promised.
SUFFICIENT_GAIN = 1e-4
# Each failed step is cut to a third. After so many cuts it is under a billionth.
MAX_CUTS = 20


@dataclass(frozen=True)
class Solution:
    """Where a minimisation ended.

    Attributes:
        whitener: The last one that it used, which serves nearby objectives too.
        rewhitened: Whether that one was measured on the way, and is not the one that was given.
    """

    beta: Floats
    iterations: int
    converged: bool
    whitener: Floats
    rewhitened: bool


class PastStep(NamedTuple):
    """A step, and what it showed of the curvature."""

    step: Floats
    gradient_change: Floats
    curvature: float  # the dot product of the two

    @classmethod
    def of(cls, step: Floats, gradient_change: Floats) -> "PastStep":
        return cls(step, gradient_change, float(np.dot(step, gradient_change)))


def minimise(
    objective: Objective,
    start: Floats | Point,
    *,
    tolerance: float,
    whitener: Floats | None = None,
    max_iter: int = Options.max_iter,
) -> Solution:
    """Go down from `start` until the whitened gradient is under `tolerance`.

    If `start` is a `Point` of this objective, that saves a pass. So does a `whitener`.
    """
    point = start if isinstance(start, Point) else objective.at(start)
    iterations = 0
    rewhitened = False
    while True:
        if whitener is None:
            whitener = objective.whitener_at(point.beta)
            rewhitened = True
        budget = min(STEPS_A_ROUND, max_iter - iterations)
        point, steps, minimum = _one_round(objective, point, whitener, tolerance, budget)
        iterations += steps
        if minimum is not None:
            return Solution(minimum, iterations, True, whitener, rewhitened)
        is_stuck = rewhitened and not steps
        if is_stuck or iterations >= max_iter:
            return Solution(point.beta, iterations, False, whitener, rewhitened)
        whitener = None


class _Round(NamedTuple):
    point: Point  # the last that was measured
    steps: int
    minimum: Floats | None  # if it was reached


def _one_round(
    objective: Objective, point: Point, whitener: Floats, tolerance: float, budget: int
) -> _Round:
    """Take up to `budget` steps with one whitener."""
    history: deque[PastStep] = deque(maxlen=MEMORY)
    gradient = point.gradient @ whitener
    previous_size = math.inf
    for steps in range(budget + 1):
        size = point.relative(math.sqrt(np.dot(gradient, gradient)))
        is_only_rounding = size <= point.rounding
        if size <= tolerance or (is_only_rounding and size >= previous_size):
            return _Round(point, steps, point.beta)
        if steps == budget:
            break

        direction = quasi_newton_direction(gradient, history)
        step = whitener @ direction
        if history and size / previous_size <= min(STEEP, tolerance / size):
            # At this rate the next step is the last, and a pass would only confirm it.
            return _Round(point, steps + 1, point.beta + objective.scale * step)
        found = line_search(objective, point, step, descent=-float(np.dot(gradient, direction)))
        if found is None:
            return _Round(point, steps, point.beta if is_only_rounding else None)

        point, length = found
        new_gradient = point.gradient @ whitener
        past = PastStep.of(length * direction, new_gradient - gradient)
        if past.curvature > LEAST_CURVATURE * np.dot(past.step, past.step):
            history.append(past)
        else:
            history.clear()  # It is not convex here, so fall back on reweighted least squares.
        gradient = new_gradient
        previous_size = size
    return _Round(point, budget, None)


def quasi_newton_direction(
    gradient: Floats,
    history: Sequence[PastStep],
    inverse_hessian: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Give −H⁻¹·gradient by the two-loop recursion, with H learned from the past steps.

    `inverse_hessian` applies a first guess at H⁻¹. By default that is a multiple of the identity,
    and in whitened coordinates the first step is then one of reweighted least squares.
    """
    direction = -gradient
    shares = []
    for past in reversed(history):
        share = np.dot(past.step, direction) / past.curvature
        direction -= share * past.gradient_change
        shares.append(share)
    if inverse_hessian:
        direction = inverse_hessian(direction)
    elif history:
        last = history[-1]
        direction *= last.curvature / np.dot(last.gradient_change, last.gradient_change)
    for past, share in zip(history, reversed(shares), strict=True):
        direction += (share - np.dot(past.gradient_change, direction) / past.curvature) * past.step
    return direction


def line_search(
    objective: Objective, point: Point, step: Floats, descent: float
) -> tuple[Point, float] | None:
    """Shorten a step, given in scales, until the loss falls enough.

    `descent` is the rate at which the loss falls at its beginning. Returns the new point and the
    share of the step that was taken, or None if no length will do.
    """
    rounding_in_loss = 256 * EPS * abs(point.value) + point.rounding * point.psi_rms
    length = 1.0
    for _ in range(MAX_CUTS):
        trial = objective.at(point.beta + length * objective.scale * step)
        if trial.value <= point.value - SUFFICIENT_GAIN * length * descent + rounding_in_loss:
            return trial, length
        length /= 3
    return None
