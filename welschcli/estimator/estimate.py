"""The method: Algorithm 1 of the paper, with the steps that real data need besides."""

from dataclasses import dataclass
from functools import cached_property

from welschcli import progress
from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.descend import Minimum, descend
from welschcli.estimator.fitted import Fitted
from welschcli.estimator.losses import Welsch
from welschcli.estimator.options import Options
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import inverse_of
from welschcli.estimator.scale.pilot import InitialFit, for_least_squares, with_scale
from welschcli.estimator.selection.tuning import TauChoice, choose_tau


def estimate(problem: Problem, options: Options) -> "Estimate":
    """Minimise the mean of the Welsch loss ρ((y − Xβ)/s), from a start that outliers cannot move.

    The loss is not convex, so the start decides which minimum is found. With `start="lad"` and a
    given scale this is the paper's algorithm. `docs/method.md` gives the reason for each departure.
    """
    # Stage 1: least absolute deviations. Unlike the paper, `auto` tries it on filtered rows too.
    progress.report("Finding a start")
    start = problem.find_start(options.start)

    # The paper takes the scale s as known. Unless it is given, it is estimated, and then held.
    initial = with_scale(problem, start, options)

    tau = choose_tau(problem, initial, options)
    loss = Welsch(tau.value)
    if loss.is_least_squares:
        initial = for_least_squares(problem, initial)

    # Not in the paper: over half of the rows lie exactly on the start, and it cannot be bettered.
    if initial.scale == 0:
        fitted = problem.fitted(initial.beta, loss, scale=0.0)
        return Estimate(problem, options, initial, tau, fitted, minimum=None)

    # Stage 2: L-BFGS on the Welsch loss. Unlike the paper, it checks that its minimum is strict.
    progress.report("Fitting")
    minimum = descend(problem, loss, initial, options.max_iter)
    fitted = minimum.reduced.fitted(minimum.curvature.point.beta, loss, initial.scale)
    return Estimate(problem, options, initial, tau, fitted, minimum)


@dataclass(frozen=True)
class Estimate:
    """A fit, with what each stage found. Inference, convexity and cautions all work from it.

    Attributes:
        initial: The start and the scale.
        fitted: The coefficients, the loss and the scale, in the problem's own units.
        minimum: The end of stage 2, or None for an exact fit.
    """

    problem: Problem
    options: Options
    initial: InitialFit
    tau: TauChoice
    fitted: Fitted
    minimum: Minimum | None

    @property
    def converged(self) -> bool:
        return self.minimum is None or self.minimum.converged

    @property
    def iterations(self) -> tuple[int, int]:
        """The steps of stage 1's LAD fits, and those of stage 2."""
        return self.initial.start.lad_iterations, self.minimum.iterations if self.minimum else 0

    @cached_property
    def weighted_gram(self) -> Floats:
        """(width, width) XᵀWX under the final weights, net of any absorbed effects."""
        if self.minimum is not None:
            return self.minimum.curvature.weighted_gram
        fitted = self.fitted

        def measure(block: Block) -> Floats:
            return fitted.without_crossed(block).gram(fitted.rows(block).weight)

        return self.problem.blocks.sum(measure)

    @cached_property
    def inverse_gram(self) -> Floats:
        """(width, width) Its inverse, which gives the rows' leverages."""
        return inverse_of(self.weighted_gram, self.problem)
