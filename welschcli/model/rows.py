"""Every input row with its cells as they were typed, and the columns that welsch adds."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values, as_text, read_values
from welschcli.design.assignment import OWN_COLUMNS
from welschcli.design.terms.base import Remark
from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.model.model import Model, Scores, Status
from welschcli.readers.part import Part

if TYPE_CHECKING:
    from welschcli.model.imputing import Imputed

R = TypeVar("R")

_KEPT = {"outliers": ["outlier"], "inliers": ["ok", "unchecked"]}

# Numbers by column name, and the rows that each note applies to.
Additions = tuple[dict[str, Any], dict[str, Mask]]
# The column to suspect in each of the outliers at these places.
SuspectNamer = Callable[[Values, Ints], list[str]]


@dataclass(frozen=True)
class Rows:
    """Made a part at a time, where the parts are, and only when asked for."""

    parts: Partitions[Part]
    annotate: Callable[[Part], pl.DataFrame]

    def map(
        self, function: Callable[[pl.DataFrame, Part], R], only: str | None = None
    ) -> Iterator[R]:
        """Call `function` with each frame of rows and the part that it was made of."""
        annotate = self.annotate

        def apply(part: Part) -> R:
            frame = annotate(part)
            if only is not None:
                frame = frame.filter(pl.col("welsch_status").is_in(_KEPT[only]))
            return function(frame, part)

        return self.parts.map(apply)

    def frames(self, only: str | None = None) -> Iterator[pl.DataFrame]:
        return self.map(lambda frame, _: frame, only)

    def collect(self) -> pl.DataFrame:
        return pl.concat(self.frames())

    def __reduce__(self) -> tuple[Any, ...]:
        # Temporary files and clusters cannot travel, so the finished rows do.
        return _finished, (self.collect(),)


def _finished(frame: pl.DataFrame) -> Rows:
    return Rows(InMemory([Part(frame)]), lambda part: part.cells)


def scored_rows(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    model: Model,
    columns: Sequence[str],
    additions: Callable[[Scores], Additions],
    name_suspects: SuspectNamer | None = None,
    impute: "Callable[[Model, Values], Imputed] | None" = None,
) -> Rows | None:
    """None if the dataset has not kept its cells. The model must spell the columns as it does."""
    if not dataset.keep_cells:
        return None
    schema, na, encoding = kept_schema(dataset), dataset.na, model.encoding

    def annotate(part: Part) -> pl.DataFrame:
        values = read_values(part, notations, na)
        imputed = impute(model, values) if impute else None
        values, said = (imputed.values, imputed.remarks) if imputed else (values, [])
        added = {name: np.full(values.height, np.nan) for name in columns}
        encoded, notes = np.zeros(values.height, bool), []
        for block in encoding.encode(values):
            at = block.row - part.first_row
            encoded[at] = True
            guess = (imputed.shift[at], imputed.variance[at]) if imputed else None
            numbers, remarks = additions(Scores(model, block, guess))
            for name in columns:
                added[name][at] = numbers[name]
            notes += [_notes(at[rows], pl.lit(note)) for note, rows in remarks.items()]
        notes += _notes_on_cells(values, [*said, *encoding.remarks(values, encoded)])

        own = {"row": pl.Series(np.arange(values.height) + part.first_row)}
        own |= {name: _column(name, numbers) for name, numbers in added.items()}
        own["note"] = _joined(notes, values.height)
        # A column that only some models have comes last, so that the others never move.
        own |= {name: own.pop(name) for name in ("scale", "mean") if name in own}
        if name_suspects:
            at = np.flatnonzero(added["status"] == Status.OUTLIER)
            names = pl.Series(name_suspects(values, at), dtype=pl.String)
            own["suspect"] = pl.repeat(None, values.height, dtype=pl.String, eager=True).scatter(
                at, names
            )
        return annotated(part, schema, own)

    return Rows(dataset.parts, annotate)


def far_out(scores: Scores, extents: Mapping[str, tuple[float, float]]) -> dict[str, Mask]:
    """Notes on the rows that lie beyond a column's old values, by more than those span."""
    encoding, notes = scores.model.encoding, {}
    for term in (term for term in encoding.numerics if term.key in extents):
        low, high = extents[term.key]
        numbers = term.restored(scores.block.x[encoding.spans[term.key]])
        if (rows := np.abs(numbers - (low / 2 + high / 2)) > 1.5 * (high - low)).any():
            span = f" ({low:.6g} to {high:.6g})" if term.variable.notation.kind == "number" else ""
            notes[f"{term.key} is far outside the model's data{span}"] = rows
    return notes


def kept_schema(dataset: Dataset) -> dict[str, pl.DataType]:
    return {name: dtype for name, dtype in dataset.schema.items() if name not in OWN_COLUMNS}


def annotated(
    part: Part, schema: Mapping[str, pl.DataType], own: Mapping[str, pl.Series]
) -> pl.DataFrame:
    cells = [_as_type(part.cells[name], dtype) for name, dtype in schema.items()]
    return pl.DataFrame([*cells, *(column.alias(f"welsch_{name}") for name, column in own.items())])


def _notes(at: Any, text: pl.Expr | pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"at": at}).with_columns(note=text)


def _notes_on_cells(values: Values, remarks: Iterable[Remark]) -> Iterator[pl.DataFrame]:
    skipped = list(values.skipped.items())
    yield pl.DataFrame(skipped, {"at": pl.Int64, "note": pl.String}, orient="row")
    unskipped = values.unskipped()
    for rows, text in remarks:
        if len(at := np.flatnonzero(rows & unskipped)):
            yield _notes(at, pl.lit(text) if isinstance(text, str) else text.gather(at))


def _joined(notes: list[pl.DataFrame], height: int) -> pl.Series:
    said = pl.concat(notes)
    if (shared := said["at"].is_duplicated()).any():
        joined = (
            said.filter(shared)
            .group_by("at")
            .agg(pl.col("note").unique(maintain_order=True).str.join("; "))
        )
        said = pl.concat([said.filter(~shared), joined])
    column = pl.repeat(None, height, dtype=pl.String, eager=True)
    return column.scatter(said["at"], said["note"]) if said.height else column


def _as_type(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Files that are read together may store one column in different types."""
    if column.dtype == dtype:
        return column
    return (as_text(column) if dtype == pl.String else column).cast(dtype)


def _column(name: str, numbers: Floats) -> pl.Series:
    if name == "status":
        words = pl.Series([status.name.lower() for status in Status])
        return words.gather(np.nan_to_num(numbers, nan=Status.SKIPPED).astype(int))
    return pl.Series(np.where(np.isfinite(numbers), numbers, np.nan), nan_to_null=True)


def judged_rows(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    model: Model,
    name_suspects: SuspectNamer | None = None,
) -> Rows | None:
    columns = ["fitted", "residual", "z", "weight", "status"]
    columns += ["scale"] if model.encoding.spread_varies else []
    beyond = f"over {model.cutoff:g} scales" if model.scale else "off the exact fit,"

    def additions(scores: Scores) -> Additions:
        return {name: getattr(scores, name) for name in columns}, {
            f"{beyond} above the fitted value": scores.outlier & (scores.z > 0),
            f"{beyond} below the fitted value": scores.outlier & (scores.z < 0),
            **model.applied_to.why_unsure(scores),
            "far out, but a filled-in value could explain it": scores.excused,
        }

    return scored_rows(dataset, notations, model, columns, additions, name_suspects)
