"""The records of the absorbed columns, each with its levels and their effects.

A list of effects or variances has an entry for each level, and a last one for a level that is new.
A matrix has a row for each coefficient.
"""

from typing import Self

import numpy as np
import polars as pl

from welschcli.design.groups import Grouping
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.crossed_effects import CrossedEffects
from welschcli.estimator.effects.level_effects import LevelEffects
from welschcli.gate.saving.schema.base import (
    Count,
    FileRecord,
    Finite,
    Matrix,
    NonNegative,
    as_array,
    require,
)


class SavedEffects(FileRecord, kw_only=True):
    """What is saved of every absorbed column."""

    name: str
    takes_any: bool
    levels: list[str]
    rows: list[Count]  # in each level
    scaled: list[Finite]  # the effects, in the units of the scaled target
    variances: list[NonNegative]

    def grouping(self, components: tuple[Ints, Ints] | None = None) -> Grouping:
        levels = pl.Series(self.levels, dtype=pl.String)
        require(levels.n_unique() == len(levels) == len(self.rows) > 1, "levels")
        require(len(self.scaled) == len(self.variances) == len(levels) + 1, "effects")
        return Grouping(
            self.name,
            takes_any=self.takes_any,
            levels=levels,
            rows=np.array(self.rows, int),
            components=components,
        )


class SavedCrossed(SavedEffects, kw_only=True):
    """An absorbed column after the first. See `CrossedEffects` and `Grouping.components`."""

    components: tuple[list[int], list[int]] | None = None
    shifts: Matrix | None
    homes: list[Count]
    shares: list[Finite]

    @classmethod
    def of(cls, grouping: Grouping, effects: CrossedEffects, active: Ints) -> Self:
        sets = grouping.components
        return cls(
            name=grouping.name,
            takes_any=grouping.takes_any,
            levels=grouping.levels.to_list(),
            rows=grouping.rows.tolist(),
            scaled=effects.values.tolist(),
            variances=effects.variances.tolist(),
            components=None if sets is None else (sets[0].tolist(), sets[1].tolist()),
            shifts=None if effects.shifts is None else effects.shifts[active].tolist(),
            homes=effects.homes.tolist(),
            shares=effects.shares.tolist(),
        )

    def restored(
        self, first: Grouping, active: Ints, regressors: int
    ) -> tuple[Grouping, CrossedEffects]:
        components = None
        if self.components is not None:
            of_first, own = self.components
            require(len(of_first) == first.size and len(own) == len(self.levels), "components")
            components = np.array(of_first, int), np.array(own, int)
        grouping = self.grouping(components)
        require(len(self.homes) == len(self.shares) == first.size + 1, "effects")
        require(max(self.homes) <= grouping.size, "effects")
        shifts = None
        if len(active) and self.shifts is not None:
            shifts = _by_regressor(self.shifts, active, regressors, grouping.size + 1)
        return grouping, CrossedEffects(
            values=np.array(self.scaled),
            variances=np.array(self.variances),
            shifts=shifts,
            homes=np.array(self.homes, int),
            shares=np.array(self.shares),
        )


class SavedAbsorbed(SavedEffects, kw_only=True):
    """The absorbed column with the most levels, and any others. See `LevelEffects`."""

    means: Matrix
    crossed: tuple[SavedCrossed, ...] = ()

    @classmethod
    def of(cls, groupings: tuple[Grouping, ...], effects: LevelEffects, active: Ints) -> Self:
        first, *others = groupings
        crossed = zip(others, effects.crossed, strict=True)
        return cls(
            name=first.name,
            takes_any=first.takes_any,
            levels=first.levels.to_list(),
            rows=first.rows.tolist(),
            scaled=effects.values.tolist(),
            variances=effects.variances.tolist(),
            means=effects.means[active].tolist(),
            crossed=tuple(SavedCrossed.of(grouping, own, active) for grouping, own in crossed),
        )

    def restored(self, active: Ints, regressors: int) -> tuple[list[Grouping], LevelEffects]:
        """Every absorbed column, this one first, and the effects of them all."""
        first = self.grouping()
        crossed = [each.restored(first, active, regressors) for each in self.crossed]
        # A large model keeps only the mean of all rows, and not that of each level.
        width = len(self.means[0]) if self.means else 1
        require(width in (1, first.size + 1), "effects")
        effects = LevelEffects(
            values=np.array(self.scaled),
            variances=np.array(self.variances),
            means=_by_regressor(self.means, active, regressors, width),
            crossed=tuple(own for _, own in crossed),
        )
        return [first, *(grouping for grouping, _ in crossed)], effects


def _by_regressor(rows: Matrix, active: Ints, regressors: int, width: int) -> Floats:
    """From (active, width) to (regressors, width), with 0 for the others."""
    whole = np.zeros((regressors, width))
    whole[active] = as_array(rows, (len(active), width), "effects")
    return whole
