"""Stage 2: minimise the loss at a fixed scale, and make sure that the end is a strict minimum."""

from dataclasses import dataclass

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.curvature import Curvature
from welschcli.estimator.descent.lbfgs import STEPS_A_ROUND
from welschcli.estimator.descent.objective import Objective, Point
from welschcli.estimator.losses import Loss, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale.pilot import InitialFit

# A bound on the times that the solver can stop at a point that is no strict minimum. Few fits have
# more than one.
MAX_FALSE_ENDS = 12


@dataclass(frozen=True)
class Minimum:
    """The result of stage 2.

    Attributes:
        reduced: The problem about `beta`, with only the slopes unknown. See `Problem.reduced`.
        curvature: That of the reduced problem, at `beta`.
    """

    beta: Floats
    iterations: int
    converged: bool
    reduced: Problem
    curvature: Curvature


def descend(problem: Problem, loss: Loss, initial: InitialFit, max_iter: int) -> Minimum:
    """Go down from the initial fit, whose scale must be above 0.

    The paper stops where L-BFGS does. Here that point is measured again under its own weights, and
    if it is not a strict minimum, the descent goes on from a lower point nearby. A long descent is
    looked at in the same way after each round, since L-BFGS only creeps away from a saddle.
    """
    scale = initial.scale
    start: Floats | Point = initial.beta
    if initial.at_default_loss is not None and loss == Welsch():
        start = initial.at_default_loss
    whitener = initial.whitener
    iterations = 0
    false_ends = 0
    while True:
        budget = min(STEPS_A_ROUND, max_iter - iterations)
        solution = problem.minimise(loss, scale, start, whitener=whitener, max_iter=budget)
        iterations += solution.iterations

        reduced = problem.reduced(solution.beta, loss, scale)
        objective = Objective(reduced, loss, scale)
        curvature = Curvature.at(objective, solution.beta[: problem.layout.width])
        is_stationary = solution.converged and curvature.is_stationary(problem.tolerance)
        converged = is_stationary and curvature.has_weight
        minimum = Minimum(solution.beta, iterations, converged, reduced, curvature)

        is_convex = curvature.verdict == "strictly-convex"
        can_go_on = solution.iterations == budget and iterations < max_iter
        is_stuck = not (solution.converged or can_go_on)
        false_ends += solution.converged
        if (is_stationary and is_convex) or is_stuck or false_ends >= MAX_FALSE_ENDS:
            return minimum
        lower = None if is_convex else reduced.escape(objective, curvature)
        if lower is not None:
            start = lower
            whitener = None
        elif is_stationary:
            return minimum
        else:
            start = solution.beta
            whitener = curvature.whitener
