"""Every input row with its cells as they were typed, and the columns that welsch adds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from welschcli.design.block import Block, Floats, Mask
from welschcli.design.notes import encoding_notes
from welschcli.design.roles import OWN_COLUMNS
from welschcli.engines.partitions import Partitions
from welschcli.tables.part import Part
from welschcli.tables.values import Notation, read_values
from welschcli.tables.writer import as_text
from welschcli.workflows.loading import Table
from welschcli.workflows.model import Model, judge

R = TypeVar("R")

STATUSES = ("ok", "outlier", "unchecked", "skipped")
_KEPT = {"outliers": ["outlier"], "inliers": ["ok", "unchecked"]}

# Numbers by column name, and the rows that each note applies to.
Scores = tuple[dict[str, Floats], dict[str, Mask]]


@dataclass(frozen=True)
class Rows:
    """Made a part at a time, where the parts are, and only when asked for."""

    parts: Partitions[Part]
    annotate: Callable[[Part], pl.DataFrame]

    def map(
        self, function: Callable[[pl.DataFrame, int], R], only: str | None = None
    ) -> Iterator[R]:
        """Call `function` with each frame of rows and the number of its first row."""
        annotate = self.annotate

        def apply(part: Part) -> R:
            frame = annotate(part)
            if only is not None:
                frame = frame.filter(pl.col("welsch_status").is_in(_KEPT[only]))
            return function(frame, part.first_row)

        return self.parts.map(apply)

    def frames(self, only: str | None = None) -> Iterator[pl.DataFrame]:
        return self.map(lambda frame, _: frame, only)

    def collect(self) -> pl.DataFrame:
        return pl.concat(self.frames())


def scored_rows(
    table: Table,
    notations: Mapping[str, Notation],
    model: Model,
    columns: Sequence[str],
    score: Callable[[Block], Scores],
) -> Rows:
    """`notations` are keyed by the table's names, and the model must use the same."""
    schema = {name: dtype for name, dtype in table.reader.schema.items() if name not in OWN_COLUMNS}
    na, encoding = table.na, model.encoding

    def annotate(part: Part) -> pl.DataFrame:
        values = read_values(part, notations, na)
        added = {name: np.full(values.height, np.nan) for name in columns}
        usable, notes = np.zeros(values.height, bool), []
        for block in encoding.encode(values):
            at = block.row - part.first_row
            usable[at] = True
            numbers, remarks = score(block)
            for name in columns:
                added[name][at] = numbers[name]
            notes += [
                pl.DataFrame({"at": at[rows]}).with_columns(note=pl.lit(note))
                for note, rows in remarks.items()
            ]
        said = pl.concat([*notes, encoding_notes(encoding, values, usable)])
        said = said.group_by("at").agg(pl.col("note").str.join("; "))
        note = pl.repeat(None, values.height, dtype=pl.String, eager=True)

        cells = [_as_type(part.cells[name], dtype) for name, dtype in schema.items()]
        own = {"row": pl.Series(np.arange(values.height) + part.first_row)}
        own |= {name: _column(name, numbers) for name, numbers in added.items()}
        own["note"] = note.scatter(said["at"], said["note"]) if said.height else note
        return pl.DataFrame(
            [*cells, *(column.alias(f"welsch_{name}") for name, column in own.items())]
        )

    return Rows(table.parts, annotate)


def _as_type(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Files that are read together may store one column in different types."""
    if column.dtype == dtype:
        return column
    return (as_text(column) if dtype == pl.String else column).cast(dtype)


def _column(name: str, numbers: Floats) -> pl.Series:
    if name == "status":
        return pl.Series(STATUSES).gather(
            np.nan_to_num(numbers, nan=STATUSES.index("skipped")).astype(int)
        )
    return pl.Series(np.where(np.isfinite(numbers), numbers, np.nan), nan_to_null=True)


def judged_rows(
    table: Table, notations: Mapping[str, Notation], model: Model, inverse: Floats | None
) -> Rows:
    target = model.encoding.target
    unsupported = (
        "the model is too uncertain here to judge the row"
        if inverse is None
        else "the fit follows this row alone (leverage near 1)"
    )

    def score(block: Block) -> Scores:
        found = judge(block, model, inverse)
        numbers = {
            "fitted": target.restore(block.unweighted(block.fitted(model.beta))),
            "residual": block.unweighted(found.residuals) * target.spread,
            "z": found.z,
            "weight": found.weight,
            "status": found.outlier + 2.0 * (found.unsupported | found.excused),
        }
        beyond = f"over {model.cutoff:g} scales" if model.scale else "off the exact fit,"
        return numbers, {
            f"{beyond} above the fitted value": found.outlier & (found.z > 0),
            f"{beyond} below the fitted value": found.outlier & (found.z < 0),
            unsupported: found.unsupported,
            "far out, but a filled-in value could explain it": found.excused,
        }

    return scored_rows(
        table, notations, model, ("fitted", "residual", "z", "weight", "status"), score
    )
