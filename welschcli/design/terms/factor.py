"""A column that enters as one indicator a level."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from welschcli.dataset.coded import CodedTexts
from welschcli.dataset.values import Notation, Values
from welschcli.design.terms.base import MISSING, RARE, CodedTerm, ColumnName, Regressor, Remark
from welschcli.estimator.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Factor(CodedTerm):
    name: ColumnName
    levels: tuple[str, ...] = ()
    reference: str | None = None  # None when its levels stand in for the intercept
    pooled: tuple[str, ...] = ()  # the levels that make up (rare)

    @property
    def key(self) -> str:
        return self.name

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self._regressors

    @cached_property
    def _regressors(self) -> tuple[Regressor, ...]:
        return tuple(
            Regressor(self.key, level, f"{self.key}={level}", estimated=level != self.reference)
            for level in self.levels
        )

    @property
    def base(self) -> str:
        """The level that an interaction's others are compared with."""
        return self.levels[0] if self.reference is None else self.reference

    def place(self, level: str) -> tuple[int, str]:
        """The order of the levels."""
        return level == MISSING, level

    @property
    def notations(self) -> dict[str, Notation]:
        return {self.name: Notation("text", levels=(*self.levels, *self.pooled))}

    def read(self, values: Values) -> pl.Series:
        return values.texts[self.name].fill_null(MISSING)

    def _coded(self, values: Values) -> tuple[Sequence[str | None], Ints] | None:
        """Some levels, and each row's place among them, if those are to hand."""
        return values.texts.columns[self.name] if isinstance(values.texts, CodedTexts) else None

    def counts(
        self, values: Values, rows: Mask | None = None, frequencies: Floats | None = None
    ) -> Counter[str]:
        """The rows in each level, among these or all."""
        if (coded := self._coded(values)) and rows is None and frequencies is None:
            found: Counter[str] = Counter()
            for level, count in zip(coded[0], np.bincount(coded[1]).tolist(), strict=False):
                found[level or MISSING] += count
            return +found
        levels = self.read(values).alias("level")
        if frequencies is None:
            levels = levels if rows is None else levels.filter(rows)
            return Counter(dict(levels.value_counts().rows()))
        table = pl.DataFrame({"level": levels, "cases": frequencies})
        table = table if rows is None else table.filter(rows)
        return Counter({level: round(n) for level, n in table.group_by("level").sum().rows()})

    def codes(self, values: Values) -> Ints:
        """A level that is not known is (rare), if there is that level."""
        fallback = self.levels.index(RARE) if RARE in self.levels else -1
        if coded := self._coded(values):
            places = [self._places.get(level or MISSING, fallback) for level in coded[0]]
            return np.array(places, np.int16)[coded[1]]
        codes = self.read(values).cast(pl.Enum(self.levels), strict=False).to_physical()
        return codes.cast(pl.Int16).fill_null(fallback).to_numpy()

    @cached_property
    def _places(self) -> dict[str, int]:
        return {level: at for at, level in enumerate(self.levels)}

    def unseen(self, values: Values) -> Mask:
        return ~self.read(values).is_in([*self.levels, *self.pooled]).to_numpy()

    def with_base_level(self, values: Values, rows: Mask) -> Values:
        """The values, with these rows put in the base level."""
        if isinstance(values.texts, CodedTexts):
            return replace(values, texts=values.texts.with_level(self.name, rows, self.base))
        texts = self.read(values).set(pl.Series(rows), self.base)
        return replace(values, texts={**values.texts, self.name: texts})

    def remarks(self, values: Values, encoded: Mask) -> Iterator[Remark]:
        if (unseen := self.unseen(values)).any():
            note = "unseen level " + (f"{self.key}=" + self.read(values))
            if RARE in self.levels:
                yield unseen & encoded, note + f", taken as {RARE}"
            else:
                yield unseen, note
