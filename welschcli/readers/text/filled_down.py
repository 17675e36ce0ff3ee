"""Rows of a spreadsheet that hold only what formulas made of empty cells. They are no observations.

A sheet is often prepared with its formulas filled down far below the rows that have been typed in.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from welschcli.readers.numerals import any_numbers
from welschcli.readers.part import FILLED_DOWN_NOTE, OWN_PREFIX, Part
from welschcli.readers.text.records import is_gap

# Two like rows with a gap may be a repeated record.
LEAST_ROWS = 3
# A spreadsheet has no more rows. This bounds what is held back until the file's end is seen.
MOST_ROWS = 1 << 20


class _Ending(NamedTuple):
    """A part, and the like rows without content that it ends with."""

    part: Part
    rows: list[int]
    empty: frozenset[str]  # the columns that those leave empty


def skipping_filled_down(parts: Iterator[Part]) -> Iterator[Part]:
    """Pass one file's parts on, with such rows marked as skipped.

    They are a run of like rows without content, which end the file, and are the only ones to leave
    some column empty. A run with other rows below it was typed in, as for days without trade.
    """
    gapped: set[str] = set()  # the columns that a row above the run leaves empty
    has_rows_above = False
    run: list[_Ending] = []
    for part in parts:
        ending = _ending(part)
        above = part.unskipped()
        above[ending.rows] = False
        goes_on = run and not above.any() and (not ending.rows or ending.empty == run[0].empty)
        if not goes_on or sum(len(each.rows) for each in run) > MOST_ROWS:
            gapped.update(*(each.empty for each in run))
            yield from (each.part for each in run)
            run = []
        has_rows_above |= bool(above.any())
        gapped |= _with_gaps(part.cells, above, known=gapped)
        if run or ending.empty - gapped:
            run.append(ending)
        else:
            gapped |= ending.empty
            yield part

    is_filled_down = has_rows_above and sum(len(each.rows) for each in run) >= LEAST_ROWS
    for part, rows, _ in run:
        found = dict.fromkeys(rows if is_filled_down else (), FILLED_DOWN_NOTE)
        yield replace(part, skipped=part.skipped | found)


def _ending(part: Part) -> _Ending:
    own = [name for name in part.cells.columns if name.startswith(OWN_PREFIX)]
    cells = part.cells.drop(own) if own else part.cells  # Even an empty drop waits for a thread.
    rows = np.flatnonzero(part.unskipped())
    last = cells.row(int(rows[-1])) if len(rows) and cells.width else ()
    if None not in last or not _has_no_content(last):
        return _Ending(part, [], frozenset())
    is_like = np.ones(cells.height, bool)
    for column in cells:
        is_like &= column.eq_missing(column.slice(int(rows[-1]), 1)).to_numpy()
    last_other = rows[~is_like[rows]].max(initial=-1)
    empty = frozenset(name for name, cell in zip(cells.columns, last, strict=True) if cell is None)
    return _Ending(part, rows[rows > last_other].tolist(), empty)


def _with_gaps(cells: pl.DataFrame, rows: NDArray[np.bool_], known: set[str]) -> set[str]:
    """Find the columns that any of these rows leaves empty, beside those that are `known` to."""
    tried = (column for column in cells if column.has_nulls() and column.name not in known)
    return {column.name for column in tried if column.is_null().to_numpy()[rows].any()}


def _has_no_content(row: tuple[object, ...]) -> bool:
    """Whether it has only zeros and errors; or a few other numbers, such as a running balance."""
    filled = [str(cell) for cell in row if cell is not None and not is_gap(str(cell))]
    filled = [cell for cell in filled if cell.lower() != "false"]
    numbers = any_numbers(pl.Series(filled, dtype=pl.String))
    is_mostly_empty = 2 * row.count(None) > len(row)
    return bool((numbers == 0).all() or (is_mostly_empty and np.isfinite(numbers).all()))
