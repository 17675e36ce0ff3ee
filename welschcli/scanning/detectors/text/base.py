"""What a detector of faults in text is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import polars as pl

from welschcli.design.terms.base import ColumnName
from welschcli.scanning.columns import Column
from welschcli.scanning.excerpt import Excerpt

# `at` is a cell's place in the excerpt. `certainty` orders the list, and is no probability.
FOUND = pl.Schema({"at": pl.Int64, "expected": pl.String, "certainty": pl.Float64})
# From this certainty, a fault makes its row an outlier in `check`.
SURE = 0.95


@dataclass(frozen=True)
class Detector(ABC):
    """One kind of fault in one column. It is learned on a sample, and then judges each cell by its
    own row alone, so that it does not matter how a table is cut into pieces."""

    kind: ClassVar[str]
    fault: ClassVar[str]  # what is said of such a cell

    column: ColumnName

    @classmethod
    @abstractmethod
    def learn(cls, sample: Excerpt, columns: Sequence[Column]) -> Iterator[Self]:
        """One for each column that can have such faults."""

    @abstractmethod
    def find(self, excerpt: Excerpt) -> pl.DataFrame:
        """With the columns of `FOUND`."""

    @property
    def keys(self) -> tuple[str, ...]:
        """The other columns that it goes by."""
        return ()

    def for_new_rows(self) -> Self:
        """Without what holds only of the table that it was learned on."""
        return self
