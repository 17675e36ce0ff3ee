"""Typed tables as parts: Arrow's batches and files, and frames."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from welschcli.readers.metadata import Metadata
from welschcli.readers.names import header_names
from welschcli.readers.part import Part, even_rows, rows_a_part
from welschcli.readers.sources.source import Keys, Source


def frame_parts(frame: pl.DataFrame, source: str) -> Iterator[Part]:
    return sliced(Part(frame), source)


def sliced(whole: Part, source: str) -> Iterator[Part]:
    """Parts of a good size, cut where the frame's chunks end so that none has to be copied."""
    frame, unmarked = whole.cells, whole.unmarked
    names = header_names(frame.columns, source)
    frame = frame.rename(dict(zip(frame.columns, names, strict=True)))
    size = rows_a_part(frame.width)
    lengths = frame.to_series().chunk_lengths() if frame.width else []
    if len(lengths) * size > 8 * frame.height:
        lengths = [frame.height]
    start = 0
    for length in lengths:
        step = even_rows(length, frame.width)
        for offset in range(0, length, step):
            rows = slice(start + offset, start + min(offset + step, length))
            same_rows = None if unmarked is None or unmarked.is_empty() else unmarked[rows]
            yield replace(whole, cells=frame[rows], unmarked=same_rows)
        start += length
    if not frame.height:
        yield replace(whole, cells=frame)


def read_arrow(source: Source, metadata: Metadata) -> Iterator[Part]:
    import pyarrow.ipc

    from welschcli.readers.columnar.arrow_types import from_polars, saved_index

    with source.open() as stream, source.parsed_as("Arrow"):
        is_file = source.form == "arrow"
        try:
            file = (pyarrow.ipc.open_file if is_file else pyarrow.ipc.open_stream)(stream)
        except NotImplementedError:  # Polars has types of its own.
            stream.seek(0)
            read: Any = pl.read_ipc if is_file else pl.read_ipc_stream
            yield from sliced(from_polars(read(stream.read()), source.name), source.name)
            return
        batches = map(file.get_batch, range(file.num_record_batches)) if is_file else file
        metadata.index |= saved_index(file.schema)
        yield from batched_parts(file.schema, batches, source.name)


def batched_parts(schema: Any, batches: Iterable[Any], source: str) -> Iterator[Part]:
    """Arrow's batches, gathered or cut into parts of a good size."""
    import pyarrow as pa

    from welschcli.readers.columnar.arrow_types import from_arrow

    def parts(waiting: list[Any]) -> Iterator[Part]:
        return sliced(from_arrow(pa.Table.from_batches(waiting, schema), source), source)

    waiting: list[Any] = []
    rows = 0
    for batch in batches:
        waiting.append(batch)
        rows += batch.num_rows
        if 2 * rows >= rows_a_part(len(schema)):
            yield from parts(waiting)
            waiting, rows = [], 0
    yield from parts(waiting)


def completed(part: Part, keys: Keys, columns: Sequence[str] | None) -> Part:
    """With the columns that a file's folders stand for, and then with just these `columns`."""
    new = [pl.lit(value, pl.String).alias(k) for k, value in keys.items() if k not in part.cells]
    cells = part.cells.with_columns(new) if new and part.cells.width else part.cells
    if columns is not None and cells.columns != list(columns):
        empty = pl.repeat(None, cells.height, eager=True)
        cells = pl.DataFrame([cells.get_column(c, default=empty).alias(c) for c in columns])
    return replace(part, cells=cells)
