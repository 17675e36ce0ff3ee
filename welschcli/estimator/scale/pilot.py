"""From the start to the scale of the noise, by way of a pilot fit.

The paper takes the scale as known. The M-scale of the start's residuals would be a poor estimate.
Outliers inflate it; and when p/n is large it is too small, since the start was chosen to minimise
it. So there are three steps:

1. The M-scale is trimmed of its outliers (`Problem.first_scale`).
2. A pilot is fitted at that scale. It is nearly the final fit, but rejects more rows.
3. The scale is trimmed twice more on the pilot's residuals, and is then held fixed.

By default, stage 2 begins at the pilot. The rest of this module keeps the luck of a large table's
sample out of the result, and saves it some passes by guessing the solver's preconditioner, which is
called a whitener. It also keeps copies of rows from collapsing the scale: see `copies.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.objective import Objective, Point
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.losses import PILOT_LOSS, Welsch, standardised
from welschcli.estimator.options import Options, StartMethod
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale.distribution import Distribution
from welschcli.estimator.scale.m_scale import SCALE_TAU, copies_can_shrink, m_scale, trimmed_scale
from welschcli.estimator.start.search import Start

# These four are in standard errors, of 1/√n each.
# The pilot and the default fit differ by under this many times √p + 3 when the noise is symmetric.
CHANCE_DISTANCE = 0.3
# When a start is refined on all rows: the change in its scale at which to stop, the tolerance of
# each of its fits, and that of the pilot which follows.
REFINED_SCALE = 0.05
REFINED_FIT = 0.02
REFINED_PILOT = 1e-3
# Bounds on those fits, and on the steps of each.
MAX_REFINEMENTS = 5
MAX_REFINING_STEPS = 50
# A whitener is guessed from the start's sample only if the table has this many times its rows.
WORTH_GUESSING = 10
# The mean of ψ′ is taken as at least this, so that a first step is never far too long.
LEAST_MEAN_SLOPE = 0.1
# A scale under this share of the distinct rows' own has collapsed. Nearer, the two flag alike.
COLLAPSED = 0.9


@dataclass(frozen=True)
class InitialFit:
    """What stage 2 begins from, under any loss.

    Attributes:
        start: The result of stage 1.
        start_residuals: Its residuals on all rows.
        beta: Where to begin: at the pilot, or else at the start.
        scale: The scale of the noise. If it is 0, `beta` is an exact fit and there is no stage 2.
        whitener: One that suits the default loss near `beta`, if it is known.
        at_default_loss: The default objective at `beta`, if it has been measured.
        distinct_rows: If copies of rows had collapsed the scale, how many rows it was taken from.
    """

    start: Start
    start_residuals: Distribution
    beta: Floats
    scale: float
    whitener: Floats | None = None
    at_default_loss: Point | None = None
    distinct_rows: int | None = None


def with_scale(problem: Problem, start: Start, options: Options) -> InitialFit:
    """Join a start to the scale that was given, or else estimate one."""
    if options.scale is not None:
        residuals = problem.residuals(start.beta, PILOT_LOSS, options.scale)
        return InitialFit(start, residuals, start.beta, options.scale)

    initial = _with_estimated_scale(problem, start, options.start)
    initial = _free_of_copies(problem, initial, options.start)
    if initial.scale < options.least_scale:
        initial = replace(initial, scale=options.least_scale, at_default_loss=None)
    return initial


def for_least_squares(problem: Problem, initial: InitialFit) -> InitialFit:
    """Make an initial fit serve least squares, which takes no notice of an exact fit of some rows.

    Where there is such a fit its scale is 0, so the root mean square of the residuals of least
    squares takes its place.
    """
    if initial.scale or not initial.start_residuals.values.any():
        return initial
    least_squares = Welsch(0)
    beta = problem.minimise(least_squares, 1.0, initial.beta).beta
    root_mean_square = Objective(problem, least_squares, 1.0).at(beta).psi_rms
    scale = root_mean_square * (problem.observations / problem.df) ** 0.5
    return replace(initial, beta=beta, scale=scale)


def _with_estimated_scale(problem: Problem, start: Start, method: StartMethod) -> InitialFit:
    residuals = problem.residuals(start.beta, PILOT_LOSS, start.scale)
    initial = _by_pilot(problem, start, residuals, problem.pilot_tolerance)
    if method == "lad":
        # As in the paper, stage 2 then begins at LAD itself.
        return replace(initial, beta=start.beta, whitener=None)
    if start.is_from_sample and initial.scale:
        return _free_of_the_sample(problem, initial)
    return initial


def _free_of_copies(problem: Problem, initial: InitialFit, method: StartMethod) -> InitialFit:
    """Take the start and the scale from the distinct rows, if copies have collapsed the scale."""
    sample = initial.start.sample
    # Copies share a target, so a look at the targets alone is enough for most tables.
    _, target_of_row = np.unique(sample.actual, return_inverse=True)
    ties = np.bincount(target_of_row, sample.draws).astype(float)
    if not copies_can_shrink(ties, problem.parameters):
        return initial

    from welschcli.estimator.scale.copies import distinct_problems  # Other fits do not need it.

    fits = [
        (distinct, _with_estimated_scale(distinct, distinct.find_start(method), method))
        for distinct in distinct_problems(problem, sample)
    ]
    if not fits:
        return initial
    distinct, own = min(fits, key=lambda fit: fit[1].scale)
    if initial.scale >= COLLAPSED * own.scale:
        return initial
    if distinct.parameters < problem.parameters:  # The sample lacks some absorbed levels.
        return replace(initial, scale=own.scale, at_default_loss=None, distinct_rows=distinct.n)
    start = replace(own.start, sample=sample, is_from_sample=initial.start.is_from_sample)
    residuals = problem.residuals(start.beta, PILOT_LOSS, own.scale)
    return InitialFit(start, residuals, own.beta, own.scale, distinct_rows=distinct.n)


def _by_pilot(
    problem: Problem, start: Start, residuals: Distribution, tolerance: float
) -> InitialFit:
    """Take the three steps at the top of this module."""
    scale = problem.first_scale(start, residuals)
    if scale == 0:
        return InitialFit(start, residuals, start.beta, scale=0.0)

    guessed = _whitener_from_sample(problem, start, scale)
    pilot = problem.minimise(PILOT_LOSS, scale, start.beta, whitener=guessed, tolerance=tolerance)

    noise = problem.noise_for_scale(pilot.beta, scale)
    if noise.counts.sum() > problem.p:  # Absorbed effects can leave too few rows to go by.
        scale = trimmed_scale(noise, len(problem.estimated), scale, times=2)

    whitener = pilot.whitener if pilot.rewhitened else _whitener_from_noise(problem, noise, scale)
    return InitialFit(start, residuals, pilot.beta, scale, whitener)


def _free_of_the_sample(problem: Problem, initial: InitialFit) -> InitialFit:
    """Refine the start on all rows, if the rows that happened to be sampled would show otherwise.

    Under symmetric noise every loss has nearly the same minimum, so a slightly different scale
    changes nothing. Under skewed noise the intercept depends on the scale, and the scale on the
    start. The sign of that is a pilot that is farther from the default fit than chance would put
    it, going by the default loss's gradient there.
    """
    standard_error = problem.cases**-0.5
    point = Objective(problem, Welsch(), initial.scale).at(initial.beta)
    assert initial.whitener is not None
    distance = np.linalg.norm(point.gradient @ initial.whitener)
    if distance <= CHANCE_DISTANCE * (problem.p**0.5 + 3) * standard_error:
        return replace(initial, at_default_loss=point)
    start, residuals = _refined(problem, initial.start, initial.start_residuals)
    return _by_pilot(problem, start, residuals, REFINED_PILOT * standard_error)


def _refined(problem: Problem, start: Start, residuals: Distribution) -> tuple[Start, Distribution]:
    """Go on lowering the start's M-scale, now on all rows, until it settles."""
    standard_error = problem.cases**-0.5
    loss = Welsch(SCALE_TAU)
    beta = start.beta
    whitener = None
    previous_scale = np.inf
    for _ in range(MAX_REFINEMENTS):
        scale = m_scale(residuals.values, problem.p, residuals.counts, guess=start.scale)
        if scale == 0 or abs(previous_scale / scale - 1) < REFINED_SCALE * standard_error:
            break
        solution = problem.minimise(
            loss,
            scale,
            beta,
            whitener=whitener,
            tolerance=REFINED_FIT * standard_error,
            max_iter=MAX_REFINING_STEPS,
        )
        beta = solution.beta
        whitener = solution.whitener
        previous_scale = scale
        residuals = problem.residuals(beta, loss, scale)
    return replace(start, beta=beta, scale=scale), residuals


def _whitener_from_sample(problem: Problem, start: Start, scale: float) -> Floats | None:
    """Guess the pilot's whitener without a pass, if the sample shows that to be safe.

    It is safe where the Hessian is nearly a multiple of XᵀX. With that multiple, the first step is
    Newton's, which saves a large table two or three passes.
    """
    sample = start.sample
    if not start.is_from_sample or problem.n < WORTH_GUESSING * len(sample) or problem.has_far_rows:
        return None
    z = sample.z_scores(start.beta, PILOT_LOSS, scale)
    hessian = sample.gram(PILOT_LOSS.slope(z, PILOT_LOSS.weight(z)))
    unweighted = make_whitener(sample.gram(), problem.active)
    eigenvalues = np.linalg.eigvalsh(unweighted.T @ hessian @ unweighted)
    if not 0 < eigenvalues[-1] < 2 * eigenvalues[0]:
        return None
    return problem.whitener(eigenvalues.mean() * problem.gram)


def _whitener_from_noise(problem: Problem, noise: Distribution, scale: float) -> Floats:
    """Where that guess served the pilot, make the same for the default loss: mean(ψ′)·XᵀX."""
    loss = Welsch()
    z = standardised(noise.values, scale)
    mean_slope = float(noise.counts @ loss.slope(z, loss.weight(z))) / problem.cases
    return problem.whitener(max(mean_slope, LEAST_MEAN_SLOPE) * problem.gram)
