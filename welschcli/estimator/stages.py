"""The two stages joined: a start and a scale, then a descent to a strict minimum."""

from dataclasses import dataclass, replace

import numpy as np

from welschcli.design.block import Floats
from welschcli.estimator.convexity import Curvature
from welschcli.estimator.escape import escape
from welschcli.estimator.linalg import whitener
from welschcli.estimator.losses import DEFAULT_TAU, Loss, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale import SCALE_TAU, m_scale, tally_residuals, trimmed_scale
from welschcli.estimator.solver import MAX_ITER, Objective, Point, minimise, standardised
from welschcli.estimator.start import Start, find_start
from welschcli.estimator.tally import Tally

MAX_ESCAPES = 12
MAX_REFINEMENTS = 5


@dataclass(frozen=True)
class Footing:
    """What every M-estimator begins from. A scale of 0 is an exact fit, at `beta`."""

    start: Start
    start_residuals: Tally
    beta: Floats
    scale: float
    metric: Floats | None = None
    at_default: Point | None = None  # the default loss at `beta` and `scale`, if it was measured


@dataclass(frozen=True)
class Minimum:
    beta: Floats
    iterations: int
    converged: bool
    curvature: Curvature


def find_footing(problem: Problem, method: str = "auto", scale: float | None = None) -> Footing:
    """The start, and the scale unless it is given."""
    start = find_start(problem, method)
    residuals = tally_residuals(problem, start.beta, start.scale or 1.0)
    if scale is not None:
        return Footing(start, residuals, start.beta, scale)
    footing = _with_scale(problem, start, residuals)
    if method == "lad":
        return replace(footing, beta=start.beta, metric=None)
    if len(start.sample) == problem.n or footing.metric is None:  # An exact fit has no pilot.
        return footing
    point = Objective(problem, Welsch(), footing.scale).at(footing.beta)
    if not _hangs_on_the_scale(problem, point.pull @ footing.metric):
        return replace(footing, at_default=point)
    start, residuals = _start_on_all_rows(problem, start, residuals)
    return _with_scale(problem, start, residuals, tolerance=1e-3 / np.sqrt(problem.n))


def _with_scale(problem: Problem, start: Start, residuals: Tally, tolerance: float = 0) -> Footing:
    """Outliers inflate the M-scale, and a start that minimises it deflates it when p/n is large.
    So it is trimmed, taken again at a pilot fit with twice the default τ, and trimmed twice more.
    """
    scale = m_scale(residuals.values, problem.p, residuals.counts, guess=start.scale)
    if scale == 0:
        return Footing(start, residuals, start.beta, 0.0)
    scale = trimmed_scale(residuals, problem.p, scale)
    objective = Objective(problem, Welsch(2 * DEFAULT_TAU), scale)
    metric = _metric_without_a_pass(objective, start)
    pilot = minimise(
        objective, start.beta, metric=metric, tolerance=tolerance or rough_tolerance(objective)
    )
    at_pilot = tally_residuals(problem, pilot.beta, scale)
    scale = trimmed_scale(at_pilot, problem.p, scale, times=2)
    if pilot.metric is not metric:
        return Footing(start, residuals, pilot.beta, scale, pilot.metric)
    # The plain whitener served, so scale it to make the default fit's first step Newton's too.
    z, loss = np.clip(at_pilot.values / scale, -1e100, 1e100), Welsch()
    slope = float(at_pilot.counts @ loss.slope(z, loss.weight(z))) / problem.n
    metric = objective.whiten(max(slope, 0.1) * problem.gram)
    return Footing(start, residuals, pilot.beta, scale, metric)


def _hangs_on_the_scale(problem: Problem, pull: Floats) -> bool:
    """Whether the pilot is farther from the default fit than chance would put it, going by the
    whitened pull of the default loss there.

    Under symmetric noise it is not, and a slightly different scale changes nothing. Under skewed
    noise it is, and the luck of the start's sample would show in the coefficients.
    """
    return bool(np.linalg.norm(pull) * np.sqrt(problem.n) > 0.3 * (np.sqrt(problem.p) + 3))


def _start_on_all_rows(problem: Problem, start: Start, residuals: Tally) -> tuple[Start, Tally]:
    """Go on lowering the start's M-scale on the whole table, until the sample leaves no trace."""
    beta, metric, before = start.beta, None, np.inf
    for _ in range(MAX_REFINEMENTS):
        scale = m_scale(residuals.values, problem.p, residuals.counts, guess=start.scale)
        if scale == 0 or abs(before / scale - 1) < 0.05 / np.sqrt(problem.n):
            break
        objective = Objective(problem, Welsch(SCALE_TAU), scale)
        solution = minimise(
            objective, beta, metric=metric, tolerance=0.02 / np.sqrt(problem.n), max_iter=50
        )
        beta, metric, before = solution.beta, solution.metric, scale
        residuals = tally_residuals(problem, beta, scale)
    return replace(start, beta=beta, scale=scale), residuals


def _metric_without_a_pass(objective: Objective, start: Start) -> Floats | None:
    """The plain whitener, scaled to make the first step Newton's, if the start's sample shows the
    Hessian to be nearly a multiple of XᵀX. That saves a large table two or three passes."""
    problem, sample = objective.problem, start.sample
    if problem.n < 10 * len(sample) or problem.gram is not problem.tame:
        return None
    z = standardised(sample, start.beta, objective.scale)
    hessian = sample.gram(objective.loss.slope(z, objective.loss.weight(z)))
    plain = whitener(sample.gram(), problem.terms)
    values = np.linalg.eigvalsh(plain.T @ hessian @ plain)
    if not 0 < values[-1] < 2 * values[0]:
        return None
    return objective.whiten(values.mean() * problem.gram)


def rough_tolerance(objective: Objective) -> float:
    """For a fit that only serves to find a scale or a score."""
    return 1e4 * objective.tolerance()


def least_squares_footing(problem: Problem, footing: Footing) -> Footing:
    """Least squares takes no notice of a plane that holds only some of the rows, so where there
    is one it needs another scale: the root mean square of its own residuals."""
    if footing.scale or not footing.start_residuals.values.any():
        return footing
    objective = Objective(problem, Welsch(0), 1.0)
    point = objective.at(minimise(objective, footing.beta).beta)
    scale = point.force * np.sqrt(problem.n / (problem.n - problem.p))
    return replace(footing, beta=point.beta, scale=float(scale))


def descend(problem: Problem, loss: Loss, footing: Footing, max_iter: int = MAX_ITER) -> Minimum:
    """Minimise, check the end point under its own weights, and leave it if it is not strict."""
    objective = Objective(problem, loss, footing.scale)
    known = footing.at_default if loss == Welsch() else None
    start, metric, used = known or footing.beta, footing.metric, 0
    for _ in range(MAX_ESCAPES):
        solution = minimise(objective, start, metric=metric, max_iter=max_iter - used)
        used += solution.iterations
        curvature = Curvature.at(objective, solution.beta)
        start = point = curvature.point
        metric = curvature.metric
        gradient = np.linalg.norm(point.pull @ metric) / max(point.force, 1.0)
        settled = bool(gradient <= 10 * max(objective.tolerance(), point.rounding))
        if not solution.converged:
            break
        if settled:
            if curvature.verdict == "strictly-convex":
                break
            if (lower := escape(objective, curvature)) is None:
                break
            start, metric = lower, None
    # With no weight on any row the gradient vanishes too, but that is no fit.
    held = curvature.values[-1] > 0.01
    return Minimum(point.beta, used, bool(solution.converged and settled and held), curvature)
