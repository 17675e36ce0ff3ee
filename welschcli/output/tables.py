"""Frames to CSV, TSV or Parquet, one after another."""

import io
from collections.abc import Collection, Iterable
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import polars as pl

from welschcli.dataset.values import as_text
from welschcli.errors import WelschError
from welschcli.model.rows import Rows
from welschcli.notices import quoted
from welschcli.output.atomic import whole_file
from welschcli.readers.names import written_name
from welschcli.readers.notations import FORMULA_SIGNS
from welschcli.readers.part import Part

SEPARATORS = {".csv": ",", ".tsv": "\t", "": ","}

# A quick test that clears most columns, those of negative numbers too.
_SUSPECT = r"^(?:[=+@＝＋－＠\s]|-[0-9.,]*[^0-9.,])|[;\t\r\n]"
_FORMULA = rf"^(?:\s*[{FORMULA_SIGNS}]|[\t\r])"
# Where the locale's separator is not the file's, quotes protect nothing: a new cell begins after
# any semicolon, tab or line end. It runs on into the next columns, so no amount is safe there.
_INNER_FORMULA = rf'([;\t\r\n])((?:[^\S\t\r\n]|")*[{FORMULA_SIGNS}])'
# A sign before a plain amount, or on its own, is nothing that a spreadsheet can run.
_AMOUNT = r"(?i)^\s*[-+]+(?:\p{Sc}? ?[0-9.,'\s]*(?:e[-+]?[0-9]+)? ?(?:%|\p{Sc})?|inf)\s*$"


def require_table_suffix(path: Path, option: str) -> None:
    if path.suffix.lower() not in (*SEPARATORS, ".parquet"):
        raise WelschError(
            f"{option} writes .csv, .tsv or .parquet, not {quoted(path.suffix)}. Change the ending."
        )


class _Encoded(NamedTuple):
    pieces: list[bytes]
    defused: int  # cells that were kept from running as formulas


class _Pieces(io.RawIOBase):
    """It keeps what Polars writes. A `BytesIO` would copy it all again, each time that it grew."""

    def __init__(self) -> None:
        self.kept: list[bytes] = []

    def write(self, data: Any) -> int:
        self.kept.append(bytes(data))
        return len(data)


def write_table(path: Path, frames: Iterable[pl.DataFrame], *, verbatim: bool) -> int:
    """Write by the path's ending. Returns how many cells were kept from running as formulas."""
    with whole_file(path) as file:
        if path.suffix.lower() == ".parquet":
            write_parquet(file, frames)
            return 0
        return write_delimited(file, frames, SEPARATORS[path.suffix.lower()], verbatim=verbatim)
    return 0


def write_rows(path: Path, rows: Rows, only: str | None, *, verbatim: bool) -> int:
    if (separator := SEPARATORS.get(path.suffix.lower())) is None:
        return write_table(path, rows.frames(only), verbatim=verbatim)
    with whole_file(path) as file:
        return write_delimited_rows(file, rows, only, separator, verbatim=verbatim)
    return 0


def write_delimited_rows(
    stream: IO[bytes], rows: Rows, only: str | None, separator: str = ",", *, verbatim: bool = True
) -> int:
    """Each part becomes text where it is made, while those before it are being written."""

    def texts(frame: pl.DataFrame, part: Part) -> list[_Encoded]:
        head = [_text(_header(frame), separator, verbatim)] if part.first_row == 1 else []
        plain = ["welsch_status", *(part.plain if part.decimal != separator else ())]
        return [*head, _text(frame, separator, verbatim, [name for name in plain if name in frame])]

    return _write(stream, chain.from_iterable(rows.map(texts, only)))


def write_delimited(
    stream: IO[bytes],
    frames: Iterable[pl.DataFrame],
    separator: str = ",",
    *,
    verbatim: bool = True,
) -> int:
    first = next(frames := iter(frames))
    frames = chain([_header(first), first], frames)
    return _write(stream, (_text(frame, separator, verbatim) for frame in frames))


def _write(stream: IO[bytes], texts: Iterable[_Encoded]) -> int:
    defused = 0
    for text in texts:
        stream.writelines(text.pieces)
        defused += text.defused
    return defused


def _header(frame: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([list(map(written_name, frame.columns))], orient="row")


def _text(
    frame: pl.DataFrame, separator: str, verbatim: bool, plain: Collection[str] = ()
) -> _Encoded:
    """`plain` are columns of text that are known to hold no formula, and to need no quotes."""
    frame, defused = pl.DataFrame([as_text(column) for column in frame.get_columns()]), 0
    if not verbatim:
        frame, defused = _defused(frame, plain)
    # Polars would look for what needs quotes in every cell, which doubles the time.
    is_odd = (_holds(column, f'^$|[{separator}"\\r\\n]') for column in frame.drop(plain))
    quoting: Any = "necessary" if any(is_odd) else "never"
    # Through a buffer, so that a failed write is Python's own error, with its cause intact.
    buffer: Any = _Pieces()
    frame.write_csv(buffer, include_header=False, separator=separator, quote_style=quoting)
    return _Encoded(buffer.kept, defused)


def _holds(column: pl.Series, pattern: str) -> bool:
    return column.dtype == pl.String and column.drop_nulls().str.contains(pattern).any()


def _defused(frame: pl.DataFrame, plain: Collection[str]) -> tuple[pl.DataFrame, int]:
    columns, count = [], 0
    for column in frame.get_columns():
        if column.name not in plain and _holds(column, _SUSPECT):
            risky = (column.str.contains(_FORMULA) & ~column.str.contains(_AMOUNT)).fill_null(False)
            safe = column.str.replace_all(_INNER_FORMULA, "${1}'${2}")
            safe = ("'" + safe).zip_with(risky, safe).alias(column.name)
            count += int((safe != column).sum())
            column = safe
        columns.append(column)
    return pl.DataFrame(columns), count


def write_parquet(file: IO[bytes], frames: Iterable[pl.DataFrame]) -> None:
    import pyarrow.parquet

    tables = (
        frame.to_arrow().rename_columns(list(map(written_name, frame.columns))) for frame in frames
    )
    first = next(tables)
    # A small limit gives up early on a dictionary for a column of measurements.
    options = {"compression": "zstd", "dictionary_pagesize_limit": 1 << 15}
    with pyarrow.parquet.ParquetWriter(file, first.schema, **options) as writer:
        for table in chain([first], tables):
            if table.num_rows:
                writer.write_table(table)
