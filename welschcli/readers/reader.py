"""Any mix of sources as one table of parts."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import Notices, listed, named
from welschcli.readers.columnar import (
    ParquetSlice,
    frame_parts,
    parquet_slices,
    read_columnar,
    with_keys,
)
from welschcli.readers.delimited import DelimitedFile, Parsing
from welschcli.readers.frames import own_copy
from welschcli.readers.part import Part
from welschcli.readers.sources import Source, find_sources
from welschcli.readers.totals import TOTALS_NOTE, mark_totals
from welschcli.readers.workbook import read_workbook
from welschcli.settings import Reading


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
        self, source: Any, reading: Reading, wanted: str | None, index: str | None = None
    ) -> None:
        """`wanted` is a column to look for where there are several sheets or headers, and `index`
        the name of a pandas index to read as a column."""
        paths = source_paths(source)
        self._frame: pl.DataFrame | None
        self._frame, self.categorical = (
            own_copy(source, index) if paths is None else (None, frozenset())
        )
        self._sources = [] if paths is None else find_sources(paths)
        self._reading, self._wanted = reading, wanted
        self.name = listed((source.name for source in self._sources), 2) or "the table"
        self._reset()

    @property
    def forms(self) -> set[str]:
        """The kinds of file in the source."""
        return {source.form for source in self._sources}

    def _reset(self) -> None:
        self.schema: dict[str, pl.DataType] = {}
        self.rows = 0
        self.notices = Notices()
        self.remarks: list[str] = []
        self.delimiters: set[str] = set()

    def parts(self, parsing: Parsing, budget: float) -> Iterator[Part]:
        """Every part with rows. `budget` is the bytes that may be read in one go."""
        self._reset()
        if self._frame is not None:
            yield from self._numbered(frame_parts(self._frame, "The table"), self.name)
        for source in self._sources:
            parts = (with_keys(part, source.keys) for part in self._read(source, parsing, budget))
            yield from self._numbered(parts, source.name)
        self._require_rows()

    def slices(self) -> list[ParquetSlice]:
        """The table as pieces for others to read."""
        self._reset()
        if self._frame is not None:
            raise WelschError("--engine dask reads Parquet files. Write the table to one first.")
        slices: list[ParquetSlice] = []
        for source in self._sources:
            empty, found = parquet_slices(source, self.rows + 1)
            self._merge_schema(empty.cells.schema, source.name)
            self.rows += sum(piece.rows for piece in found)
            slices += found
        self._require_rows()
        return slices

    def _require_rows(self) -> None:
        if not self.rows:
            raise WelschError(
                f"There are no data rows in {self.name}: it is empty below its header."
            )

    def _read(self, source: Source, parsing: Parsing, budget: float) -> Iterator[Part]:
        if source.form == "text":
            file = DelimitedFile(source, self._reading, self.notices, parsing, self._wanted)
            yield from _with_totals(iter(file))
            self.delimiters.add(file.delimiter)
            self.remarks += file.remarks
        elif source.form == "workbook":
            frame, remarks = read_workbook(source, self._reading, self._wanted)
            self.remarks += remarks
            yield from _with_totals(frame_parts(frame, source.name))
        else:
            yield from read_columnar(source, budget)

    def _numbered(self, parts: Iterator[Part], name: str) -> Iterator[Part]:
        for part in parts:
            self._merge_schema(part.cells.schema, name)
            if totals := [
                self.rows + at + 1 for at, why in part.skipped.items() if why == TOTALS_NOTE
            ]:
                self.notices.note("totals-row", f"Skipped row {listed(totals)}: it holds totals.")
            if part.cells.height:
                self.rows += part.cells.height
                yield replace(part, first_row=self.rows - part.cells.height + 1)

    def _merge_schema(self, schema: pl.Schema, name: str) -> None:
        if self.schema and schema.keys() != self.schema.keys():
            differing = [c for c in (*self.schema, *schema) if (c in schema) != (c in self.schema)]
            raise WelschError(
                f"{name} does not have the same columns as the files before it: they differ in "
                f"{named(differing)}. Files read together must share their columns."
            )
        for column, dtype in schema.items():
            known = self.schema.setdefault(column, dtype)
            if known == pl.Null or dtype in (known, pl.Null):
                self.schema[column] = dtype if known == pl.Null else known
            elif known.is_integer() and dtype.is_integer():
                self.schema[column] = pl.Int64()
            else:
                numeric = known.is_numeric() and dtype.is_numeric()
                self.schema[column] = pl.Float64() if numeric else pl.String()


def _with_totals(parts: Iterator[Part]) -> Iterator[Part]:
    """Pass the parts on, with totals marked in the last. A small last part joins the one before,
    so that there are rows to compare its foot with."""
    last, whole_file = next(parts), True
    for part in parts:
        if not part.cells.height:
            continue
        if min(part.cells.height, last.cells.height) < 100:
            shifted = {at + last.cells.height: why for at, why in part.skipped.items()}
            cells = pl.concat([last.cells, part.cells], how="vertical_relaxed")
            last = Part(cells, 1, last.skipped | shifted, last.parsed | part.parsed)
        else:
            yield last
            last, whole_file = part, False
    yield mark_totals(last, whole_file=whole_file)
