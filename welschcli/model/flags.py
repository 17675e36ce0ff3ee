"""The count of flagged rows, and the worst of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats
from welschcli.estimator.rows.block import Block
from welschcli.model.model import Model, Scores
from welschcli.model.plain import defined

# So many are kept for a report, however few are asked for.
REPORTED = 50


@dataclass(frozen=True)
class RowCounts:
    read: int
    used: int
    skipped: int
    outliers: int
    unchecked: int


@dataclass(frozen=True)
class Outlier:
    row: int
    id: str | None
    actual: float
    fitted: float
    residual: float
    z: float | None
    weight: float


@dataclass(frozen=True)
class Suspect:
    """The cell that is most likely to be wrong."""

    column: str
    value: float
    expected: float
    hint: str | None


@dataclass(frozen=True)
class ExplainedOutlier(Outlier):
    suspect: Suspect

    def renamed(self, spelling: Mapping[str, str]) -> "ExplainedOutlier":
        return replace(self, suspect=replace(self.suspect, column=spelling[self.suspect.column]))


@dataclass(frozen=True)
class Worst:
    """Up to `limit` outliers, largest |z| first. Adding two keeps the worst of both."""

    limit: int
    table: Floats  # (rows, 6): row, actual, fitted, residual, z, weight

    @classmethod
    def of(cls, limit: int, table: Floats) -> "Worst":
        size = np.abs(table)
        return cls(limit, table[np.lexsort((table[:, 0], -size[:, 3], -size[:, 4]))[:limit]])

    def __add__(self, other: "Worst") -> "Worst":
        return Worst.of(self.limit, np.vstack([self.table, other.table]))

    def outliers(self) -> list[Outlier]:
        return [
            Outlier(int(row), None, actual, fitted, residual, defined(z), weight)
            for row, actual, fitted, residual, z, weight in self.table.tolist()
        ]

    def listed(self, dataset: Dataset, id_column: str | None) -> tuple[Outlier, ...]:
        return with_ids(self.outliers(), dataset, id_column)


def with_ids(found: Sequence[Outlier], dataset: Dataset, column: str | None) -> tuple[Outlier, ...]:
    ids = {} if column is None else dataset.cells_at(column, [item.row for item in found])
    return tuple(replace(item, id=ids.get(item.row)) for item in found)


class FlagCounts(NamedTuple):
    used: int
    outliers: int
    unchecked: int
    worst: Worst

    def counts(self, read: int) -> RowCounts:
        return RowCounts(read, self.used, read - self.used, self.outliers, self.unchecked)


def count_flags(scores: Scores, top: int) -> FlagCounts:
    rows, limit = np.flatnonzero(scores.outlier), max(top, REPORTED)
    outliers = len(rows)
    if outliers > limit:
        size = np.abs(scores.z[rows])
        rows = rows[size >= np.partition(size, -limit)[-limit]]
    worst = scores.model.score(scores.block.take(rows))
    table = np.column_stack(
        [
            worst.block.row,
            worst.block.actual,
            worst.fitted,
            worst.residual,
            scores.z[rows],
            scores.weight[rows],
        ]
    )
    unchecked = int(np.count_nonzero(scores.unchecked))
    return FlagCounts(len(scores.block), outliers, unchecked, Worst.of(limit, table))


def count_outliers(blocks: Partitions[Block], models: Sequence[Model]) -> list[int]:
    """How many rows each model flags."""
    return blocks.sum(
        lambda block: np.array([model.score(block).outlier.sum() for model in models])
    ).tolist()
