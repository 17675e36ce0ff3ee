"""Totals at the foot of a file, and subtotals within it, which are no observations."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from welschcli.readers.numerals import any_numbers
from welschcli.readers.part import SUBTOTAL_NOTE, TOTALS_NOTE, Part
from welschcli.readers.text.subtotals import TOTAL, find_subtotals

FOOT_ROWS = 12

_BARE_LABEL = re.compile(rf"\W*{TOTAL}\W*", re.IGNORECASE)
_LABEL = re.compile(rf"(.{{0,30}}\W)?({TOTAL}|average|mean|all)(\W.{{0,30}})?", re.IGNORECASE)
_ONE_WORD = re.compile(rf"\W*({TOTAL}|average|mean|all)\W*", re.IGNORECASE)
_STATISTIC = re.compile(
    r"\W*(average|avg|mean|median|min(imum)?|max(imum)?|sd|st(andar)?d\.? ?(dev\w*)?|count|n)\W*",
    re.IGNORECASE,
)


def with_totals(parts: Iterator[Part]) -> Iterator[Part]:
    """Pass one file's parts on, with totals marked. A small part joins the one before, so that
    there are rows to compare its foot with."""
    last, before = next(parts), None
    for part in parts:
        if not part.cells.height:
            continue
        if min(part.cells.height, last.cells.height) < 100:
            last = last.followed_by(part)
        else:
            before, last = _with_subtotals(last, before), part
            yield before
    yield _with_foot(_with_subtotals(last, before), whole_file=before is None)


def _with_subtotals(part: Part, before: Part | None) -> Part:
    found = dict.fromkeys(find_subtotals(part, before), SUBTOTAL_NOTE)
    return replace(part, skipped=part.skipped | found) if found else part


def _with_foot(part: Part, *, whole_file: bool) -> Part:
    """Skip the last rows of a file where they sum up the rows above.

    A label alone is not enough, since Total may be a customer's name: the numbers must agree.
    """
    cells = part.cells
    foot = range(max(cells.height - FOOT_ROWS, 3), cells.height)
    labelled = [at for at in foot if _has_label(cells, at, _LABEL)]
    bare = [foot[-1]] if whole_file and foot and _may_be_bare_total(cells) else []
    if not (labelled or bare):
        return part
    columns = [any_numbers(column) for column in cells.get_columns()]
    data = ~np.isin(np.arange(cells.height), list(part.skipped))
    for at in sorted({*labelled, *bare}):
        sums = means = large_sums = beyond = filled = 0
        for column in columns:
            above = column[:at][np.isfinite(column[:at]) & data[:at]]
            if len(above) < 3 or not np.isfinite(value := column[at]):
                continue
            filled += 1
            total, size = above.sum(), np.abs(above).sum()
            is_sum = size > 0 and abs(value - total) <= 1e-3 * size / np.sqrt(len(above))
            sums += is_sum
            # Among zeros and ones, or small numbers of either sign, a sum turns up by chance.
            large_sums += is_sum and abs(value) > np.abs(above).max()
            means += above.std() > 0 and abs(value - above.mean()) <= 0.01 * above.std()
            # A filtered export, or the last part of a long file, does not add up to its total. But
            # a total is not far below the sum of those rows, as a mere outlier is.
            beyond += abs(value) > max(2 * np.abs(above).max(), abs(total) / 2)
        if at in labelled:
            is_total = (
                large_sums
                or (
                    filled in (sums, means)
                    and filled > (0 if _has_label(cells, at, _ONE_WORD) else 1)
                )
                or (beyond and _has_label(cells, at, _BARE_LABEL))
            )
        else:
            is_total = sums == filled and beyond and (filled > 1 or _has_gap(cells, at))
        if is_total:
            below = range(at + 1, cells.height)
            summaries = [r for r in below if r in labelled or _has_label(cells, r, _STATISTIC)]
            return replace(
                part, skipped=part.skipped | dict.fromkeys([at, *summaries], TOTALS_NOTE)
            )
    return part


def _has_label(cells: pl.DataFrame, at: int, label: re.Pattern[str]) -> bool:
    return any(
        isinstance(cell, str) and label.fullmatch(cell) and (column == cell).sum() == 1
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
        size = np.nan_to_num(np.abs(any_numbers(column)))
        if size[-1] > 2 * size[:-1].max():
            return True
    return False
