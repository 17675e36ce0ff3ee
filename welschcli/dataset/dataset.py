"""A source, read once into an engine, with each column's cells surveyed."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from welschcli import host, progress
from welschcli.dataset.derived import Derived
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.signs import MAY_BE_MARKED, marks_in
from welschcli.dataset.survey import DATE_NAME, Evidence, refuse_faults, survey_part
from welschcli.dataset.values import NOT_TEXT, Notation, Values, as_text, read_values
from welschcli.engines.choice import budget_for, hold
from welschcli.engines.partitions import Partitions, View
from welschcli.errors import WelschError
from welschcli.notices import Notice, Notices, named, quoted
from welschcli.readers.columnar.batches import completed
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import find_column, folded, matches
from welschcli.readers.numerals import COMMA, COMMA_OR_GROUP, POINT, POINT_OR_GROUP
from welschcli.readers.part import Parsing, Part, unshared
from welschcli.readers.reader import Reader
from welschcli.settings import Reading, Running

T = TypeVar("T")
# Cells as text, by row number and column.
RowCells = dict[int, dict[str, str | None]]
# About so many cells show whether a column is text, to within a few percent.
SAMPLED_CELLS = 2000


@dataclass(frozen=True)
class Needs:
    """What will be asked of a table, so that reading it does no more than that."""

    # The columns to type, picked from the header. It may refuse a header before the rest is read.
    columns: Callable[[Sequence[str]], Sequence[str]] = list
    landmark: str | None = None  # a column to look for, among several sheets or header lines
    text: Sequence[str] = ()  # columns that must not be taken for numbers as they are read
    id: str | None = None  # a column whose cells will be looked up by row
    na: tuple[str, ...] = ()  # more tokens that mean missing
    revisited: bool = False  # the cells are read again after a fit
    numbers: Sequence[str] = ()  # columns that must not be read as their value labels
    optional: Sequence[str] = ()  # more columns to type, if the table has them and they are sound
    all_optional: bool = False  # so is every other column, whatever its name
    # How a saved model's table wrote its columns, by the model's names.
    saved: Mapping[str, Notation] = field(default_factory=dict)

    def with_text(self, name: str | None, option: str) -> "Needs":
        """These needs, and one more column whose cells are wanted as they were typed."""
        if name is None:
            return self

        def columns(header: Sequence[str]) -> Sequence[str]:
            find_column(name, header, option)
            return self.columns(header)

        return replace(self, columns=columns, text=(*self.text, name), revisited=True)


class Dataset:
    """It can be fitted any number of times, unless it was opened without `keep_cells`."""

    parts: Partitions[Part]
    derived: tuple[Derived, ...] = ()  # the columns that expressions have added
    filtered = 0  # the rows that --where leaves out, which are still in their parts
    saved: Mapping[str, Notation] = {}  # as in `Needs`, but by the table's names

    @classmethod
    @contextmanager
    def open(
        cls,
        source: Any,
        reading: Reading | None = None,
        running: Running | None = None,
        needs: Needs | None = None,
        *,
        keep_cells: bool = True,
    ) -> Iterator["Dataset"]:
        """Any cluster stays open until the block ends.

        An owner that will fit once and write no rows can do without `keep_cells`. Numbers then
        lose the text that they were typed as, and the cells make way for their encoded copy.
        """
        with ExitStack() as stack:
            yield cls(
                source,
                reading or Reading(),
                running or Running(),
                needs or Needs(),
                keep_cells,
                stack,
            )

    def __init__(
        self,
        source: Any,
        reading: Reading,
        running: Running,
        needs: Needs,
        keep_cells: bool,
        stack: ExitStack,
    ) -> None:
        self._reader = Reader(source, reading, needs.landmark, needs.id, needs.numbers, needs.text)
        self._reading, self._running, self._needs = reading, running, needs
        self.keep_cells, self._stack = keep_cells, stack
        self._derived_types: dict[str, pl.DataType] = {}
        self._settled: dict[str, Notation] = {}
        self._unused: dict[str, Evidence] = {}
        self.na = tuple(dict.fromkeys([*needs.na, *reading.na]))

        texts = {folded(name) for name in (*needs.text, needs.id) if name is not None}
        self._read(lambda name: folded(name) in texts or bool(DATE_NAME.search(name)))
        if self._reader.is_outdated or self._parsed_too_soon():
            del self.parts
            self._read(lambda name: True)
        self._consult_unused()

    @property
    def schema(self) -> dict[str, pl.DataType]:
        return self._reader.schema | self._derived_types

    @property
    def columns(self) -> list[str]:
        return list(self.schema)

    @property
    def rows(self) -> int:
        """How many rows there are, without those that are filtered."""
        return self._reader.rows - self.filtered

    @property
    def rows_read(self) -> int:
        return self.rows + self.filtered

    @property
    def files(self) -> list[tuple[str, int]]:
        """Each file's name in quotes, and its first row."""
        return self._reader.files

    @property
    def forms(self) -> set[str]:
        return self._reader.forms

    @property
    def metadata(self) -> Metadata:
        return self._reader.metadata

    def notices(self) -> Notices:
        """A new list for one use of the table, which begins with what reading it gave rise to."""
        items = list(self._reader.metadata.notices.items)
        if self.engine == "stream" and self._running.engine == "auto":
            message = (
                "The table is too large for the free memory, so it is streamed from a temporary "
                "file (--engine stream)."
            )
            items.append(Notice("engine", message))
        return Notices(items)

    @contextmanager
    def typing(self, notices: Notices) -> Iterator[TypeInference]:
        """Settle the columns' notations in this block. One line then says all that was unusual."""
        types = self._types(notices)
        yield types
        remarks = [f"{what} in {named(names, 2)}" for what, names in types.remarks.items()]
        if remarks := [*dict.fromkeys(self.metadata.remarks), *remarks]:
            notices.note("detected", f"Detected {'; '.join(remarks)}.")

    @property
    def mixed_columns(self) -> list[str]:
        """The columns that might have another type or unit if some of the rows were left out."""
        types = self._types(Notices())
        return [
            name
            for name, found in types.evidence.items()
            # The signs of marks such as CR go by all the rows.
            if (
                len({unit for unit, _ in +found.numbers}) > 1 and not marks_in(self._evidence[name])
            )
            or (types.kind(name) == "text" and any(types.share(name, kind) for kind in NOT_TEXT))
        ]

    def unread_cells(self, names: Sequence[str]) -> dict[str, str]:
        """A cell to quote for each of these columns of text that seems to hold numbers or dates."""
        if not names:
            return {}
        types = self._types(Notices())
        return {name: cell for name in names if (cell := types.unread_cell(name)) is not None}

    def comma_columns(self) -> frozenset[str]:
        """The columns of numbers with a decimal comma, whether or not they have been used."""
        found = {name for name, notation in self._settled.items() if notation.decimal == ","}
        unread = [name for name in self._stored_as_text if name not in self._settled]
        may_have_commas = found or ";" in self.metadata.delimiters or self._reading.decimal == ","
        if not (unread and may_have_commas):
            return frozenset(found)
        found.update(name for name, way in self._if_used(unread).items() if way.decimal == ",")
        return frozenset(found)

    def contextual_notations(self) -> dict[str, Notation]:
        """The columns in which one cell's reading hangs on the others: marked amounts and dates."""
        texts = self._stored_as_text
        unread = [name for name in texts if name not in self._settled]

        def with_marks(part: Part) -> Counter[str]:
            columns = (part.cells[name] for name in unread if part.cells[name].dtype == pl.String)
            return Counter(each.name for each in columns if each.str.contains(MAY_BE_MARKED).any())

        found = self._settled | self._if_used(list(self.parts.sum(with_marks)))
        return {
            name: found[name]
            for name in texts
            if name in found and (found[name].signs or found[name].day_first is not None)
        }

    @property
    def _stored_as_text(self) -> list[str]:
        """The columns whose cells are held as text, whatever they will be read as."""
        return [name for name, dtype in self.schema.items() if dtype == pl.String]

    def _if_used(self, names: Sequence[str]) -> dict[str, Notation]:
        """Say how these columns would be read, whether or not they have been surveyed."""
        self._survey_unused(names)
        evidence = self._unused | self._evidence
        types = TypeInference(evidence, self._reading, self.metadata, Notices(), saved=self.saved)
        return {name: types.provisional(name, types.kind(name)) for name in names}

    def _consult_unused(self) -> None:
        """Survey the table's other columns, if they might settle how one in use is read."""
        texts = self._stored_as_text
        if set(texts) - self._evidence.keys() and self._types(Notices()).has_doubts:
            self._survey_unused(texts)

    def _survey_unused(self, names: Sequence[str]) -> None:
        na = self.na
        if new := [n for n in names if n not in self._evidence and n not in self._unused]:
            # A fault in a column that is not used is no reason to stop. Filtered rows count too.
            whole = View(self.parts, lambda part: replace(part, faults={}, filtered=None))
            self._unused = self._unused | whole.sum(lambda part: survey_part(part, new, na))

    def survey_text(self, names: Sequence[str]) -> None:
        """Survey those of these columns that have not been. `Needs.text` must have named them.

        Codes that all differ are slow to survey. So a column is taken for text, without a look at
        the rest, if most cells in an even sample of its rows are nothing else.
        """
        names = [name for name in names if name not in self._evidence]
        if not names:
            return
        self._refuse_lacking(names)
        na = self.na
        stride = max(self.rows // SAMPLED_CELLS, 1)
        texts = [name for name in names if self.schema[name] == pl.String]

        def sample(part: Part) -> list[pl.DataFrame]:
            refuse_faults(part, names)
            at = np.arange(-part.first_row % stride, part.cells.height, stride)
            cells = part.for_reading()
            columns = [cells[name].gather(at[part.unskipped()[at]]) for name in texts]
            return [unshared(pl.DataFrame([as_text(each).cast(pl.String) for each in columns]))]

        if texts and stride > 1:
            self._evidence |= survey_part(Part(pl.concat(self.parts.sum(sample))), texts, na)
            types = self._types(Notices())
            names = [name for name in names if not (name in texts and _is_mostly_text(name, types))]
        if names:
            self._evidence |= self.parts.sum(lambda part: survey_part(part, names, na))
        self._consult_unused()

    def use_computed(
        self,
        parts: Partitions[Part],
        *,
        derived: tuple[Derived, ...],
        schema: Mapping[str, pl.DataType],
        evidence: Mapping[str, Evidence],
        filtered: int,
        notices: Iterable[Notice],
    ) -> None:
        """Take parts that have derived columns, or filtered rows, in place of those that were read.

        `schema` has the derived columns, and `evidence` has those and any that were surveyed again.
        """
        self.parts = parts
        self.derived = derived
        self.filtered = filtered
        self._derived_types = dict(schema)
        self._evidence |= evidence
        # Text that an expression made is a label, even if it looks like a number.
        self.metadata.categorical -= schema.keys()
        self.metadata.categorical |= {name for name in schema if schema[name] == pl.String}
        self.metadata.notices.items += notices

    def values(self, notations: Mapping[str, Notation]) -> Partitions[Values]:
        """The cells as values, converted afresh on every pass."""
        na = self.na
        return View(self.parts, lambda part: read_values(part, notations, na))

    def values_for_many_passes(
        self, notations: Mapping[str, Notation], *, costly: bool
    ) -> Partitions[Values]:
        """As `values`, but cells that are costly to convert are converted only once."""
        costly = costly or any(
            notation.kind != "text"
            and name not in self._parsed
            and not (self.schema[name].is_numeric() or self.schema[name].is_temporal())
            for name, notation in notations.items()
        )
        values = self.values(notations)
        return values.expand(lambda piece: [piece]) if costly else values

    def encode(
        self, values: Partitions[Values], encode: Callable[[Values], Iterable[T]]
    ) -> Partitions[T]:
        """A fit's last pass over its values."""
        if self.keep_cells or self._needs.revisited or self._needs.id is not None:
            return values.expand(encode)
        encoded = values.convert(encode)
        del self.parts
        return encoded

    def cells_at(self, column: str, rows: Sequence[int]) -> dict[int, str | None]:
        """One column's cells as text, by row number."""
        return {row: cells[column] for row, cells in self.rows_at([column], rows).items()}

    def rows_at(self, columns: Sequence[str], rows: Sequence[int]) -> RowCells:
        wanted = np.array(rows, int)

        def look_up(part: Part) -> RowCells:
            inside = wanted[
                (wanted >= part.first_row) & (wanted < part.first_row + part.cells.height)
            ]
            found = (part.cells[name].gather(inside - part.first_row) for name in columns)
            found = (cells.fill_nan(None) if cells.dtype.is_float() else cells for cells in found)
            frame = pl.DataFrame([as_text(cells).cast(pl.String) for cells in found])
            return dict(zip(inside.tolist(), frame.to_dicts(), strict=True))

        return self.parts.sum(look_up) if len(wanted) else {}

    def _types(self, notices: Notices) -> TypeInference:
        return TypeInference(
            self._evidence,
            self._reading,
            self.metadata,
            notices,
            settled=self._settled,
            saved=self.saved,
            unused=self._unused,
        )

    def _read(self, as_text: Callable[[str], bool]) -> None:
        with host.native_errors_muted():
            self.parts = self._on_cluster() if self._running.on_cluster else self._held(as_text)
        held = "memory" if self.parts.in_memory else "stream"
        self.engine = "dask" if self._running.on_cluster else held
        progress.report("Finding the columns' types")
        columns, na = self.columns, self.na
        names = self._needs.columns(columns)
        saved = self._needs.saved
        self.saved = {own: saved[name] for name in saved for own in matches(name, columns)[:1]}
        self._refuse_lacking(names)
        if self._reader.is_ragged:
            self.parts = View(self.parts, lambda part: completed(part, {}, columns))
        found = [own for name in self._needs.optional for own in matches(name, columns)]
        found = columns if self._needs.all_optional else found
        optional = [name for name in found if name not in self._reader.metadata.lacking]

        def survey(part: Part) -> dict[str, Evidence]:
            sound = (name for name in optional if name not in part.faults)
            return survey_part(part, list(dict.fromkeys([*names, *sound])), na)

        self._evidence: dict[str, Evidence] = self.parts.sum(survey)
        self._parsed = {
            name: mark
            for mark in ",."
            for name, found in self._evidence.items()
            if found.cells[f"parsed{mark}"]
        }

    def _refuse_lacking(self, names: Sequence[str]) -> None:
        lacking = self._reader.metadata.lacking
        if absent := [name for name in names if name in lacking]:
            remedy = "Read the files apart, or give --exclude for a column that you can do without."
            if len(lacking) > 1:
                remedy = (
                    "If one column has two names, make the files' headers agree, or give only the "
                    "files with the newer name. Use --exclude only for a column that you can do "
                    "without."
                )
            raise WelschError(
                f"The files do not all have the same columns: they differ in {named(absent)}, "
                f"and {lacking[absent[0]]} has no {quoted(absent[0])}. {remedy}"
            )

    def _on_cluster(self) -> Partitions[Part]:
        from welschcli.engines.cluster import OnCluster
        from welschcli.engines.connecting import connect

        slices = self._reader.slices()
        self._needs.columns(self.columns)
        progress.report("Joining the cluster")
        watch = self._stack.enter_context(connect(self._running.scheduler))
        return OnCluster.of_slices(watch, slices)

    def _held(self, as_text: Callable[[str], bool]) -> Partitions[Part]:
        def watched(parsing: Parsing, budget: float) -> Iterator[Part]:
            for part in self._reader.parts(parsing, budget):
                if part.first_row == 1 and self._reader.has_one_header:
                    self._needs.columns(self.columns)
                progress.report(f"Reading: {self.rows:,} rows")
                yield part

        progress.report("Reading")
        return hold(watched, Parsing(as_text, self.keep_cells), budget_for(self._running.engine))

    def _parsed_too_soon(self) -> bool:
        """Whether cells were taken for plain numbers that the rest of the file shows may not be."""
        types = self._types(Notices())
        evidence = types.evidence
        styles = {
            style
            for name, found in evidence.items()
            for (_, style), count in found.numbers.items()
            if count and types.kind(name) == "number"
        }
        against = {".": {COMMA, COMMA_OR_GROUP}, ",": {POINT}}
        if len(types.delimiters) > 1:
            against[","].add(POINT_OR_GROUP)
        return any(
            styles & against[mark]
            or types.kind(name) != "number"
            or any(unit for unit, _ in evidence[name].numbers)
            or evidence[name].marked
            for name, mark in self._parsed.items()
        )


def _is_mostly_text(name: str, types: TypeInference) -> bool:
    return types.kind(name) == "text" and all(types.share(name, kind) < 0.5 for kind in NOT_TEXT)
