"""Rows of a spreadsheet that hold only what formulas made of empty cells. They are no observations.

A sheet is often prepared with its formulas filled down far below the rows that have been typed in.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from welschcli.readers.numerals import any_numbers
from welschcli.readers.part import FILLED_DOWN_NOTE, OWN_PREFIX, Part
from welschcli.readers.text.records import is_gap

# Two like rows with a gap may be a repeated record.
LEAST_ROWS = 3
# What is typed in lies at the left of a sheet. A wide table with gaps is not searched to its end.
TRIED_COLUMNS = 10


def with_filled_down(parts: Iterator[Part]) -> Iterator[Part]:
    """Pass one file's parts on, with such rows marked as skipped."""
    in_use: set[str] = set()  # the columns that some row has filled
    for part in parts:
        in_use |= {column.name for column in part.cells if column.count()}
        found = dict.fromkeys(_filled_down(part, in_use), FILLED_DOWN_NOTE)
        yield replace(part, skipped=part.skipped | found) if found else part


def _filled_down(part: Part, in_use: set[str]) -> list[int]:
    """Find a run of like rows without content, which are the only ones to leave a column empty."""
    cells = part.cells.drop(name for name in part.cells.columns if name.startswith(OWN_PREFIX))
    gapped = [each for each in cells if each.name in in_use and each.null_count() >= LEAST_ROWS]
    for column in gapped[:TRIED_COLUMNS]:
        rows = np.flatnonzero(column.is_null().to_numpy() & part.unskipped())
        if len(rows) < LEAST_ROWS or rows[-1] - rows[0] >= len(rows):
            continue
        run = cells.slice(int(rows[0]), len(rows))
        if run.row(0) == run.row(-1) and _has_no_content(run.row(0)) and run.n_unique() == 1:
            return [int(row) for row in rows]
    return []


def _has_no_content(row: tuple[object, ...]) -> bool:
    """Whether it has only zeros and errors; or a few other numbers, such as a running balance."""
    filled = [str(cell) for cell in row if cell is not None and not is_gap(str(cell))]
    filled = [cell for cell in filled if cell.lower() != "false"]
    numbers = any_numbers(pl.Series(filled, dtype=pl.String))
    is_mostly_empty = 2 * row.count(None) > len(row)
    return bool((numbers == 0).all() or (is_mostly_empty and np.isfinite(numbers).all()))
