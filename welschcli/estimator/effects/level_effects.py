"""The fitted effects of all the absorbed columns, and a fit that has them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.effects.crossed_effects import CrossedEffects, own_codes
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.effects.noise import CrossedCost
from welschcli.estimator.fitted import Fitted, FittedRows
from welschcli.estimator.rows.block import Block

# The share of a residual's variance that the effects leave is taken as at least this.
LEAST_VARIANCE_LEFT = 1e-3


@dataclass(frozen=True)
class LevelEffects:
    """The first column's effects, in the problem's units, and any crossed ones.

    Each array ends with an entry for a level that is new: the median effect, with the variance
    among the levels.

    Attributes:
        values: (levels + 1,) The effects. They hold the intercept.
        variances: (levels + 1,) Theirs, in squared scales, if the slopes were known.
        means: (width, levels + 1) Each regressor's weighted mean in each level. With very many
            levels it is (width, 1), the mean of all rows.
    """

    values: Floats
    variances: Floats
    means: Floats
    crossed: tuple[CrossedEffects, ...] = ()

    def at(self, block: Block) -> Floats:
        """(m,) The sum of each row's effects, times the root of its row weight."""
        total = self.values[block.level]
        for effects, own in zip(self.crossed, own_codes(block), strict=True):
            total = total + effects.values[own]
        return block.weighted(total)

    def variances_at(self, block: Block) -> list[Floats]:
        """What each absorbed column adds to the variance of a fitted value, in squared scales."""
        assert block.level is not None
        first = self.variances[block.level]
        row_share = block.per_draw(block.times_row_weight(first))
        crossed = zip(self.crossed, own_codes(block), strict=True)
        return [first, *(each.variance_at(block.level, own, row_share) for each, own in crossed)]

    def variance_at(self, block: Block) -> Floats:
        """(m,) The sum of those, times each row's weight."""
        return block.times_row_weight(reduce(np.add, self.variances_at(block)))

    def unknown_at(self, block: Block) -> Floats:
        """(m,) The variance among levels, in squared scales, for each row's levels that are new."""
        variances = [self.variances, *(effects.variances for effects in self.crossed)]
        total = np.zeros(len(block))
        for own, level in zip(variances, [block.level, *own_codes(block)], strict=True):
            total += (level == len(own) - 1) * own[-1]
        return total

    def quadratic(self, block: Block, matrix: Floats) -> Floats:
        """(m,) (x − μ)ᵀM(x − μ) for each row x, where μ is what its levels account for in x."""
        if any(effects.shifts is not None for effects in self.crossed):
            cuts = block.layout.all_dense().cuts(len(block))
            parts = (self._swept_quadratic(block.take(cut), matrix) for cut in cuts)
            return np.concatenate([[], *parts])

        # It is xᵀMx − 2xᵀMμ + μᵀMμ, so that no indicators need be written out.
        times_means = matrix @ self.means
        of_means = np.einsum("ij,ij->j", times_means, self.means)
        if len(of_means) == 1:
            rest = of_means - 2 * block.unweighted(block.fitted(times_means[:, 0]))
        else:
            dense = np.einsum("ij,ij->j", times_means[: block.layout.dense, block.level], block.x)
            coded = times_means[block.codes, block.level].sum(axis=0)
            rest = of_means[block.level] - 2 * (dense + coded)
        return np.maximum(block.quadratic(matrix) + block.times_row_weight(rest), 0)

    def _swept_quadratic(self, block: Block, matrix: Floats) -> Floats:
        x = block.matrix() - self.means.take(np.asarray(block.level), axis=1, mode="clip")
        for effects, own in zip(self.crossed, own_codes(block), strict=True):
            if effects.shifts is not None:
                x -= effects.shifts.take(own, axis=1)
        return np.maximum(block.times_row_weight(np.einsum("ij,ij->j", matrix @ x, x)), 0)


@dataclass(frozen=True, kw_only=True)
class FittedWithEffects(Fitted):
    """A fit of `LevelBlock`s, with their effects.

    Attributes:
        sweep: What takes the crossed columns out of a block, if there are any.
    """

    effects: LevelEffects
    crossed_cost: CrossedCost = CrossedCost()  # noqa: RUF009 (It is frozen.)
    sweep: Callable[[Block], Block] | None = None

    def _weighted_values(self, block: Block) -> Floats:
        return block.fitted(self.beta) + self.effects.at(block)

    def leverage(self, rows: FittedRows, inverse_gram: Floats) -> Floats:
        block = rows.block
        variance = self.effects.quadratic(block, inverse_gram) + self.effects.variance_at(block)
        return block.per_draw(rows.weight) * variance

    def singletons(self, block: Block) -> Mask:
        assert isinstance(block, LevelBlock)
        return block.singletons(self.crossed_cost.singletons)

    def without_crossed(self, block: Block) -> Block:
        return block if self.sweep is None else self.sweep(block)

    def for_sandwich(self, rows: FittedRows, inverse_gram: Floats) -> tuple[Block, Floats]:
        """Give the regressors less their levels' means, and the leverage to allow for.

        The sandwich divides ψ by 1 − h, which gives back twice the variance that the slopes took.
        What the effects took is given back only once, so it enters as a square root.
        """
        block = self.without_crossed(rows.block)
        assert isinstance(block, LevelBlock)
        within = block.within(rows.weight)
        left = (1 - block.level_leverage(rows.weight)) * self.crossed_cost.variance_left
        left = np.maximum(left, LEAST_VARIANCE_LEFT)
        of_slopes = block.per_draw(rows.weight) * within.quadratic(inverse_gram) / left
        return within, 1 - (1 - np.minimum(of_slopes, 1)) * np.sqrt(left)
