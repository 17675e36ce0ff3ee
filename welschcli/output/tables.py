"""Frames to CSV, TSV or Parquet, one after another."""

import io
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import IO

import polars as pl

from welschcli.dataset.values import as_text
from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.output.atomic import whole_file

SEPARATORS = {".csv": ",", ".tsv": "\t", "": ","}

# A quick test that clears most columns, those of negative numbers too.
_SUSPECT = r"^(?:[=+@\s]|-[0-9.,]*[^0-9.,])"
_FORMULA = r"^(?:\s*[-=+@]|[\t\r])"
# A sign before a plain amount, or on its own, is nothing that a spreadsheet can run.
_AMOUNT = r"(?i)^\s*[-+]+(?:\p{Sc}? ?[0-9.,'\s]*(?:e[-+]?[0-9]+)? ?(?:%|\p{Sc})?|inf)\s*$"


def require_table_suffix(path: Path, option: str) -> None:
    if path.suffix.lower() not in (*SEPARATORS, ".parquet"):
        raise WelschError(
            f"{option} writes .csv, .tsv or .parquet, not {quoted(path.suffix)}. Change the ending."
        )


def write_table(path: Path, frames: Iterable[pl.DataFrame], *, verbatim: bool) -> int:
    """Write by the path's ending. Returns how many cells were kept from running as formulas."""
    with whole_file(path) as file:
        if path.suffix.lower() == ".parquet":
            _write_parquet(file, frames)
            return 0
        return write_delimited(file, frames, SEPARATORS[path.suffix.lower()], verbatim=verbatim)
    return 0


def write_delimited(
    stream: IO[bytes],
    frames: Iterable[pl.DataFrame],
    separator: str = ",",
    *,
    verbatim: bool = True,
) -> int:
    defused = 0

    def write(frame: pl.DataFrame) -> None:
        nonlocal defused
        frame = pl.DataFrame([as_text(column) for column in frame.get_columns()])
        if not verbatim:
            frame, count = _defused(frame)
            defused += count
        # Through a buffer, so that a failed write is Python's own error, with its cause intact.
        buffer = io.BytesIO()
        frame.write_csv(buffer, include_header=False, separator=separator)
        stream.write(buffer.getbuffer())

    for index, frame in enumerate(frames):
        if index == 0:
            write(pl.DataFrame([frame.columns], orient="row"))
        write(frame)
    return defused


def _defused(frame: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    suspect = frame.select(pl.selectors.string().str.contains(_SUSPECT).any())
    columns, count = [], 0
    for column in frame.get_columns():
        if column.name in suspect and suspect[column.name].item():
            risky = (column.str.contains(_FORMULA) & ~column.str.contains(_AMOUNT)).fill_null(False)
            column = ("'" + column).zip_with(risky, column).alias(column.name)
            count += int(risky.sum())
        columns.append(column)
    return pl.DataFrame(columns), count


def _write_parquet(file: IO[bytes], frames: Iterable[pl.DataFrame]) -> None:
    import pyarrow.parquet

    tables = (frame.to_arrow(compat_level=pl.CompatLevel.oldest()) for frame in frames)
    first = next(tables)
    # A small limit gives up early on a dictionary for a column of measurements.
    options = {"compression": "zstd", "dictionary_pagesize_limit": 1 << 15}
    with pyarrow.parquet.ParquetWriter(file, first.schema, **options) as writer:
        for table in chain([first], tables):
            if table.num_rows:
                writer.write_table(table)
