"""A totals row at the foot of a file, which is no observation."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from welschcli.tables.numerals import read_numbers
from welschcli.tables.part import Part

FOOT_ROWS = 4
TOTALS_NOTE = "a totals row"

_LABEL = re.compile(
    r"\W*((grand|sub|overall) ?)?"
    r"(total(s|e|es|t)?|totaal|sum(me|a|ma)?|gesamt(summe)?|insgesamt|average|mean|all|итого|合计|合計)"
    r"( .{0,20})?\W*",
    re.IGNORECASE,
)


def mark_totals(part: Part, *, whole_file: bool) -> Part:
    """Skip the last rows of a file where they sum up the rows above.

    A label alone is not enough, since Total may be a customer's name: the numbers must agree.
    """
    cells, skipped = part.cells, dict(part.skipped)
    foot = range(max(cells.height - FOOT_ROWS, 3), cells.height)
    labelled = [at for at in foot if _is_labelled(cells, at)]
    if not labelled and not (whole_file and foot and _may_be_bare_total(cells)):
        return part
    candidates = labelled or [cells.height - 1]
    columns = [_numbers(column) for column in cells.get_columns()]
    for at in candidates:
        sums = means = beyond = filled = 0
        for column in columns:
            above = column[: candidates[0]]
            above = above[np.isfinite(above)]
            if len(above) < 3 or not np.isfinite(value := column[at]):
                continue
            filled += 1
            total, size = above.sum(), np.abs(above).sum()
            sums += size > 0 and abs(value - total) <= 1e-3 * size / np.sqrt(len(above))
            means += above.std() > 0 and abs(value - above.mean()) <= 0.01 * above.std()
            beyond += abs(value) > 2 * np.abs(above).max()
        if labelled:
            is_total = sums or beyond or (filled and means == filled)
        else:
            is_total = sums == filled and beyond and (filled > 1 or _has_gap(cells, at))
        if is_total:
            skipped[at] = TOTALS_NOTE
    return replace(part, skipped=skipped)


def _is_labelled(cells: pl.DataFrame, at: int) -> bool:
    return any(
        isinstance(cell, str) and _LABEL.fullmatch(cell) and (column == cell).sum() == 1
        for column, cell in zip(cells.get_columns(), cells.row(at), strict=True)
    )


def _has_gap(cells: pl.DataFrame, at: int) -> bool:
    return any(cell is None for cell in cells.row(at))


def _may_be_bare_total(cells: pl.DataFrame) -> bool:
    """A cheap test first: a row without a label holds no words, and one value stands out."""
    last = [str(cell) for cell in cells.row(-1) if cell is not None]
    if cells.height < 6 or any(re.search(r"[^\W\d]{3}", cell) for cell in last):
        return False
    filled = [column for column in cells.get_columns() if column[-1] is not None]
    for column in filled[-3:]:
        size = np.nan_to_num(np.abs(_numbers(column)))
        if size[-1] > 2 * size[:-1].max():
            return True
    return False


def _numbers(column: pl.Series) -> np.ndarray:
    if column.dtype != pl.String:
        return np.clip(column.to_numpy(), -1e100, 1e100)
    readings = [read_numbers(column.str.strip_chars(), mark, None) for mark in ".,"]
    return np.clip(min(readings, key=pl.Series.null_count).to_numpy(), -1e100, 1e100)
