"""The two stages joined: a start and a scale, then a descent to a strict minimum."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from welschcli.engines.partitions import View
from welschcli.estimator.arrays import Floats
from welschcli.estimator.convexity import Curvature
from welschcli.estimator.escape import escape
from welschcli.estimator.groups.levels import flat
from welschcli.estimator.groups.panel import panel_start, refitted_to_inliers, tally_net
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.losses import DEFAULT_TAU, Loss, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale import SCALE_TAU, m_scale, tally_residuals, trimmed_scale
from welschcli.estimator.solver import MAX_ITER, Objective, Point, minimise, z_scores
from welschcli.estimator.start import Start, find_start
from welschcli.estimator.tally import Tally

if TYPE_CHECKING:
    from welschcli.estimator.groups.crossing import Sweep

MAX_ESCAPES = 12
MAX_REFINEMENTS = 5


@dataclass(frozen=True)
class InitialFit:
    """What every M-estimator begins from. A scale of 0 is an exact fit, at `beta`."""

    start: Start
    start_residuals: Tally
    beta: Floats
    scale: float
    whitener: Floats | None = None
    at_default: Point | None = None  # the default loss at `beta` and `scale`, if it was measured


@dataclass(frozen=True)
class Minimum:
    beta: Floats
    iterations: int
    converged: bool
    curvature: Curvature
    sweep: "Sweep | None" = None  # of any further absorbed columns, under the final weights


def initial_fit(problem: Problem, method: str = "auto", scale: float | None = None) -> InitialFit:
    """The start, and the scale unless it is given."""
    if problem.levels:
        return _with_levels(problem, method, scale)
    start = find_start(problem, method)
    residuals = tally_residuals(problem, start.beta, start.scale or 1.0)
    if scale is not None:
        return InitialFit(start, residuals, start.beta, scale)
    initial = _with_scale(problem, start, residuals)
    if method == "lad":
        return replace(initial, beta=start.beta, whitener=None)
    if len(start.sample) == problem.n or initial.whitener is None:  # An exact fit has no pilot.
        return initial
    point = Objective(problem, Welsch(), initial.scale).at(initial.beta)
    if not _hangs_on_the_scale(problem, point.gradient @ initial.whitener):
        return replace(initial, at_default=point)
    start, residuals = _start_on_all_rows(problem, start, residuals)
    return _with_scale(problem, start, residuals, tolerance=1e-3 / np.sqrt(problem.cases))


def _with_levels(problem: Problem, method: str, given: float | None) -> InitialFit:
    """As `_with_scale`, with absorbed effects. The start's own scale is already trimmed."""
    start, loss = panel_start(problem, method), Welsch(2 * DEFAULT_TAU)
    scale = start.scale if given is None else given
    residuals = tally_net(problem, start.beta, loss, scale)
    if given is not None or scale == 0:
        return InitialFit(start, residuals, start.beta, scale)
    objective = Objective(problem, loss, scale)
    pilot = minimise(
        objective,
        start.beta,
        tolerance=max(rough_tolerance(objective), 1e-3 / np.sqrt(problem.cases)),
    )
    refitted = refitted_to_inliers(problem, pilot.beta, Welsch(), scale)
    at_pilot = tally_net(problem, refitted, Welsch(), scale, widened=True)
    if at_pilot.counts.sum() > problem.p:
        scale = trimmed_scale(at_pilot, problem.p - 1, scale, times=2)
    if method == "lad":
        return InitialFit(start, residuals, start.beta, scale)
    return InitialFit(start, residuals, pilot.beta, scale, pilot.whitener)


def _with_scale(
    problem: Problem, start: Start, residuals: Tally, tolerance: float = 0
) -> InitialFit:
    """Outliers inflate the M-scale, and a start that minimises it deflates it when p/n is large.
    So it is trimmed, taken again at a pilot fit with twice the default τ, and trimmed twice more.
    """
    scale = m_scale(residuals.values, problem.p, residuals.counts, guess=start.scale)
    if scale == 0:
        return InitialFit(start, residuals, start.beta, 0.0)
    scale = trimmed_scale(residuals, problem.p, scale)
    objective = Objective(problem, Welsch(2 * DEFAULT_TAU), scale)
    whitener = _whitener_without_a_pass(objective, start)
    pilot = minimise(
        objective, start.beta, whitener=whitener, tolerance=tolerance or rough_tolerance(objective)
    )
    at_pilot = tally_residuals(problem, pilot.beta, scale)
    scale = trimmed_scale(at_pilot, problem.p, scale, times=2)
    if pilot.rewhitened:
        return InitialFit(start, residuals, pilot.beta, scale, pilot.whitener)
    # The plain whitener served, so scale it to make the default fit's first step Newton's too.
    z, loss = np.clip(at_pilot.values / scale, -1e100, 1e100), Welsch()
    slope = float(at_pilot.counts @ loss.slope(z, loss.weight(z))) / problem.cases
    whitener = objective.whiten(max(slope, 0.1) * problem.gram)
    return InitialFit(start, residuals, pilot.beta, scale, whitener)


def _hangs_on_the_scale(problem: Problem, gradient: Floats) -> bool:
    """Whether the pilot is farther from the default fit than chance would put it, going by the
    whitened gradient of the default loss there.

    Under symmetric noise it is not, and a slightly different scale changes nothing. Under skewed
    noise it is, and the luck of the start's sample would show in the coefficients.
    """
    return bool(np.linalg.norm(gradient) * np.sqrt(problem.cases) > 0.3 * (np.sqrt(problem.p) + 3))


def _start_on_all_rows(problem: Problem, start: Start, residuals: Tally) -> tuple[Start, Tally]:
    """Go on lowering the start's M-scale on the whole table, until the sample leaves no trace."""
    beta, whitener, before = start.beta, None, np.inf
    for _ in range(MAX_REFINEMENTS):
        scale = m_scale(residuals.values, problem.p, residuals.counts, guess=start.scale)
        if scale == 0 or abs(before / scale - 1) < 0.05 / np.sqrt(problem.cases):
            break
        objective = Objective(problem, Welsch(SCALE_TAU), scale)
        solution = minimise(
            objective, beta, whitener=whitener, tolerance=0.02 / np.sqrt(problem.cases), max_iter=50
        )
        beta, whitener, before = solution.beta, solution.whitener, scale
        residuals = tally_residuals(problem, beta, scale)
    return replace(start, beta=beta, scale=scale), residuals


def _whitener_without_a_pass(objective: Objective, start: Start) -> Floats | None:
    """The plain whitener, scaled to make the first step Newton's, if the start's sample shows the
    Hessian to be nearly a multiple of XᵀX. That saves a large table two or three passes."""
    problem, sample = objective.problem, start.sample
    if problem.n < 10 * len(sample) or problem.has_far_rows:
        return None
    z = z_scores(sample, start.beta, objective.loss, objective.scale)
    hessian = sample.gram(objective.loss.slope(z, objective.loss.weight(z)))
    plain = make_whitener(sample.gram(), problem.active)
    values = np.linalg.eigvalsh(plain.T @ hessian @ plain)
    if not 0 < values[-1] < 2 * values[0]:
        return None
    return objective.whiten(values.mean() * problem.gram)


def rough_tolerance(objective: Objective) -> float:
    """For a fit that only serves to find a scale or a score."""
    return 1e4 * objective.tolerance()


def for_least_squares(problem: Problem, initial: InitialFit) -> InitialFit:
    """Least squares takes no notice of a plane that holds only some of the rows, so where there
    is one it needs another scale: the root mean square of its own residuals."""
    if initial.scale or not initial.start_residuals.values.any():
        return initial
    objective = Objective(problem, Welsch(0), 1.0)
    point = objective.at(minimise(objective, initial.beta).beta)
    scale = point.psi_rms * np.sqrt(problem.observations / problem.df)
    return replace(initial, beta=point.beta, scale=float(scale))


def descend(problem: Problem, loss: Loss, initial: InitialFit, max_iter: int = MAX_ITER) -> Minimum:
    """Minimise, check the end point under its own weights, and leave it if it is not strict."""
    objective = Objective(problem, loss, initial.scale)
    if problem.crossing:
        return _descend_crossed(objective, initial.beta, max_iter)
    known = initial.at_default if loss == Welsch() else None
    start, whitener, used = known or initial.beta, initial.whitener, 0
    for _ in range(MAX_ESCAPES):
        solution = minimise(objective, start, whitener=whitener, max_iter=max_iter - used)
        used += solution.iterations
        curvature = Curvature.at(objective, solution.beta)
        start = point = curvature.point
        whitener = curvature.whitener
        gradient = np.linalg.norm(point.gradient @ whitener) / max(point.psi_rms, 1.0)
        settled = bool(gradient <= 10 * max(objective.tolerance(), point.rounding))
        if not solution.converged:
            break
        if settled:
            if curvature.verdict == "strictly-convex":
                break
            if (lower := escape(objective, curvature)) is None:
                break
            start, whitener = lower, None
    return Minimum(point.beta, used, solution.converged and settled and curvature.held, curvature)


def _descend_crossed(objective: Objective, start: Floats, max_iter: int) -> Minimum:
    """The curvature is that of the slopes, in columns that are net of the further effects."""
    from welschcli.estimator.groups.crossing import Sweep

    problem, loss, scale = objective.problem, objective.loss, objective.scale
    solution = minimise(objective, start, max_iter=max_iter)
    beta = solution.beta
    sweep = Sweep.of(
        View(problem.blocks, lambda b: (b, loss.weight(z_scores(b, beta, loss, scale))))
    )
    swept = Objective(without_crossed(problem, sweep, beta), loss, scale)
    curvature = Curvature.at(swept, beta[: problem.layout.width])
    converged = solution.converged and curvature.held
    return Minimum(beta, solution.iterations, converged, curvature, sweep)


def without_crossed(problem: Problem, sweep: "Sweep", beta: Floats) -> Problem:
    """A problem with one absorbed column, and with the same residuals at these slopes."""
    blocks = View(problem.blocks, sweep.remover(beta))
    return replace(problem, blocks=blocks, layout=flat(problem.layout), crossing=None)
