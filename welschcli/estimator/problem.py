"""A regression problem: all that the stages of the estimator ask of the data.

`Problem` is itself the plain case, y = Xβ + noise, with its rows in blocks wherever an engine keeps
them. The other kinds are in `problems/`. They override the methods here, so that no stage has to
ask which kind it has.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.descent import lbfgs
from welschcli.estimator.descent.curvature import Curvature
from welschcli.estimator.descent.escape import escape_onto_rows
from welschcli.estimator.descent.lbfgs import Solution
from welschcli.estimator.descent.objective import Objective, Point
from welschcli.estimator.fitted import Fitted
from welschcli.estimator.losses import Loss, Welsch
from welschcli.estimator.options import Options, StartMethod
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import DesignMatrix, without_rounding
from welschcli.estimator.scale.distribution import EXACT_ROWS, Distribution
from welschcli.estimator.scale.m_scale import m_scale, trimmed_scale
from welschcli.estimator.start.search import Start, search_for_start

# The whitened gradient at which stage 2 stops. Both are far below a standard error, which is 1/√n
# in those units. A large table has the looser one, since each digit costs it a pass.
TOLERANCE = 1e-10
LARGE_TABLE_TOLERANCE = 1e-8
LARGE_TABLE_ROWS = 50_000
# A fit that only serves to find a scale or a score stops this many times sooner.
ROUGHER = 1e4


@dataclass(frozen=True, kw_only=True)
class Problem(DesignMatrix):
    """Rows to be fitted. Make one with `Problem.of(blocks, layout)`."""

    # What is unknown.

    @property
    def estimated(self) -> Ints:
        """The regressors whose coefficients are estimated, and can be shown."""
        return self.active

    @property
    def free_effects(self) -> list[int]:
        """For each absorbed column, the effects that it adds to the intercept and earlier ones."""
        return []

    @property
    def parameters(self) -> int:
        """The number of unknowns, with any absorbed effects."""
        return self.p + sum(self.free_effects)

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        return self.observations - self.parameters

    # For stage 1 and the scale.

    def find_start(self, method: StartMethod) -> Start:
        """Run stage 1."""
        return search_for_start(self, method)

    def residuals(self, beta: Floats, loss: Loss, scale: float) -> Distribution:
        """Measure the residuals at β. Any absorbed effects are those of least `loss`."""
        resolution = self.resolution(beta)
        exact = self.n <= EXACT_ROWS

        def measure(block: Block) -> Distribution:
            residuals = without_rounding(block, block.net_residuals(beta, loss, scale), resolution)
            return Distribution.of(residuals, scale or 1.0, block.count, exact=exact)

        return self.blocks.sum(measure)

    def noise(self, beta: Floats, scale: float) -> Distribution:
        """Measure the residuals at β as stand-ins for the noise, which effects would shrink."""
        return self.residuals(beta, Welsch(), scale)

    def noise_for_scale(self, beta: Floats, scale: float) -> Distribution:
        """As `noise`, with any further care that the scale's estimate needs."""
        return self.noise(beta, scale)

    def first_scale(self, start: Start, residuals: Distribution) -> float:
        """Give the trimmed M-scale of the start's residuals on all rows. 0 is an exact fit."""
        scale = m_scale(residuals.values, self.p, residuals.counts, guess=start.scale)
        return trimmed_scale(residuals, self.p, scale) if scale else 0.0

    # For stage 2.

    @property
    def tolerance(self) -> float:
        """The whitened gradient at which a fit has converged."""
        return TOLERANCE if self.n <= LARGE_TABLE_ROWS else LARGE_TABLE_TOLERANCE

    @property
    def rough_tolerance(self) -> float:
        """The same, for a fit that only serves to find a score."""
        return ROUGHER * self.tolerance

    @property
    def pilot_tolerance(self) -> float:
        """The same, for the fit that only serves to find the scale."""
        return self.rough_tolerance

    def minimise(
        self,
        loss: Loss,
        scale: float,
        start: Floats | Point,
        *,
        tolerance: float | None = None,
        whitener: Floats | None = None,
        max_iter: int = Options.max_iter,
    ) -> Solution:
        """Go down from `start` to where the gradient of the mean loss vanishes."""
        return lbfgs.minimise(
            Objective(self, loss, scale),
            start,
            tolerance=tolerance or self.tolerance,
            whitener=whitener,
            max_iter=max_iter,
        )

    def reduced(self, beta: Floats, loss: Loss, scale: float) -> "Problem":
        """Give a problem with the same residuals at β, whose β has one entry for each regressor.

        The curvature is measured on that one. Only crossed effects make β any longer.
        """
        return self

    def escape(self, objective: Objective, curvature: Curvature) -> Floats | None:
        """Find a β with a lower loss than at a saddle or a plateau of this reduced problem."""
        return escape_onto_rows(objective, curvature)

    def fitted(self, beta: Floats, loss: Loss, scale: float) -> Fitted:
        """Fix the fit at β, with any absorbed effects, so that it can score rows by itself."""
        return Fitted(beta=beta, loss=loss, scale=scale, resolution=self.resolution(beta))

    # For cross-validation.

    def sample_of_groups(self, size: int) -> Block:
        """Draw about `size` rows that can be fitted by themselves, with any effects.

        They go by position, as the seeded folds that they are dealt into do.
        """
        return self.sample(size, by_position=True)

    def predictable(self, held_out: Block) -> Block:
        """Keep what a fit of this problem can predict of other rows: those of known levels."""
        return held_out.take(np.flatnonzero(self.support[held_out.codes].all(axis=0)))

    def prediction_errors(self, predictable: Block, beta: Floats) -> Floats:
        """Give the residuals of such rows at β."""
        return predictable.residuals(beta)
