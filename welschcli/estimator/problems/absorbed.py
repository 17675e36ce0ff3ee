"""A problem with one absorbed column: y = Xβ + the effect of the row's level + noise.

Its blocks are `LevelBlock`s, which work out their own effects. So stage 2 is that of a plain
problem. Stage 1 runs on differences within levels, and the scale allows for what the effects take.
"""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.descent.curvature import Curvature
from welschcli.estimator.descent.escape import escape_by_trial
from welschcli.estimator.descent.objective import Objective
from welschcli.estimator.effects.differences import (
    design_of_differences,
    partner_differences,
    start_on_differences,
)
from welschcli.estimator.effects.level_block import LevelBlock, less_crossed_effects
from welschcli.estimator.effects.level_effects import FittedWithEffects, LevelEffects
from welschcli.estimator.effects.noise import CrossedCost, as_noise
from welschcli.estimator.effects.regrouping import by_level
from welschcli.estimator.losses import Loss, Welsch, standardised
from welschcli.estimator.options import StartMethod
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.estimator.rows.design_matrix import without_rounding
from welschcli.estimator.rows.layout import Layout
from welschcli.estimator.rows.pieces import ListedPieces, Pieces
from welschcli.estimator.scale.distribution import EXACT_ROWS, Distribution
from welschcli.estimator.start.search import SAMPLE_ROWS, Start

# In standard errors. Every pass solves for all the effects, so the pilot stops this soon.
PILOT_TOLERANCE = 1e-3
# A sample of whole levels has at least this many, with some of the rows of each if need be.
LEAST_SAMPLED_LEVELS = 500
# Which of `row_uniform`'s draws picks those levels.
LEVEL_DRAW = 6
# The levels' own means of the regressors are kept up to this many. A table with more has so many
# rows that the slopes add next to nothing to a row's uncertainty, wherever it is measured from.
MAX_MEANS = 500_000
# In an exact fit, a row this near its level's effect has a say in that level's means.
ON_PLANE = 1e-9


@dataclass(frozen=True, kw_only=True)
class AbsorbedProblem(Problem):
    """Make one with `AbsorbedProblem.of(blocks, layout)`, from blocks that `by_level` has made.

    Attributes:
        levels: The number of levels that have rows.
        crossed_cost: What any crossed effects take from the residuals.
    """

    levels: int
    crossed_cost: CrossedCost = CrossedCost()  # noqa: RUF009 (It is frozen.)

    @classmethod
    def _measure(cls, blocks: Pieces[Any], layout: Layout) -> dict[str, Any]:
        levels = blocks.sum(lambda block: len(block.starts))
        return super()._measure(blocks, layout) | {"levels": levels}

    def on(self, rows: Block) -> Self:
        return self.of(ListedPieces(by_level([rows])), self.layout, self.active)

    @property
    def level_blocks(self) -> Pieces[LevelBlock]:
        return cast("Pieces[LevelBlock]", self.blocks)

    @property
    def estimated(self) -> Ints:
        return self.active[1:]  # The effects take the intercept's place.

    @property
    def free_effects(self) -> list[int]:
        return [self.levels - 1]

    def find_start(self, method: StartMethod) -> Start:
        start = self._start_within_levels(method)
        # Later steps look at a sample of the rows themselves, and not of their differences.
        return replace(start, sample=self.sample(2 * SAMPLE_ROWS), is_from_sample=False)

    def _start_within_levels(self, method: StartMethod) -> Start:
        """Search on differences, where there are no effects to be led astray."""
        return start_on_differences(design_of_differences(self, None), method)

    def first_scale(self, start: Start, residuals: Distribution) -> float:
        return start.scale  # That of the differences, which the effects have not shrunk.

    def noise(self, beta: Floats, scale: float) -> Distribution:
        resolution = self.resolution(beta)
        exact = self.n <= EXACT_ROWS
        crossed_cost = self.crossed_cost

        def measure(block: LevelBlock) -> Distribution:
            residuals = block.net_residuals(beta, Welsch(), scale)
            residuals = without_rounding(block, residuals, resolution)
            noise, usable = as_noise(block, residuals, scale, crossed_cost)
            count = None if block.count is None else block.count[usable]
            return Distribution.of(noise[usable], scale or 1.0, count, exact=exact)

        return self.level_blocks.sum(measure)

    @property
    def pilot_tolerance(self) -> float:
        return max(self.rough_tolerance, PILOT_TOLERANCE / self.cases**0.5)

    def escape(self, objective: Objective, curvature: Curvature) -> Floats | None:
        return escape_by_trial(objective, curvature)  # The effects move with the slopes.

    def fitted(self, beta: Floats, loss: Loss, scale: float) -> FittedWithEffects:
        return FittedWithEffects(
            beta=beta,
            loss=loss,
            scale=scale,
            resolution=self.resolution(beta),
            effects=self._first_effects(beta, loss, scale),
            crossed_cost=self.crossed_cost,
        )

    @property
    def keeps_means(self) -> bool:
        """Whether the effects keep what each level accounts for in each regressor."""
        return self.levels * self.layout.width <= MAX_MEANS

    def _first_effects(self, beta: Floats, loss: Loss, scale: float) -> LevelEffects:
        """Measure the effects at these slopes, in one pass."""
        keeps_means = self.keeps_means

        def measure(block: LevelBlock) -> tuple[list[Floats], Floats]:
            gross = block.unweighted(block.residuals(beta))
            values = block.best_effects(gross, loss, scale)
            weight = final_weights(block.weighted(gross - block.to_rows(values)), loss, scale)
            means = block.means(weight) if keeps_means else ()
            by_level = np.array([values, block.totals(weight), *means])
            return [by_level], Block.project(block, block.weighted(weight))

        by_block, weighted_sums = self.level_blocks.sum(measure)
        values, totals, *means = np.hstack(by_block)
        mean_of_all = weighted_sums[:, None] / totals.sum()
        among_levels = values.var(ddof=1) / scale**2 if scale else 0.0
        return LevelEffects(
            values=np.append(values, np.median(values)),
            variances=np.append(1 / totals, among_levels + np.median(1 / totals)),
            means=np.hstack([means, mean_of_all]) if keeps_means else mean_of_all,
        )

    def sample_of_groups(self, size: int) -> Block:
        """Draw whole levels, or if those would be too few, many rows of each of enough levels."""
        if size >= self.n:
            return self.sample(size)
        share_of_levels = max(size / self.n, min(LEAST_SAMPLED_LEVELS / self.levels, 1))
        share_within = size / self.n / share_of_levels

        def draw(block: Block) -> Block:
            assert block.level is not None
            in_levels = row_uniform(block.level, LEVEL_DRAW) < share_of_levels
            return block.take(in_levels & (row_uniform(block.row) < share_within))

        return Block.join(list(self.blocks.map(draw)))

    def predictable(self, held_out: Block) -> Block:
        """Give differences. A held-out level's effect is not known, but it cancels in those."""
        rows = super().predictable(held_out)
        if not len(rows):
            return rows
        return Block.join([partner_differences(block) for block in by_level([rows])])

    def prediction_errors(self, predictable: Block, beta: Floats) -> Floats:
        return less_crossed_effects(predictable, beta)


def final_weights(net_residuals: Floats, loss: Loss, scale: float) -> Floats:
    """Give the rows' weights. In an exact fit they are 1 on the plane, and 0 off it."""
    if scale == 0:
        return 1.0 * (np.abs(net_residuals) < ON_PLANE)
    return loss.weight(standardised(net_residuals, scale))
