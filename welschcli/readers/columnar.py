"""Typed tables as parts: Parquet, Arrow IPC, and frames."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.readers.names import header_names
from welschcli.readers.part import Part, rows_a_part
from welschcli.readers.sources import Source


def frame_parts(frame: pl.DataFrame, source: str) -> Iterator[Part]:
    """Slices of a frame, cut where its chunks end so that none has to be copied."""
    names = header_names(frame.columns, source)
    frame = frame.rename(dict(zip(frame.columns, names, strict=True)))
    size = rows_a_part(frame.width)
    lengths = frame.to_series().chunk_lengths() if frame.width else []
    if len(lengths) * size > 8 * frame.height:
        lengths = [frame.height]
    start = 0
    for length in lengths:
        step = -(-length // max(-(-length // size), 1))
        for offset in range(0, length, max(step, 1)):
            yield Part(frame.slice(start + offset, min(step, length - offset)))
        start += length
    if not frame.height:
        yield Part(frame)


def read_columnar(source: Source, budget: float) -> Iterator[Part]:
    """Polars is the quicker reader, but takes a row group whole. So a Parquet file whose values
    exceed `budget` bytes goes through PyArrow, which can read a group in batches."""
    for frame in _frames(source, budget):
        yield from frame_parts(frame, source.name)


@contextmanager
def _intact(source: Source) -> Iterator[None]:
    """Readers fail on damaged bytes in too many ways to list."""
    try:
        yield
    except (WelschError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        if "Cannot allocate memory" in str(error):
            raise MemoryError from error
        raise source.damaged("Parquet" if source.form == "parquet" else "Arrow", error) from error


def _frames(source: Source, budget: float) -> Iterator[pl.DataFrame]:
    with source.open() as stream, _intact(source):
        if source.form == "parquet" and stream.seek(0, io.SEEK_END) < budget:
            stream.seek(0)
            scan = pl.scan_parquet(source.path or stream, glob=False, hive_partitioning=False)
            rows, columns = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
            if 8 * rows * columns <= budget:
                size = rows_a_part(columns)
                yield from (
                    scan.collect_batches(chunk_size=size) if rows > size else [scan.collect()]
                )
                return
        import pyarrow as pa

        schema, batches = _arrow_batches(source.form, stream)
        waiting: list[Any] = []
        rows = 0
        for batch in batches:
            batch.validate(full=True)
            waiting.append(batch)
            rows += batch.num_rows
            if 2 * rows >= rows_a_part(len(schema)):
                yield _from_arrow(pa.Table.from_batches(waiting))
                waiting, rows = [], 0
        yield _from_arrow(pa.Table.from_batches(waiting, schema))


def _from_arrow(table: Any) -> pl.DataFrame:
    header_names(table.column_names, "The table")
    return pl.DataFrame(table)


def _arrow_batches(form: str, stream: Any) -> tuple[Any, Iterator[Any]]:
    import pyarrow.ipc
    import pyarrow.parquet

    if form == "parquet":
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        size = rows_a_part(len(file.schema_arrow))
        # One group at a time: asked for all at once, PyArrow reads ahead without bound.
        groups = range(file.num_row_groups)
        return file.schema_arrow, (
            batch for group in groups for batch in file.iter_batches(size, row_groups=[group])
        )
    if form == "arrow":
        file = pyarrow.ipc.open_file(stream)
        return file.schema, map(file.get_batch, range(file.num_record_batches))
    reader = pyarrow.ipc.open_stream(stream)
    return reader.schema, iter(reader)


def with_keys(part: Part, keys: dict[str, str | None]) -> Part:
    """Add the columns that the names of a file's folders stand for."""
    new = [pl.lit(value, pl.String).alias(k) for k, value in keys.items() if k not in part.cells]
    return replace(part, cells=part.cells.with_columns(new)) if new else part


@dataclass(frozen=True)
class ParquetSlice:
    """Whole row groups of a Parquet file, for whoever can reach it to read."""

    path: str
    start: int
    rows: int
    first_row: int
    keys: dict[str, str | None]

    def read(self) -> list[Part]:
        source = Source(f"'{self.path}'", lambda: open(self.path, "rb"))  # noqa: SIM115
        with source.open(), _intact(replace(source, form="parquet")):
            scan = pl.scan_parquet(self.path, glob=False, hive_partitioning=False)
            frame = scan.slice(self.start, self.rows).collect()
        parts, first_row = [], self.first_row
        for part in frame_parts(frame, source.name):
            parts.append(replace(with_keys(part, self.keys), first_row=first_row))
            first_row += part.cells.height
        return parts


def parquet_slices(source: Source, first_row: int) -> tuple[Part, list[ParquetSlice]]:
    """A part without rows that shows the columns, and the file's slices, from its footer alone."""
    if source.form != "parquet" or source.path is None:
        raise WelschError(
            f"--engine dask reads Parquet files that the workers can reach, and {source.name} is "
            "not one. Convert it, or use --engine stream."
        )
    import pyarrow.parquet

    path = str(source.path)
    with _intact(source):
        footer = pyarrow.parquet.read_metadata(path)
    slices, start, rows = [], 0, 0
    for group in range(footer.num_row_groups):
        rows += footer.row_group(group).num_rows
        if rows and (rows >= rows_a_part(footer.num_columns) or start + rows == footer.num_rows):
            slices.append(ParquetSlice(path, start, rows, first_row + start, source.keys))
            start, rows = start + rows, 0
    return ParquetSlice(path, 0, 0, first_row, source.keys).read()[0], slices
