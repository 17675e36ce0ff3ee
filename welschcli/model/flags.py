"""The rows that a model flags: how many there are, and which are the worst."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Floats
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.pieces import Pieces
from welschcli.model.model import Model, Scores
from welschcli.model.plain import defined

# So many outliers are kept for a report, however few are asked for.
REPORTED = 50


@dataclass(frozen=True)
class RowCounts:
    """A table's rows by their fate.

    Those read are used, skipped or filtered. The outliers and the unchecked are among the used.
    """

    read: int
    used: int
    skipped: int
    outliers: int
    unchecked: int
    filtered: int = 0

    def among(self, dataset: Dataset) -> "RowCounts":
        """Add the table's filtered rows. Until a result is made, no count or share has them."""
        return replace(self, read=dataset.rows_read, filtered=dataset.filtered)


@dataclass(frozen=True)
class Outlier:
    """A flagged row, as a result lists it."""

    row: int  # its number in the table, from 1
    id: str | None  # its cell in the column of --id
    actual: float
    fitted: float
    residual: float  # in the units of the transformed target
    z: float | None  # None off the plane of an exact fit, where it is infinite
    weight: float


@dataclass(frozen=True)
class Suspect:
    """The cell of a flagged row that is most likely to be wrong."""

    column: ColumnName
    value: float
    expected: float
    hint: str | None  # the slip that would explain it


@dataclass(frozen=True)
class ExplainedOutlier(Outlier):
    suspect: Suspect


def worst_first(outliers: Iterable[Outlier], most: int) -> list[Outlier]:
    """The `most` outliers of largest |z|. Ties go to the larger residual, then the earlier row."""

    def rank(outlier: Outlier) -> tuple[float, float, int]:
        size = np.inf if outlier.z is None else abs(outlier.z)
        return -size, -abs(outlier.residual), outlier.row

    return sorted(outliers, key=rank)[:most]


def with_ids(found: Sequence[Outlier], dataset: Dataset, column: str | None) -> tuple[Outlier, ...]:
    """The outliers, each with its cell in this column as its `id`."""
    ids = {} if column is None else dataset.cells_at(column, [item.row for item in found])
    return tuple(replace(item, id=ids.get(item.row)) for item in found)


@dataclass(frozen=True)
class Worst:
    """Up to `limit` outliers, in the order of `worst_first`. A sum keeps the worst of both.

    They are held as an array, since every block makes some and most are then dropped.
    """

    limit: int
    table: Floats  # (outliers, 6): row, actual, fitted, residual, z and weight

    @classmethod
    def of(cls, limit: int, table: Floats) -> "Worst":
        row, _, _, residual, z, _ = table.T
        order = np.lexsort((row, -np.abs(residual), -np.abs(z)))  # The last key comes first.
        return cls(limit, table[order[:limit]])

    def __add__(self, other: "Worst") -> "Worst":
        return Worst.of(self.limit, np.vstack([self.table, other.table]))

    def outliers(self) -> list[Outlier]:
        return [
            Outlier(int(row), None, actual, fitted, residual, defined(z), weight)
            for row, actual, fitted, residual, z, weight in self.table.tolist()
        ]

    def listed(self, dataset: Dataset, id_column: str | None) -> tuple[Outlier, ...]:
        """The outliers, with their ids looked up in the table."""
        return with_ids(self.outliers(), dataset, id_column)


class FlagCounts(NamedTuple):
    """What a model makes of some rows. Those of several blocks add up, field by field."""

    used: int
    outliers: int
    unchecked: int
    worst: Worst

    def counts(self, read: int) -> RowCounts:
        """Given how many rows the table has, used or not."""
        return RowCounts(
            read=read,
            used=self.used,
            skipped=read - self.used,
            outliers=self.outliers,
            unchecked=self.unchecked,
        )


def count_flags(scores: Scores, top: int) -> FlagCounts:
    """Count a block's flagged rows, and keep its `top` worst, or `REPORTED` if that is more."""
    limit = max(top, REPORTED)
    flagged = np.flatnonzero(scores.outlier)
    rows = flagged
    if len(flagged) > limit:
        size = np.abs(scores.z[flagged])
        rows = flagged[size >= np.partition(size, -limit)[-limit]]
    # Only these few are scored again, so that no other row is put back into the target's units.
    few = scores.model.score(scores.block.take(rows))
    figures = [
        few.block.row,
        few.block.actual,
        few.fitted,
        few.residual,
        scores.z[rows],
        scores.weight[rows],
    ]
    return FlagCounts(
        used=len(scores.block),
        outliers=len(flagged),
        unchecked=int(np.count_nonzero(scores.unchecked)),
        worst=Worst.of(limit, np.column_stack(figures)),
    )


def count_outliers(blocks: Pieces[Block], models: Sequence[Model]) -> list[int]:
    """How many rows each model flags, in one pass."""

    def in_block(block: Block) -> np.ndarray:
        return np.array([model.score(block).outlier.sum() for model in models])

    return blocks.sum(in_block).tolist()
