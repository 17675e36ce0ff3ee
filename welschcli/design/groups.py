"""A column that puts the rows into groups, for --cluster or --absorb. It has no regressors."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from welschcli.dataset.spellings import plain_spellings, plainly_spelled
from welschcli.dataset.values import Notation, Values
from welschcli.design.level_index import LevelIndex
from welschcli.design.terms.base import MISSING, ColumnName, Remark
from welschcli.estimator.arrays import Ints, Mask
from welschcli.readers.part import unshared

TEXT = Notation("text")


@dataclass(frozen=True)
class LevelCounts:
    """The rows in each level, as something that adds up over parts."""

    pieces: tuple[pl.DataFrame, ...]

    def __add__(self, other: "LevelCounts") -> "LevelCounts":
        both = LevelCounts(self.pieces + other.pieces)
        is_due = sum(map(len, both.pieces[1:])) > max(len(both.pieces[0]), 1_000_000)
        return LevelCounts((both.totals(),)) if is_due else both

    def totals(self) -> pl.DataFrame:
        return pl.concat(self.pieces).group_by("level").agg(pl.col("rows").cast(pl.Int64).sum())


@dataclass(frozen=True, eq=False)
class Grouping:
    name: ColumnName
    notation: Notation = TEXT  # another where the column is a covariate too
    # Whether a blank is a level, and a level that is not known is taken as an average one.
    takes_any: bool = False
    levels: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))
    rows: Ints = field(default_factory=lambda: np.zeros(0, int))  # in each level
    # Of a further absorbed column, where the rows fall into sets that share no level: the set of
    # each level of the first column, and of each of its own. Effects compare only within a set.
    components: tuple[Ints, Ints] | None = None
    is_time: bool = False  # its levels are the times of --newey-west; it is never stored

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def key(self) -> str:
        return self.name

    @cached_property
    def _index(self) -> LevelIndex:
        return LevelIndex(self.levels)

    @cached_property
    def _plain(self) -> tuple[LevelIndex, Ints]:
        """The levels' plain spellings, with the code for each and then the one for none."""
        found = plain_spellings(self.levels)
        places = self._index.places(found["level"])
        return LevelIndex(found["plain"]), np.append(places, np.int64(self.size))

    def read(self, values: Values) -> pl.Series:
        if self.name in values.texts:
            return values.texts[self.name].fill_null(MISSING)
        return pl.Series(values.numbers[self.name]).cast(pl.String)

    def is_in(self, values: Values) -> bool:
        return self.name in values.texts or self.name in values.numbers

    def gaps(self, values: Values) -> Mask:
        if self.name in values.texts:
            return values.texts[self.name].is_null().to_numpy()
        return ~np.isfinite(values.numbers[self.name])

    def counted(self, values: Values, rows: Mask) -> LevelCounts:
        levels = self.read(values).filter(rows).alias("level")
        return LevelCounts((unshared(levels.value_counts(name="rows").cast({"rows": pl.Int64})),))

    def with_levels(self, counts: LevelCounts) -> "Grouping":
        totals = counts.totals().sort(pl.col("level").cast(pl.Float64, strict=False), "level")
        return replace(self, levels=totals["level"], rows=totals["rows"].to_numpy())

    def some(self, chosen: Ints) -> "Grouping":
        return replace(self, levels=self.levels.gather(chosen), rows=self.rows[chosen])

    def codes(self, values: Values) -> Ints:
        """Each row's level, counted from 0. One that is not known comes after the last."""
        labels = self.read(values)
        codes = self._index.places(labels)
        if (others := (codes == self.size) & (labels != MISSING).to_numpy()).any():
            index, meant = self._plain
            codes[others] = meant[index.places(plainly_spelled(labels.filter(others)))]
        return codes

    def unseen(self, values: Values) -> Mask:
        return self.codes(values) == self.size

    def unlinked(self, values: Values, first: "Grouping") -> Mask:
        """The rows whose levels here and in the first absorbed column are in different sets."""
        if self.components is None:
            return np.zeros(values.height, bool)
        theirs, own = (
            np.append(sets, np.int64(-1))[grouping.codes(values)]
            for sets, grouping in zip(self.components, (first, self), strict=True)
        )
        return (theirs != own) & (np.minimum(theirs, own) >= 0)

    def remarks(self, values: Values, encoded: Mask) -> Iterator[Remark]:
        gaps, unseen = self.gaps(values), self.unseen(values)
        note = f"unseen level {self.name}=" + self.read(values) if unseen.any() else ""
        if self.takes_any:
            yield unseen & encoded, note + ", taken as an average level"
        else:
            yield gaps, f"{self.name} is missing"
            yield unseen & ~gaps, note
