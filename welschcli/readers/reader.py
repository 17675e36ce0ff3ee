"""Any mix of sources as one table of parts."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl

from welschcli import host
from welschcli.errors import WelschError
from welschcli.notices import Notices, counted, listed, plural
from welschcli.readers.columnar.batches import completed, read_arrow, sliced
from welschcli.readers.columnar.frames import own_copy
from welschcli.readers.columnar.labels import Labeller
from welschcli.readers.forms import is_read, not_read
from welschcli.readers.metadata import Metadata
from welschcli.readers.part import FILLED_DOWN_NOTE, OWN_PREFIX, TOTALS_NOTES, Parsing, Part
from welschcli.readers.sources.finding import Finder
from welschcli.readers.sources.source import Source
from welschcli.settings import Reading

if TYPE_CHECKING:
    from welschcli.readers.parquet import ParquetSlice


def source_paths(source: Any) -> list[str] | None:
    """The paths that a source names, or None if it is a table in memory."""
    if isinstance(source, str | os.PathLike):
        return [os.fspath(source)]
    if isinstance(source, list | tuple) and all(isinstance(s, str | os.PathLike) for s in source):
        return [os.fspath(path) for path in source]
    return None


class Reader:
    """Reads a table, as often as asked. The attributes describe the latest reading."""

    def __init__(
        self,
        source: Any,
        reading: Reading,
        wanted: str | None,
        index: str | None = None,
        numbers: Sequence[str] = (),
        levels: Sequence[str] = (),
    ) -> None:
        """`wanted` is a column to look for where there are several sheets or headers, `index` the
        name of a pandas index to read as a column. `numbers` must not be read as labels, and
        `levels` will not be read as numbers."""
        host.before_using_polars()
        self._reading = reading
        self._wanted = wanted
        self._labeller = Labeller(numbers, levels)
        self._frame: Part | None = None
        self._sources: list[Source] = []
        self._declared = Metadata()
        if (paths := source_paths(source)) is None:
            self._frame, self._declared.categorical = own_copy(source, index)
        else:
            self._sources = Finder(self._first_rows).find(paths, self._declared.notices)
        self.name = listed((source.name for source in self._sources), 2) or "the table"
        self._reset()

    @property
    def forms(self) -> set[str]:
        """The kinds of file in the source."""
        return {source.form for source in self._sources}

    @property
    def has_one_header(self) -> bool:
        """Whether the first part shows all the columns."""
        return len(self._sources) <= 1 and "json-lines" not in self.forms

    @property
    def is_outdated(self) -> bool:
        """Whether what it has learned from later files would change its reading of earlier ones."""
        return self._labeller.is_outdated

    def _reset(self) -> None:
        self._labeller.is_outdated = False
        self.schema: dict[str, pl.DataType] = {}
        self.rows = 0
        declared = self._declared
        self.metadata = Metadata(
            Notices(list(declared.notices.items)), categorical=set(declared.categorical)
        )
        self._columns_in: dict[str, set[str]] = {}
        self.files: list[tuple[str, int]] = []  # each one, and where its rows begin
        self.is_ragged = False  # some parts lack columns that others have

    def parts(self, parsing: Parsing, budget: float) -> Iterator[Part]:
        """Every part with rows. `budget` is the bytes that may be read in one go."""
        self._reset()
        if self._frame is not None:
            yield from self._numbered(sliced(self._frame, "The table"), self.name)
        for source in self._sources:
            parts = self._read(source, parsing, budget, self.metadata, self._labeller)
            whole = (completed(part, source.keys, source.columns) for part in parts)
            yield from self._numbered(whole, source.name)
            if source.form == "json-lines":  # A key that is left out is an empty cell.
                self._columns_in.pop(source.name, None)
        self._finish()

    def slices(self) -> "list[ParquetSlice]":
        """The table as pieces for others to read."""
        from welschcli.readers.parquet import parquet_slices

        self._reset()
        if self._frame is not None:
            raise WelschError("--engine dask reads Parquet files. Write the table to one first.")
        slices = []
        for source in self._sources:
            empty, found = parquet_slices(source, self.metadata)
            self.files += [(source.name, self.rows + 1)]
            for piece in found:
                self._merge_schema(empty.cells.schema, source.name)
                slices.append(replace(piece, first_row=self.rows + 1))
                self.rows += piece.rows
        self._finish()
        return [replace(piece, columns=tuple(self.schema)) for piece in slices]

    def _finish(self) -> None:
        if not self.rows:
            raise WelschError(
                f"There are no data rows in {self.name}: it is empty below its header."
            )
        self.metadata.is_rows_file = f"{OWN_PREFIX}row" in self.schema
        for name, columns in self._columns_in.items():
            for column in self.schema.keys() - columns:
                self.metadata.lacking.setdefault(column, name)

    def _first_rows(self, source: Source) -> pl.DataFrame:
        parts = self._read(source, Parsing(lambda name: True), 0, Metadata(), Labeller((), ()))
        return next(parts, Part(pl.DataFrame())).cells

    def _read(
        self,
        source: Source,
        parsing: Parsing,
        budget: float,
        metadata: Metadata,
        labeller: Labeller,
    ) -> Iterator[Part]:
        """The reader of each format is loaded only when it is needed."""
        reading, wanted = self._reading, self._wanted
        if source.form == "text":
            from welschcli.readers.delimited import DelimitedFile

            return _as_sheet(iter(DelimitedFile(source, reading, metadata, parsing, wanted)))
        if source.form == "parquet":
            from welschcli.readers.parquet import read_parquet

            return read_parquet(source, budget, metadata)
        if source.form in ("arrow", "arrow-stream"):
            return read_arrow(source, metadata)
        if source.form == "workbook":
            from welschcli.readers.workbooks.workbook import read_workbook

            return _as_sheet(read_workbook(source, reading, wanted, metadata))
        if source.form == "json-lines":
            from welschcli.readers.text.json_lines import read_json_lines

            return read_json_lines(source, reading.encoding, wanted, metadata)
        if source.form == "delta":
            from welschcli.readers.sources.delta import read_delta

            return read_delta(source)
        if not is_read(source.form):
            raise not_read(source.name, source.form)
        from welschcli.readers.columnar.statistical import read_statistical

        return read_statistical(source, reading.encoding, labeller, metadata)

    def _numbered(self, parts: Iterator[Part], name: str) -> Iterator[Part]:
        totals = []
        filled_down = []
        first = self.rows + 1
        for part in parts:
            if not part.cells.height:
                continue
            self._merge_schema(part.cells.schema, name)
            skipped = {self.rows + at + 1: why for at, why in part.skipped.items()}
            totals += [row for row, why in skipped.items() if why in TOTALS_NOTES]
            filled_down += [row for row, why in skipped.items() if why == FILLED_DOWN_NOTE]
            self.rows += part.cells.height
            yield replace(part, first_row=self.rows - part.cells.height + 1)
        self.files.append((name, first))
        if totals:
            held = "it holds totals" if len(totals) == 1 else "they hold totals"
            rows = f"{plural('row', len(totals))} {listed(sorted(totals))}"
            self.metadata.notices.note("totals-row", f"Skipped {rows}: {held}.")
        if filled_down:
            self.metadata.notices.warn(
                "filled-down",
                f"Skipped {counted(len(filled_down), 'row')} from row {min(filled_down):,} on: "
                "they are all alike, and hold only what formulas make of empty cells. If they are "
                "real rows, fill in their empty cells. If not, delete them.",
            )

    def _merge_schema(self, schema: pl.Schema, name: str) -> None:
        self.is_ragged |= bool(self.schema) and schema.keys() != self.schema.keys()
        self._columns_in.setdefault(name, set()).update(schema)
        for column, dtype in schema.items():
            self.schema[column] = _common_type(self.schema.get(column, dtype), dtype)


def _as_sheet(parts: Iterator[Part]) -> Iterator[Part]:
    """Mark the rows that a spreadsheet has besides its observations."""
    from welschcli.readers.text.filled_down import skipping_filled_down
    from welschcli.readers.text.totals import with_totals

    return skipping_filled_down(with_totals(parts))


def _common_type(first: pl.DataType, second: pl.DataType) -> pl.DataType:
    if first == pl.Null or second in (first, pl.Null):
        return second if first == pl.Null else first
    if first.is_integer() and second.is_integer():
        return pl.String() if pl.UInt64 in (first, second) else pl.Int64()
    return pl.Float64() if first.is_numeric() and second.is_numeric() else pl.String()
