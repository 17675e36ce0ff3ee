"""The rows file: every input row with its cells as they were typed, and welsch's own columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.rewriting import Rewriting, lost_signs
from welschcli.dataset.survey import Evidence, survey_part
from welschcli.dataset.values import Notation, Values, as_text, read_values
from welschcli.design.assignment import OWN_COLUMNS
from welschcli.design.terms.base import Remark
from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.model.model import Model, Scores, Status
from welschcli.notices import Notices
from welschcli.readers.part import Part

if TYPE_CHECKING:
    from welschcli.model.imputing import Imputed

R = TypeVar("R")

# The statuses that each choice of --only keeps.
KEPT_STATUSES = {"outliers": ["outlier", "broken"], "inliers": ["ok", "unchecked"]}
# Only some models have these columns. They come after the note, so that the others never move.
OPTIONAL_COLUMNS = ("scale", "mean", "leverage", "distance")

# What a command adds to a block of rows: numbers by column name, and the rows that each note is on.
Additions = tuple[dict[str, Any], dict[str, Mask]]
# More columns for the rows, each with what works it out.
FurtherColumns = Mapping[str, Callable[[Scores], Floats]]
# Names the column to suspect in each of the outliers at these indices.
SuspectNamer = Callable[[Values, Ints], list[str]]


@dataclass(frozen=True)
class Rows:
    """A rows file yet to be made: a part at a time, where the parts are, and only when asked."""

    parts: Partitions[Part]
    annotate: Callable[[Part], pl.DataFrame]
    rewriting: Rewriting = field(default_factory=Rewriting)

    def readable_again(self, dataset: Dataset, only: str | None, notices: Notices) -> "Rows":
        """Give these rows with the changes that make them read back as the values of `dataset`."""
        rewriting = Rewriting(dataset.comma_columns())
        if only and (notations := dataset.contextual_notations()):
            names = list(notations)
            na = dataset.na
            annotate = self.annotate

            def survey(part: Part) -> dict[str, Evidence]:
                return survey_part(Part(_kept(annotate(part), only)), names, na)

            lost = lost_signs(notations, self.parts.sum(survey), notices)
            rewriting = rewriting._replace(lost_signs=lost)
        return replace(self, rewriting=rewriting)

    def map(
        self, function: Callable[[pl.DataFrame, Part], R], only: str | None = None
    ) -> Iterator[R]:
        """Call `function` with each frame of rows and the part that it was made of."""
        annotate = self.annotate  # A cluster is sent `apply`, which must not hold all the parts.
        rewriting = self.rewriting
        commas = rewriting.comma_columns

        def apply(part: Part) -> R:
            frame = annotate(part)
            if part.unmarked is not None:  # Their points would be read as thousands marks.
                frame = frame.with_columns(each for each in part.unmarked if each.name in commas)
            return function(rewriting.applied_to(_kept(frame, only) if only else frame), part)

        return self.parts.map(apply)

    def frames(self, only: str | None = None) -> Iterator[pl.DataFrame]:
        return self.map(lambda frame, _: frame, only)

    def collect(self) -> pl.DataFrame:
        return pl.concat(self.frames())

    def __reduce__(self) -> tuple[Any, ...]:
        # Temporary files and clusters cannot be pickled, so the finished rows are.
        return _finished, (self.collect(),)


def _kept(frame: pl.DataFrame, only: str) -> pl.DataFrame:
    return frame.filter(pl.col("welsch_status").is_in(KEPT_STATUSES[only]))


def _finished(frame: pl.DataFrame) -> Rows:
    return Rows(InMemory([Part(frame)]), lambda part: part.cells)


def judged_rows(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    model: Model,
    name_suspects: SuspectNamer | None = None,
    further: FurtherColumns | None = None,
) -> Rows | None:
    """Make the rows of `fit` and `check`, with each one's residual, weight and status."""
    further = further or {}
    columns = ["fitted", "residual", "z", "weight", "status"]
    if model.encoding.spread_varies:
        columns.append("scale")
    additions = partial(_verdicts, columns, further)
    return scored_rows(dataset, notations, model, [*columns, *further], additions, name_suspects)


def _verdicts(columns: Sequence[str], further: FurtherColumns, scores: Scores) -> Additions:
    model = scores.model
    beyond = f"over {model.cutoff:g} scales" if model.scale else "off the exact fit,"
    numbers = {name: getattr(scores, name) for name in columns}
    numbers |= {name: measure(scores) for name, measure in further.items()}
    notes = {
        f"{beyond} above the fitted value": scores.outlier & (scores.z > 0),
        f"{beyond} below the fitted value": scores.outlier & (scores.z < 0),
        **model.applied_to.why_unsure(scores),
        "far out, but a filled-in value could explain it": scores.excused,
    }
    return numbers, notes


def scored_rows(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    model: Model,
    columns: Sequence[str],
    additions: Callable[[Scores], Additions],
    name_suspects: SuspectNamer | None = None,
    impute: "Callable[[Model, Values], Imputed] | None" = None,
) -> Rows | None:
    """Make rows with the `columns` that `additions` works out from a model's scores, and a note.

    The model must spell the table's columns as the dataset does. With `impute`, rows that have a
    gap or a new level are scored too. Returns None if the dataset has not kept its cells.
    """
    if not dataset.keep_cells:
        return None
    annotate = _Annotating(
        schema=kept_schema(dataset),
        na=dataset.na,
        notations=notations,
        model=model,
        columns=columns,
        additions=additions,
        name_suspects=name_suspects,
        impute=impute,
    )
    return Rows(dataset.parts, annotate)


@dataclass(frozen=True, kw_only=True)
class _Annotating:
    """Makes the rows of any part of a table. Its fields are as in `scored_rows`.

    A cluster is sent it, so it must not hold the dataset. A fit's comes back from the process that
    fitted a group, so it must hold no closure either.
    """

    schema: Mapping[str, pl.DataType]
    na: tuple[str, ...]
    notations: Mapping[str, Notation]
    model: Model
    columns: Sequence[str]
    additions: Callable[[Scores], Additions]
    name_suspects: SuspectNamer | None
    impute: "Callable[[Model, Values], Imputed] | None"

    def __call__(self, part: Part) -> pl.DataFrame:
        values = read_values(part, self.notations, self.na)
        imputed = self.impute(self.model, values) if self.impute else None
        if imputed:
            values = imputed.values
        numbers, notes = _score_all(self.model, values, self.columns, self.additions, imputed)

        own = {"row": pl.Series(np.arange(values.height) + part.first_row)}
        own |= {name: _column(name, column) for name, column in numbers.items()}
        own["note"] = notes
        own |= {name: own.pop(name) for name in OPTIONAL_COLUMNS if name in own}
        if self.name_suspects:
            outliers = np.flatnonzero(numbers["status"] == Status.OUTLIER)
            names = pl.Series(self.name_suspects(values, outliers), dtype=pl.String)
            own["suspect"] = _blank_text(values.height).scatter(outliers, names)
        return annotated(part, self.schema, own)


def _score_all(
    model: Model,
    values: Values,
    columns: Sequence[str],
    additions: Callable[[Scores], Additions],
    imputed: "Imputed | None",
) -> tuple[dict[str, Floats], pl.Series]:
    """Return the numbers of a part's rows, with NaN where one is skipped, and each row's note."""
    numbers = {name: np.full(values.height, np.nan) for name in columns}
    is_encoded = np.zeros(values.height, bool)
    notes = []
    for scores in model.score_values(values):
        at = scores.block.row - values.first_row
        is_encoded[at] = True
        if imputed:
            # A stand-in is only a guess, so it cannot show that a row is unlike the fitted ones.
            causes = scores.why_not_estimable.items()
            scores = replace(
                scores,
                guess=(imputed.shift[at], imputed.variance[at]),
                why_not_estimable={note: rows & ~imputed.rows[at] for note, rows in causes},
            )
        of_block, noted = additions(scores)
        noted = {**scores.why_not_estimable, **noted}
        for name in columns:
            numbers[name][at] = of_block[name]
        notes += [_notes(at[rows], pl.lit(note)) for note, rows in noted.items()]
    filled_in = imputed.remarks if imputed else []
    notes += _notes_on_cells(values, [*filled_in, *model.encoding.remarks(values, is_encoded)])
    return numbers, _joined(notes, values.height)


def far_out(scores: Scores, extents: Mapping[str, tuple[float, float]]) -> dict[str, Mask]:
    """Note the rows that lie beyond a column's old values, by more than those span."""
    encoding = scores.model.encoding
    notes = {}
    for term in encoding.numerics:
        if term.key not in extents:
            continue
        low, high = extents[term.key]
        numbers = term.restored(scores.block.x[encoding.spans[term.key]])
        middle = low / 2 + high / 2
        rows = np.abs(numbers - middle) > 1.5 * (high - low)
        if rows.any():
            span = f" ({low:.6g} to {high:.6g})" if term.variable.notation.kind == "number" else ""
            notes[f"{term.key} is far outside the model's data{span}"] = rows
    return notes


def kept_schema(dataset: Dataset) -> dict[str, pl.DataType]:
    """Return the table's columns, without those that an earlier run or a formula added."""
    left_out = OWN_COLUMNS | {each.name for each in dataset.derived if each.is_hidden}
    return {name: dtype for name, dtype in dataset.schema.items() if name not in left_out}


def annotated(
    part: Part, schema: Mapping[str, pl.DataType], own: Mapping[str, pl.Series]
) -> pl.DataFrame:
    """Put welsch's `own` columns after a part's cells, and begin their names with `welsch_`."""
    cells = [as_type(part.cells[name], dtype) for name, dtype in schema.items()]
    if part.filtered is not None:
        filtered = pl.Series(part.filtered)
        status = own["status"].set(filtered, "filtered")
        own = {**own, "status": status, "note": own["note"].set(filtered, None)}
    return pl.DataFrame([*cells, *(column.alias(f"welsch_{name}") for name, column in own.items())])


def _notes(at: Ints, text: pl.Expr | pl.Series) -> pl.DataFrame:
    """Make a frame of notes: `at` is a row's index in its part, and `note` is what to say of it."""
    return pl.DataFrame({"at": at}).with_columns(note=text)


def _notes_on_cells(values: Values, remarks: Iterable[Remark]) -> Iterator[pl.DataFrame]:
    """Yield why the reader skipped some rows, and then the remarks on the others."""
    skipped = list(values.skipped.items())
    yield pl.DataFrame(skipped, {"at": pl.Int64, "note": pl.String}, orient="row")
    unskipped = values.unskipped()
    for rows, text in remarks:
        at = np.flatnonzero(rows & unskipped)
        if len(at):
            yield _notes(at, pl.lit(text) if isinstance(text, str) else text.gather(at))


def _joined(frames: list[pl.DataFrame], height: int) -> pl.Series:
    """Make one column of the notes, in which a row that has several gets each of them once."""
    notes = pl.concat(frames)
    is_one_of_several = notes["at"].is_duplicated()
    if is_one_of_several.any():
        join = pl.col("note").unique(maintain_order=True).str.join("; ")
        joined = notes.filter(is_one_of_several).group_by("at").agg(join)
        notes = pl.concat([notes.filter(~is_one_of_several), joined])
    column = _blank_text(height)
    return column.scatter(notes["at"], notes["note"]) if notes.height else column


def _blank_text(height: int) -> pl.Series:
    return pl.repeat(None, height, dtype=pl.String, eager=True)


def as_type(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cast a part's column to the table's type: files that are read together may differ in it."""
    if column.dtype == dtype:
        return column
    return (as_text(column) if dtype == pl.String else column).cast(dtype)


def _column(name: str, numbers: Floats) -> pl.Series:
    """Make one of welsch's columns: a status in words, or numbers with a blank where undefined."""
    if name == "status":
        words = pl.Series([status.name.lower() for status in Status])
        return words.gather(np.nan_to_num(numbers, nan=Status.SKIPPED).astype(int))
    return pl.Series(np.where(np.isfinite(numbers), numbers, np.nan), nan_to_null=True)
