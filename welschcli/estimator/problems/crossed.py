"""A problem with several absorbed columns, such as workers and firms.

The first column is absorbed as in `AbsorbedProblem`. The effects of the crossed columns are
unknowns of their own, and follow the slopes in β. Once they are fitted they are swept out, which
leaves a problem with one absorbed column, on which the curvature and the errors are measured.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.descent.curvature import Curvature
from welschcli.estimator.descent.lbfgs import Solution
from welschcli.estimator.descent.objective import Objective, Point
from welschcli.estimator.effects.crossed import identification
from welschcli.estimator.effects.crossed.equations import CrossedEquations, CrossedSums
from welschcli.estimator.effects.crossed.identification import Components
from welschcli.estimator.effects.crossed.newton import minimise_jointly
from welschcli.estimator.effects.crossed.start import crossed_start
from welschcli.estimator.effects.crossed.sweep import Sweep
from welschcli.estimator.effects.crossed_effects import CrossedEffects
from welschcli.estimator.effects.level_block import LevelBlock, at_crossed
from welschcli.estimator.effects.level_effects import FittedWithEffects
from welschcli.estimator.effects.noise import about_inliers
from welschcli.estimator.losses import Loss, Welsch
from welschcli.estimator.options import Options, StartMethod
from welschcli.estimator.problems.absorbed import MAX_MEANS, AbsorbedProblem, final_weights
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import bounded_weights
from welschcli.estimator.rows.layout import Layout
from welschcli.estimator.rows.pieces import DerivedPieces, Pieces
from welschcli.estimator.scale.distribution import Distribution
from welschcli.estimator.start.search import Start

# A few arrays of regressors × crossed levels are held at once. At this size each is 400 MB.
MAX_SHIFTS = 50_000_000
# Effects that only serve to find a scale are solved this closely: the scale's error is its square.
ROUGHLY = 1e-3


@dataclass(frozen=True, kw_only=True)
class CrossedProblem(AbsorbedProblem):
    """Its Gram matrices are those of the regressors with all the effects swept out.

    Attributes:
        sweep: That of the rows under `bounded_weights`.
        components: For each crossed column, those that it forms with the first.
        crossed_free: For each crossed column, the effects that it adds to the earlier columns'.
    """

    sweep: Sweep
    components: list[Components]
    crossed_free: list[int]

    @classmethod
    def _measure(cls, blocks: Pieces[Any], layout: Layout) -> dict[str, Any]:
        levels = sum(layout.crossed)
        if layout.width * levels > MAX_SHIFTS:
            raise WelschError(
                f"{layout.width:,} terms are too many beside {levels:,} levels in the smaller "
                "absorbed columns. Give any text column of many levels to --absorb too."
            )
        sweep = Sweep.of(blocks, bounded_weights)
        equations = sweep.equations
        gram = sweep.gram.copy()
        gram[0, 0] = equations.totals.sum()  # The intercept stays active, as in a `LevelBlock`.
        components = [Components.of(equations.shared[:, span]) for span in layout.crossed_spans]
        free = identification.free_effects(equations, layout.crossed_spans, components)
        return super()._measure(blocks, layout) | {
            "gram": gram,
            "bounded_gram": gram,
            "sweep": sweep,
            "components": components,
            "crossed_free": free,
            "crossed_cost": identification.crossed_cost(blocks, levels, sum(free)),
        }

    @property
    def free_effects(self) -> list[int]:
        return [*super().free_effects, *self.crossed_free]

    def _start_within_levels(self, method: StartMethod) -> Start:
        return crossed_start(self, self.sweep, self.crossed_cost, method, self.tolerance)

    def noise_for_scale(self, beta: Floats, scale: float) -> Distribution:
        """Measure the noise with the crossed effects refitted to the inliers by least squares.

        The variance that those take is known. Robust effects hug their best rows, and would shrink
        the scale.
        """
        singletons = self.crossed_cost.singletons
        width = self.layout.width

        def sums(block: LevelBlock) -> tuple[CrossedSums, Floats]:
            residuals = block.net_residuals(beta, Welsch(), scale)
            checkable = ~block.singletons(singletons)
            residuals, inliers = about_inliers(block, residuals, scale, checkable)
            return CrossedSums.of(block, inliers), block.project(inliers * residuals)[width:, None]

        left_side, right_side = self.level_blocks.sum(sums)
        change, _ = CrossedEquations.of(left_side).solve(right_side, ROUGHLY)
        return self.noise(beta + np.append(np.zeros(width), change), scale)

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
        beta = start.beta if isinstance(start, Point) else start
        objective = Objective(self, loss, scale)
        return minimise_jointly(objective, beta, tolerance or self.tolerance, max_iter)

    def reduced(self, beta: Floats, loss: Loss, scale: float) -> "SweptProblem":
        def weights(block: LevelBlock) -> Floats:
            return final_weights(block.net_residuals(beta, loss, scale), loss, scale)

        return self._swept(Sweep.of(self.blocks, weights), beta)

    def fitted(self, beta: Floats, loss: Loss, scale: float) -> FittedWithEffects:
        return self._swept(self.sweep, beta).fitted(beta[: self.layout.width], loss, scale)

    def predictable(self, held_out: Block) -> Block:
        """Leave out the rows of crossed levels that the fit has not seen, or only as singletons."""
        assert self.crossed_cost.singletons is not None
        is_known = at_crossed(held_out, 1.0 * self.crossed_cost.singletons) == 0
        return super().predictable(held_out.take(is_known))

    def _swept(self, sweep: Sweep, beta: Floats) -> "SweptProblem":
        shared = {field.name: getattr(self, field.name) for field in fields(AbsorbedProblem)}
        shared["blocks"] = DerivedPieces(self.blocks, sweep.remover(beta))
        shared["layout"] = self.layout.all_dense()
        return SweptProblem(**shared, whole=self, whole_beta=beta, sweep=sweep)


@dataclass(frozen=True, kw_only=True)
class SweptProblem(AbsorbedProblem):
    """A crossed problem about one β, with its crossed columns swept out of X and y.

    Attributes:
        whole: The crossed problem.
        whole_beta: Its slopes and crossed effects. At those slopes, both have the same residuals.
    """

    whole: CrossedProblem
    whole_beta: Floats
    sweep: Sweep

    def escape(self, objective: Objective, curvature: Curvature) -> Floats | None:
        slopes = super().escape(objective, curvature)
        return None if slopes is None else self.sweep.with_slopes(self.whole_beta, slopes)

    @property
    def keeps_means(self) -> bool:
        return (self.levels + sum(self.whole.layout.crossed)) * self.layout.width <= MAX_MEANS

    def fitted(self, beta: Floats, loss: Loss, scale: float) -> FittedWithEffects:
        """Fix the fit at the slopes of `whole_beta`, for scoring the whole problem's blocks."""
        fitted = super().fitted(beta, loss, scale)
        values = fitted.effects.values
        crossed = []
        for span in self.whole.layout.crossed_spans:
            effects, mean = self._crossed_effects(span, scale)
            crossed.append(effects)
            values = values + mean

        # However many rows a level of singletons has, it has nothing to spare for checking them.
        singletons = self.crossed_cost.singletons
        as_one_row = self.whole.level_blocks.sum(lambda block: [_as_one_row(block, singletons)])
        variances = np.maximum(fitted.effects.variances, np.concatenate([*as_one_row, [0]]))
        whole = replace(fitted.effects, values=values, variances=variances, crossed=tuple(crossed))
        return replace(fitted, effects=whole, sweep=self.sweep.remover())

    def _crossed_effects(self, span: slice, scale: float) -> tuple[CrossedEffects, float]:
        """Give one crossed column's effects, and the mean that was taken off them."""
        equations = self.sweep.equations
        known = slice(span.start, span.stop - 1)  # The last place is for a new level.
        values = self.whole_beta[self.layout.width :][known]
        mean = float(np.average(values, weights=equations.own.diagonal()[known] + 1e-300))
        variances = equations.inverse_diagonal[known]
        among_levels = values.var(ddof=1) / scale**2 if scale else 0.0
        homes, weights = _heaviest(equations.shared[:, span])
        effects = CrossedEffects(
            values=np.append(values, np.median(values)) - mean,
            variances=np.append(variances, among_levels + np.median(variances)),
            shifts=self.sweep.shifts[:, span] if self.keeps_means else None,
            homes=np.append(homes, np.int64(0)),
            shares=np.append(np.minimum(weights / equations.totals, 1), 0),
        )
        return effects, mean


def _as_one_row(block: LevelBlock, crossed_singletons: Mask | None) -> Floats:
    """(levels,) For a level with only singletons, the variance of its least precise row; else 0."""
    variances = 1 / block.per_draw(block.times_row_weight(np.ones(len(block))))
    only_singletons = np.logical_and.reduceat(block.singletons(crossed_singletons), block.starts)
    return only_singletons * np.maximum.reduceat(variances, block.starts)


def _heaviest(table: Any) -> tuple[Ints, Floats]:
    """The column and the size of the largest entry in each row of a sparse table. None is empty."""
    starts = table.indptr[:-1]
    largest = np.maximum.reduceat(table.data, starts)
    is_largest = table.data == np.repeat(largest, np.diff(table.indptr))
    return np.maximum.reduceat(np.where(is_largest, table.indices, 0), starts), largest
