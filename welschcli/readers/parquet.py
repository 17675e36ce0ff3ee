"""Parquet files as parts, or as slices for others to read.

PyArrow can read nearly every file, verify its checksums, and take a row group a batch at a time.
Polars is quicker, so it gets the large files that need none of that, and those with its own types.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import polars as pl
import pyarrow.parquet

from welschcli.errors import WelschError
from welschcli.readers.columnar.arrow_types import from_polars, is_plain, saved_index
from welschcli.readers.columnar.batches import batched_parts, completed, sliced
from welschcli.readers.metadata import Metadata
from welschcli.readers.part import Part, even_rows, rows_a_part
from welschcli.readers.sources.fingerprint import Fingerprint
from welschcli.readers.sources.source import Keys, Source, is_utf8
from welschcli.threads import in_threads

QUICK_FROM_CELLS = 200_000
# A page's header begins with three integers, in Thrift's compact form. A checksum is a fourth.
_WITHOUT_CHECKSUM = re.compile(rb"PAR1(\x15[\x80-\xff]*[\x00-\x7f]){3}[^\x15]")


@dataclass(frozen=True)
class ParquetSlice:
    """Whole row groups of a file, for whoever can reach it to read."""

    file: Fingerprint
    groups: range
    start: int  # the rows of the file that come before it
    rows: int
    is_quick: bool  # whether Polars may read it
    first_row: int = 1  # the number of its first row in the whole table
    keys: Keys | None = None
    columns: tuple[str, ...] | None = None

    def read(self) -> list[Part]:
        """Read the rows, or raise `ChangedFileError` if the file is not the one that was sliced."""
        with self.file.unchanged():
            found = self._parts(Source.of(self.file.path))
        parts = []
        first_row = self.first_row
        for part in found:
            if part.cells.height or not self.rows:
                part = completed(part, self.keys or {}, self.columns)
                parts.append(replace(part, first_row=first_row))
                first_row += part.cells.height
        return parts

    def _parts(self, source: Source) -> list[Part]:
        with source.open() as stream, source.parsed_as("Parquet"):
            if self.is_quick:
                try:
                    return _by_polars(_scan(source, stream).slice(self.start, self.rows), source)
                except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
                    pass  # PyArrow can tell whether the fault is in a column that matters.
            return list(_by_arrow(_opened(stream), self.groups, source))


def read_parquet(source: Source, budget: float, metadata: Metadata) -> Iterator[Part]:
    """`budget` is the bytes of values that may be read in one go."""
    with source.open() as stream, source.parsed_as("Parquet"):
        if (file := _opened_unless_polars(stream)) is None:
            scan, rows, step = _scanned(source, stream)
            for start in range(0, rows, step):
                yield from _by_polars(scan.slice(start, step), source)
            return
        metadata.index |= saved_index(file.schema_arrow)
        cells = file.metadata.num_rows * file.metadata.num_columns
        if source.path is None or 8 * cells > budget or not _is_quick(file, stream):
            yield from _by_arrow(file, range(file.num_row_groups), source)
            return
        slices = _slices(file, Fingerprint.of(source.path, stream), is_quick=True)
        for parts in in_threads(ParquetSlice.read, slices, ahead=2):
            yield from parts


def parquet_slices(source: Source, metadata: Metadata) -> tuple[Part, list[ParquetSlice]]:
    """A part without rows that shows the columns, and the file's slices, from its footer alone."""
    if source.form != "parquet" or source.path is None:
        raise WelschError(
            f"--engine dask reads Parquet files that the workers can reach, and {source.name} is "
            "not one. Convert it, or use --engine stream."
        )
    with source.open() as stream, source.parsed_as("Parquet"):
        fingerprint = Fingerprint.of(source.path, stream)
        if (file := _opened_unless_polars(stream)) is None:
            scan, rows, step = _scanned(source, stream)
            (empty,) = _by_polars(scan.head(0), source)
            slices = [
                ParquetSlice(fingerprint, range(0), start, min(step, rows - start), is_quick=True)
                for start in range(0, rows, step)
            ]
        else:
            metadata.index |= saved_index(file.schema_arrow)
            empty = next(_by_arrow(file, range(0), source))
            slices = _slices(file, fingerprint, is_quick=_is_quick(file, stream))
    empty = completed(empty, source.keys, source.columns)
    return empty, [replace(piece, keys=source.keys, columns=source.columns) for piece in slices]


def _opened(stream: IO[bytes]) -> Any:
    return pyarrow.parquet.ParquetFile(
        stream,
        buffer_size=1 << 20,
        pre_buffer=False,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit="us",  # Nanoseconds end in 2262.
    )


def _opened_unless_polars(stream: IO[bytes]) -> Any:
    """None for a file with a type that only Polars has, such as its integers of 128 bits."""
    try:
        return _opened(stream)
    except NotImplementedError:
        return None


def _scan(source: Source, stream: IO[bytes]) -> pl.LazyFrame:
    """The file for Polars to read. `stream` is the source, and must stay open meanwhile."""
    stream.seek(0)
    file: Any = source.path
    if source.path is None:
        file = stream.read()
    elif not is_utf8(source.path):
        file = stream
    return pl.scan_parquet(file, glob=False, hive_partitioning=False)


def _scanned(source: Source, stream: IO[bytes]) -> tuple[pl.LazyFrame, int, int]:
    """The file for Polars to read, its rows, and how many to read at a time."""
    scan = _scan(source, stream)
    return scan, scan.select(pl.len()).collect().item(), rows_a_part(len(scan.collect_schema()))


def _by_polars(scan: pl.LazyFrame, source: Source) -> list[Part]:
    cells = scan.collect(engine="in-memory")  # A slice is too short for streaming to pay.
    return list(sliced(from_polars(cells, source.name), source.name))


def _is_quick(file: Any, stream: IO[bytes]) -> bool:
    footer = file.metadata
    stream.seek(0)
    return (
        footer.num_rows * footer.num_columns >= max(QUICK_FROM_CELLS, 1)
        and bool(_WITHOUT_CHECKSUM.match(stream.read(32)))
        and all(is_plain(field) for field in file.schema_arrow)
        and all(column.physical_type != "INT96" for column in file.schema)
    )


def _slices(file: Any, fingerprint: Fingerprint, *, is_quick: bool) -> list[ParquetSlice]:
    """Cut a file into runs of row groups that each fill at least half of a part."""
    footer = file.metadata
    slices = []
    first = start = rows = 0
    for end in range(1, footer.num_row_groups + 1):
        rows += footer.row_group(end - 1).num_rows
        if rows and (2 * rows >= rows_a_part(footer.num_columns) or end == footer.num_row_groups):
            slices.append(ParquetSlice(fingerprint, range(first, end), start, rows, is_quick))
            first = end
            start += rows
            rows = 0
    return slices


def _by_arrow(file: Any, groups: range, source: Source) -> Iterator[Part]:
    sizes, rows = {group: file.metadata.row_group(group).num_rows for group in groups}, 0
    # One group at a time: asked for all at once, PyArrow reads ahead without bound.
    batches = (
        batch
        for group, size in sizes.items()
        for batch in file.iter_batches(even_rows(size, len(file.schema_arrow)), row_groups=[group])
    )
    for part in batched_parts(file.schema_arrow, batches, source.name):
        rows += part.cells.height
        yield part
    if rows != (listed := sum(sizes.values())):
        raise ValueError(f"it has {rows:,} of the {listed:,} rows that it lists")
