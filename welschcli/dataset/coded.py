"""Text columns as integer codes, for a sample whose rows are picked and encoded many times over.

On a few thousand rows, each call to Polars costs more than the work that it does.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Levels = tuple[str | None, ...]  # None is a gap


@dataclass(frozen=True, eq=False)
class CodedTexts(Mapping[str, pl.Series]):
    columns: Mapping[str, tuple[Levels, NDArray[np.intp]]]  # and each row's place among the levels
    _series: dict[str, pl.Series] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, texts: Mapping[str, pl.Series]) -> "CodedTexts":
        def coded(cells: pl.Series) -> tuple[Levels, NDArray[np.intp]]:
            levels = cells.drop_nulls().unique(maintain_order=True)
            places = cells.cast(pl.Enum(levels)).to_physical().cast(pl.Int64)
            return (*levels, None), places.fill_null(len(levels)).to_numpy()

        return texts if isinstance(texts, cls) else cls({n: coded(x) for n, x in texts.items()})

    def __getitem__(self, name: str) -> pl.Series:
        if name not in self._series:
            levels, places = self.columns[name]
            self._series[name] = pl.Series(name, levels, pl.String).gather(places)
        return self._series[name]

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: NDArray[Any]) -> "CodedTexts":
        return CodedTexts({name: (own, at[rows]) for name, (own, at) in self.columns.items()})

    def select(self, names: Collection[str]) -> "CodedTexts":
        return CodedTexts({name: own for name, own in self.columns.items() if name in names})

    def with_level(self, name: str, rows: NDArray[np.bool_], level: str) -> "CodedTexts":
        levels, places = self.columns[name]
        changed = (*levels, level), np.where(rows, len(levels), places)
        return CodedTexts({**self.columns, name: changed})
