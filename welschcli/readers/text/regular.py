"""Regular delimited text, parsed by Polars.

Polars pads short rows and may misplace a stray quote without a word, so a chunk counts as regular
only when that is ruled out. Anything else is left to the forgiving splitter.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

QUOTE, NEWLINE, RETURN = b'"\n\r'


class Parsed(NamedTuple):
    cells: pl.DataFrame
    lines: int
    rest: bytes  # a last record whose quoted cell goes on in the next chunk


def parse_regular(
    chunk: bytes, delimiter: str, width: int, numbers: set[int], decimal: str = "."
) -> Parsed | None:
    """Cells by position, as text, but as floats at the places in `numbers` if they all parse."""
    if b"\r" in chunk and _has_lone_return(chunk):
        if b"\n" in chunk or b'"' in chunk:
            return None
        chunk = chunk.replace(b"\r", b"\n")
    rest, inner_lines = b"", 0
    if quoted := b'"' in chunk:
        if (survey := _survey_quotes(chunk, ord(delimiter), width)) is None:
            return None
        end, inner_lines = survey
        chunk, rest = chunk[:end], chunk[end:]

    cells = _parse(chunk, delimiter, width, numbers, quoted, decimal) if numbers else None
    if cells is not None and decimal == "," and _has_point_in_numbers(chunk, cells):
        cells = None
    if cells is None and (cells := _parse(chunk, delimiter, width, set(), quoted)) is None:
        return None
    # A short row or a blank line leaves a gap in the last column; only then is a count needed.
    # Polars also overlooks one extra delimiter at the very end.
    may_be_ragged = cells.to_series(-1).has_nulls() or chunk[-3:].rstrip().endswith(
        delimiter.encode()
    )
    if may_be_ragged and _delimiters(chunk, ord(delimiter), quoted) != cells.height * (width - 1):
        return None
    if chunk[:1] in b"\r\n":
        return None
    return Parsed(cells, cells.height + inner_lines, rest)


def _has_point_in_numbers(chunk: bytes, cells: pl.DataFrame) -> bool:
    """Told of decimal commas, Polars still takes 1.234 for a fraction."""
    if b"." not in chunk:
        return False
    texts = (column for column in cells.get_columns() if column.dtype == pl.String)
    in_texts = sum(column.str.count_matches(".", literal=True).sum() for column in texts)
    return bool(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(".")) != in_texts)


def _has_lone_return(chunk: bytes) -> bool:
    # `bytes.count` is slower, and keeps the other threads waiting.
    data = np.frombuffer(chunk, np.uint8)
    returns = np.flatnonzero(data == RETURN)
    return bool((data.take(returns + 1, mode="clip") != NEWLINE).any())


def _parse(
    chunk: bytes, delimiter: str, width: int, numbers: set[int], quoted: bool, decimal: str = "."
) -> pl.DataFrame | None:
    # Polars would take text that begins like a compressed file for one.
    if chunk.startswith((b"x^", b"x\x01", b"\x1f")):
        return None
    schema = {str(place): pl.Float64 if place in numbers else pl.String for place in range(width)}
    try:
        return pl.read_csv(
            chunk,
            has_header=False,
            separator=delimiter,
            quote_char='"' if quoted else None,
            schema=schema,
            decimal_comma=decimal == ",",
            truncate_ragged_lines=False,
        )
    except pl.exceptions.PolarsError:
        return None


def _survey_quotes(chunk: bytes, delimiter: int, width: int) -> tuple[int, int] | None:
    """Where the whole records end, and the line ends inside their quotes.

    None if a quote does not border its cell, or a quoted cell could be hiding rows.
    """
    data = np.frombuffer(b"\n" + chunk + b"\n", np.uint8)
    quotes = np.flatnonzero(data == QUOTE)
    borders = np.zeros(256, bool)
    borders[[delimiter, QUOTE, NEWLINE, RETURN]] = True
    if not (borders[data[quotes[::2] - 1]].all() and borders[data[quotes[1::2] + 1]].all()):
        return None
    newlines = np.flatnonzero(data[:-1] == NEWLINE)
    is_inner = np.searchsorted(quotes, newlines) % 2 == 1
    end = len(chunk) if len(quotes) % 2 == 0 else int(newlines[~is_inner][-1])
    if end == 0:
        return None
    quotes, inner = quotes[quotes <= end], newlines[is_inner & (newlines <= end)]
    if len(inner):
        marks = _marks_within(data == delimiter, quotes)
        record = np.searchsorted(newlines[~is_inner], quotes[::2])
        hidden = np.bincount(record, marks)[np.searchsorted(newlines[~is_inner], inner)]
        if (hidden >= width - 1).any():
            return None
    return end, len(inner)


def _delimiters(chunk: bytes, delimiter: int, quoted: bool) -> int:
    """How many there are outside quotes."""
    data = np.frombuffer(chunk, np.uint8)
    is_mark = data == delimiter
    inner = _marks_within(is_mark, np.flatnonzero(data == QUOTE)).sum() if quoted else 0
    return int(np.count_nonzero(is_mark) - inner)


def _marks_within(is_mark: NDArray[np.bool_], quotes: NDArray[np.intp]) -> NDArray[np.intp]:
    """The count between each opening quote and the next quote."""
    return np.diff(np.searchsorted(np.flatnonzero(is_mark), quotes))[::2]
