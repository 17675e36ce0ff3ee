"""Blocks that hold whole levels of the first absorbed column.

With all of a level's rows at hand, its effect can be worked out on the spot for any slopes. So the
solver sees only the slopes, and their Gram matrix is that of the regressors less their level's
mean. That is the Frisch-Waugh-Lovell theorem, under the current weights.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.effects.locations import LevelValues, best_locations
from welschcli.estimator.losses import Loss
from welschcli.estimator.rows.block import Block

# A level's total weight is taken as at least this, so that it can be divided by.
LEAST_TOTAL = 1e-12
# A regressor is constant within levels if its sum of squares about their means is under this share
# of the means' own. Numbers are centred before they are squared, so they keep twice the digits.
CONSTANT_NUMBER = 1e-26
CONSTANT_INDICATOR = 1e-12


@dataclass(frozen=True, kw_only=True)
class LevelBlock(Block):
    """Rows in order of their level. The first regressor is the intercept, whose β stays 0.

    Attributes:
        starts: (levels,) Where each level's rows begin.
        sizes: (levels,) How many it has.
    """

    starts: Ints
    sizes: Ints

    @classmethod
    def of(cls, block: Block) -> "LevelBlock":
        """Take a block whose rows are already in order of level."""
        assert block.level is not None
        starts = np.flatnonzero(np.diff(block.level, prepend=-1))
        sizes = np.diff(starts, append=len(block))
        return cls(block.layout, *block.arrays(), starts=starts, sizes=sizes)

    # Between rows and levels.

    def level_sums(self, values: Floats) -> Floats:
        """Add up values over each level's cases, along their last axis."""
        return np.add.reduceat(self.counted(values), self.starts, axis=-1)

    def to_rows(self, values: Floats) -> Floats:
        """Give each row the value of its level, along the last axis."""
        return np.repeat(values, self.sizes, axis=-1)

    def totals(self, weights: Floats) -> Floats:
        """(levels,) Each level's sum of these weights, times any row weights."""
        return np.maximum(self.level_sums(self.times_row_weight(weights)), LEAST_TOTAL)

    def means(self, weights: Floats) -> Floats:
        """(width, levels) Each regressor's weighted mean in each level."""
        sums = self.level_sums(self.x * self.times_row_weight(weights))
        return np.vstack([sums, self._indicator_sums(weights)]) / self.totals(weights)

    def level_leverage(self, weights: Floats) -> Floats:
        """(m,) Each row's share in its level's weighted mean."""
        return self.per_draw(self.times_row_weight(weights)) / self.to_rows(self.totals(weights))

    def crossed_sums(self, values: Floats) -> Floats:
        """Add up one value for each row, within each level of the crossed columns."""
        assert self.crossed is not None
        repeated = np.tile(values, len(self.crossed))
        sums = np.bincount(self.crossed.ravel(), repeated, sum(self.layout.crossed))
        return sums.astype(float, copy=False)

    def singletons(self, crossed_singletons: Mask | None) -> Mask:
        """Find the rows that an effect fits exactly, whatever their target.

        They are those of the given crossed levels, and any that is then alone in its own level.
        """
        found = np.zeros(len(self), bool)
        if crossed_singletons is not None:
            found |= crossed_singletons[self.crossed].any(axis=0)
        others = np.add.reduceat(self.draws * ~found, self.starts)
        return found | np.repeat(others < 2, self.sizes)

    def without(self, rows: Mask) -> "LevelBlock":
        return LevelBlock.of(self.take(~rows)) if rows.any() else self

    # The effects.

    def best_effects(self, gross: Floats, loss: Loss, scale: float) -> Floats:
        """(levels,) The effects of least loss, given unweighted residuals that still hold them."""
        levels = LevelValues(gross, self.sqrt_weight, self.count, self.sizes)
        return best_locations(levels, loss, scale)

    def net_residuals(self, beta: Floats, loss: Loss, scale: float) -> Floats:
        gross = self.unweighted(less_crossed_effects(self, beta))
        return self.weighted(gross - self.to_rows(self.best_effects(gross, loss, scale)))

    # A plain block's sums, with the levels' means taken out.

    def within(self, weights: Floats) -> Block:
        x = self.matrix() - self.to_rows(self.means(weights))
        return Block(self.layout.all_dense(), x, self.codes[:0], *self.arrays()[2:])

    def project(self, values: Floats) -> Floats:
        """Xᵀv for v less its levels' means. The sums of v in any crossed levels follow it."""
        ones = self.weighted(np.ones(len(self)))
        means = self.level_sums(values * ones) / self.level_sums(ones * ones)
        values = values - ones * self.to_rows(means)
        total = super().project(values)
        total[0] = 0
        if self.crossed is None:
            return total
        return np.append(total, self.crossed_sums(self.counted(self.weighted(values))))

    def gram(self, weights: Floats | None = None) -> Floats:
        """That of `within(weights)`, except that the intercept keeps its own sum of squares."""
        weights = np.ones(len(self)) if weights is None else weights
        dense = self.layout.dense
        totals = self.totals(weights)
        means = self.means(weights)

        # Numbers are centred first, since a large one would otherwise cost the others their digits.
        centred = self.to_rows(means[:dense])
        np.subtract(self.x, centred, out=centred)
        gram = Block(self.layout, centred, *self.arrays()[1:]).gram(weights)
        gram[dense:, dense:] -= (means[dense:] * totals) @ means[dense:].T

        shares = np.where(np.arange(len(gram)) < dense, CONSTANT_NUMBER, CONSTANT_INDICATOR)
        constant = np.abs(gram.diagonal()) <= (means * means) @ totals * shares
        constant[0] = True
        gram[constant] = 0
        gram[:, constant] = 0
        gram[0, 0] = totals.sum()
        return gram

    def gram_and_hessian(self, weight: Floats, slope: Floats) -> tuple[Floats, Floats]:
        # Each has its own means, so neither follows from the other.
        return self.gram(weight), self.gram(slope)

    def _indicator_sums(self, weights: Floats) -> Floats:
        """(width − dense, levels) The weight of each factor's level in each absorbed level."""
        count = len(self.starts)
        if not len(self.codes):
            return np.zeros((0, count))
        indicators = replace(self, x=self.x[:0])
        level_of_row = np.repeat(np.arange(count), self.sizes)
        return indicators.sums_by(level_of_row, count, self.weighted(weights))[self.layout.dense :]


def at_crossed(block: Block, table: Floats) -> Floats:
    """Add up, for each row, the table's entries for its crossed levels, along its last axis.

    For a row that is the difference of two, it is the difference of their sums.
    """
    assert block.crossed is not None

    def total(levels: Ints) -> Floats:
        return reduce(np.add, (table.take(column, axis=-1) for column in levels))

    is_difference = block.crossed.ndim == 3
    return np.subtract(*map(total, block.crossed)) if is_difference else total(block.crossed)


def less_crossed_effects(block: Block, beta: Floats) -> Floats:
    """(m,) The residuals less any crossed effects, which follow the slopes in β."""
    residuals = block.residuals(beta)
    if block.crossed is not None:
        residuals -= block.weighted(at_crossed(block, beta[block.layout.width :]))
    return residuals
