"""The count of flagged rows, and the worst of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.design.block import Block, Floats
from welschcli.tables.part import Part
from welschcli.tables.writer import as_text
from welschcli.workflows.loading import Table
from welschcli.workflows.model import Model, Verdicts, judge
from welschcli.workflows.preparing import Prepared
from welschcli.workflows.results import defined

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


class Flags(NamedTuple):
    used: int
    outliers: int
    unchecked: int
    unsupported: int  # those of the unchecked at which the model is too uncertain
    worst: Worst

    def counts(self, read: int) -> RowCounts:
        return RowCounts(read, self.used, read - self.used, self.outliers, self.unchecked)


def count_flags(block: Block, model: Model, verdicts: Verdicts, top: int) -> Flags:
    rows, limit = np.flatnonzero(verdicts.outlier), max(top, REPORTED)
    outliers = len(rows)
    if outliers > limit:
        size = np.abs(verdicts.z[rows])
        rows = rows[size >= np.partition(size, -limit)[-limit]]
    worst, target = block.take(rows), model.encoding.target
    columns = (
        worst.row,
        worst.actual,
        target.restore(worst.unweighted(worst.fitted(model.beta))),
        worst.unweighted(verdicts.residuals[rows]) * target.spread,
        verdicts.z[rows],
        verdicts.weight[rows],
    )
    unchecked = int(np.count_nonzero(verdicts.unsupported | verdicts.excused))
    unsupported = int(np.count_nonzero(verdicts.unsupported))
    return Flags(
        len(block), outliers, unchecked, unsupported, Worst.of(limit, np.column_stack(columns))
    )


def count_outliers(prepared: Prepared, betas: Sequence[Floats], scale: float) -> list[int]:
    """How many rows each set of coefficients flags, all at one scale."""
    models = [prepared.model_at(beta, scale) for beta in betas]
    return prepared.problem.blocks.sum(
        lambda block: np.array([judge(block, model, None).outlier.sum() for model in models])
    ).tolist()


def list_outliers(worst: Worst, table: Table, id_column: str | None) -> tuple[Outlier, ...]:
    rows = worst.table[:, 0].astype(int)
    ids: dict[int, str] = {}

    def look_up(part: Part) -> dict[int, str]:
        inside = rows[(rows >= part.first_row) & (rows < part.first_row + part.cells.height)]
        cells = part.cells[str(id_column)].gather(inside - part.first_row)
        cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
        return dict(zip(inside.tolist(), as_text(cells).cast(pl.String), strict=True))

    if id_column is not None and len(rows):
        ids = table.parts.sum(look_up)
    return tuple(
        Outlier(int(row), ids.get(int(row)), actual, fitted, residual, defined(z), weight)
        for row, actual, fitted, residual, z, weight in worst.table.tolist()
    )
