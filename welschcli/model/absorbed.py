"""The fitted effects of the absorbed column."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from welschcli.design import stored as entries
from welschcli.design.block import Block, Floats
from welschcli.design.groups import Grouping
from welschcli.design.stored import Stored
from welschcli.estimator.groups.effects import best_effects
from welschcli.estimator.groups.levels import LevelBlock
from welschcli.estimator.losses import Loss
from welschcli.estimator.problem import Problem

# The levels' own means of the columns are kept up to this many. A table with more has so many
# rows that the slopes add next to nothing to a row's uncertainty, wherever it is measured from.
MAX_MEANS = 500_000


@dataclass(frozen=True)
class LevelEffects:
    """In the encoded target's units. Each array ends with an entry for a level that is new."""

    values: Floats
    variances: Floats  # in squared scales
    means: Floats  # (slots, levels + 1), or (slots, 1) for the mean of all rows

    @classmethod
    def fitted(cls, problem: Problem, beta: Floats, loss: Loss, scale: float) -> "LevelEffects":
        keeps_means = problem.levels * problem.layout.slots <= MAX_MEANS

        def measure(block: LevelBlock) -> tuple[list[Floats], Floats]:
            gross = block.unweighted(block.residuals(beta))
            values = best_effects(block, gross, loss, scale)
            net = block.weighted(gross - block.to_rows(values))
            weight = (
                loss.weight(np.clip(net / scale, -1e140, 1e140))
                if scale
                else 1.0 * (abs(net) < 1e-9)
            )
            figures = [values, block.totals(weight), *(block.means(weight) if keeps_means else ())]
            return [np.array(figures)], Block.project(block, block.weighted(weight))

        pieces, sums = problem.level_blocks.sum(measure)
        values, totals, *own = np.hstack(pieces)
        centre = sums[:, None] / totals.sum()
        spread = values.var(ddof=1) / scale**2 if scale else 0.0
        return cls(
            np.append(values, np.median(values)),
            np.append(1 / totals, spread + np.median(1 / totals)),
            np.hstack([own, centre]) if keeps_means else centre,
        )

    def at(self, block: Block) -> Floats:
        """Times each row's weight, as are the block's own figures."""
        return block.weighted(self.values[block.level])

    def variance_at(self, block: Block) -> Floats:
        return block.weighted(block.weighted(self.variances[block.level]))

    def quadratic(self, block: Block, matrix: Floats) -> Floats:
        """As the block's own, but with each row measured from the mean of its level."""
        pulled, dense = matrix @ self.means, block.layout.dense
        own = np.einsum("ij,ij->j", pulled, self.means)
        if len(own) == 1:
            extra = own - 2 * block.unweighted(block.fitted(pulled[:, 0]))
        else:
            cross = np.einsum("ij,ij->j", pulled[:dense, block.level], block.x)
            extra = own[block.level] - 2 * (cross + pulled[block.codes, block.level].sum(axis=0))
        return np.maximum(block.quadratic(matrix) + block.weighted(block.weighted(extra)), 0)

    def saved(self, grouping: Grouping, active: list[int]) -> Stored:
        return {
            "name": grouping.name,
            "takes_any": grouping.takes_any,
            "levels": grouping.levels.to_list(),
            "rows": grouping.rows.tolist(),
            "scaled": self.values.tolist(),
            "variances": self.variances.tolist(),
            "means": self.means[active].tolist(),
        }

    @classmethod
    def from_saved(cls, stored: Stored, active: list[int], slots: int) -> "LevelEffects":
        values, variances = entries.array(stored, "scaled"), entries.array(stored, "variances")
        own = entries.array(stored, "means", 2) if active else np.zeros((0, 1))
        size = len(stored["levels"]) + 1
        entries.check(len(values) == len(variances) == size and variances.min() >= 0, "effects")
        entries.check(own.shape in ((len(active), 1), (len(active), size)), "effects")
        means = np.zeros((slots, own.shape[1]))
        means[active] = own
        return cls(values, variances, means)


def saved_grouping(stored: Stored) -> Grouping:
    levels, rows = (
        pl.Series(entries.texts(stored, "levels"), dtype=pl.String),
        entries.array(stored, "rows"),
    )
    entries.check(levels.n_unique() == len(levels) == len(rows) > 1, "levels")
    name, takes_any = entries.typed(stored, "name", str), entries.typed(stored, "takes_any", bool)
    return Grouping(name, takes_any=takes_any, levels=levels, rows=rows.astype(int))
