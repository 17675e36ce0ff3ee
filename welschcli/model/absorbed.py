"""The fitted effects of the absorbed columns."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from welschcli.design import stored as entries
from welschcli.design.groups import Grouping
from welschcli.design.stored import Stored
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.groups.effects import best_effects
from welschcli.estimator.groups.levels import LevelBlock, all_columns, flat
from welschcli.estimator.losses import Loss
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.stages import without_crossed
from welschcli.model.crossed import CrossedEffects, own_codes

if TYPE_CHECKING:
    from welschcli.estimator.groups.crossing import Sweep

# The levels' own means of the columns are kept up to this many. A table with more has so many
# rows that the slopes add next to nothing to a row's uncertainty, wherever it is measured from.
MAX_MEANS = 500_000


@dataclass(frozen=True)
class LevelEffects:
    """In the encoded target's units. Each array ends with an entry for a level that is new."""

    values: Floats
    variances: Floats  # in squared scales
    means: Floats  # (regressors, levels + 1), or (regressors, 1) for the mean of all rows

    crossed: tuple[CrossedEffects, ...] = ()

    @classmethod
    def fitted(
        cls, problem: Problem, beta: Floats, loss: Loss, scale: float, sweep: "Sweep | None" = None
    ) -> "LevelEffects":
        """`sweep` is that of any further absorbed columns under the fit's weights, if known."""
        sizes, regressors = problem.layout.crossed, problem.layout.width
        keeps_means = (problem.levels + sum(sizes)) * regressors <= MAX_MEANS
        if problem.crossing is None:
            return cls._of_first(problem, beta, loss, scale, keeps_means)
        sweep = sweep or problem.crossing.sweep
        swept = without_crossed(problem, sweep, beta)
        first = cls._of_first(swept, beta[:regressors], loss, scale, keeps_means)
        found = [
            CrossedEffects.fitted(
                sweep, slice(*ends), beta[regressors:], scale, keeps_shifts=keeps_means
            )
            for ends in pairwise(accumulate(sizes, initial=0))
        ]
        values = first.values + sum(mean for _, mean in found)
        # However many rows such a level has, it has nothing to spare for checking any of them.
        lone = problem.crossing.lone
        rows = problem.level_blocks.sum(lambda block: [_as_one_row(block, lone)])
        variances = np.maximum(first.variances, np.concatenate([*rows, [0]]))
        return replace(
            first, values=values, variances=variances, crossed=tuple(e for e, _ in found)
        )

    @classmethod
    def _of_first(
        cls, problem: Problem, beta: Floats, loss: Loss, scale: float, keeps_means: bool
    ) -> "LevelEffects":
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
        further = zip(self.crossed, own_codes(block), strict=True)
        return block.weighted(sum((e.values[own] for e, own in further), self.values[block.level]))

    def variances_at(self, block: Block) -> list[Floats]:
        """What each absorbed column adds to the variance of a fitted value, in squared scales."""
        assert block.level is not None
        first = self.variances[block.level]
        further = zip(self.crossed, own_codes(block), strict=True)
        share = block.per_draw(block.weighted(block.weighted(first)))
        return [first, *(e.variance_at(block.level, own, share) for e, own in further)]

    def variance_at(self, block: Block) -> Floats:
        return block.weighted(block.weighted(reduce(np.add, self.variances_at(block))))

    def unknown_at(self, block: Block) -> Floats:
        """The variance among levels, in squared scales, for each row's levels that are new."""
        variances = [self.variances, *(effects.variances for effects in self.crossed)]
        columns = zip(variances, [block.level, *own_codes(block)], strict=True)
        return sum(((at == len(own) - 1) * own[-1] for own, at in columns), np.zeros(()))

    def quadratic(self, block: Block, matrix: Floats) -> Floats:
        """As the block's own, but with each row measured from the mean of its level."""
        if any(effects.shifts is not None for effects in self.crossed):
            cuts = flat(block.layout).cuts(len(block))
            return np.concatenate([[], *(self._swept(block.take(cut), matrix) for cut in cuts)])
        pulled, dense = matrix @ self.means, block.layout.dense
        own = np.einsum("ij,ij->j", pulled, self.means)
        if len(own) == 1:
            extra = own - 2 * block.unweighted(block.fitted(pulled[:, 0]))
        else:
            cross = np.einsum("ij,ij->j", pulled[:dense, block.level], block.x)
            extra = own[block.level] - 2 * (cross + pulled[block.codes, block.level].sum(axis=0))
        return np.maximum(block.quadratic(matrix) + block.weighted(block.weighted(extra)), 0)

    def _swept(self, block: Block, matrix: Floats) -> Floats:
        x = all_columns(block) - self.means.take(np.asarray(block.level), axis=1, mode="clip")
        for effects, own in zip(self.crossed, own_codes(block), strict=True):
            x -= 0 if effects.shifts is None else effects.shifts.take(own, axis=1)
        return np.maximum(block.weighted(block.weighted(np.einsum("ij,ij->j", matrix @ x, x))), 0)

    def saved(self, groupings: tuple[Grouping, ...], active: list[int]) -> Stored:
        further = [e.saved(own, active) for e, own in zip(self.crossed, groupings[1:], strict=True)]
        return (
            groupings[0].saved()
            | {
                "scaled": self.values.tolist(),
                "variances": self.variances.tolist(),
                "means": self.means[active].tolist(),
            }
            | ({"crossed": further} if further else {})
        )

    @classmethod
    def from_saved(cls, stored: Stored, active: list[int], regressors: int) -> "LevelEffects":
        values, variances = entries.array(stored, "scaled"), entries.array(stored, "variances")
        own = entries.array(stored, "means", 2) if active else np.zeros((0, 1))
        size = len(stored["levels"]) + 1
        entries.check(len(values) == len(variances) == size and variances.min() >= 0, "effects")
        entries.check(own.shape in ((len(active), 1), (len(active), size)), "effects")
        means = np.zeros((regressors, own.shape[1]))
        means[active] = own
        further = stored.get("crossed", ())
        crossed = tuple(
            CrossedEffects.from_saved(each, active, regressors, size) for each in further
        )
        return cls(values, variances, means, crossed)


def _as_one_row(block: LevelBlock, lone: Mask) -> Floats:
    """The variance of its least precise row, for each level that has only singletons; or else 0."""
    variances = 1 / block.per_draw(block.weighted(block.weighted(np.ones(len(block)))))
    is_lone = np.logical_and.reduceat(block.singletons(lone), block.starts)
    return is_lone * np.maximum.reduceat(variances, block.starts)
