"""Rows that sum up a group of other rows.

A label alone is not enough, since Total may be a customer's name. The numbers must agree, and they
must do so in most of the rows that are labelled alike.
"""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from welschcli.readers.numerals import any_numbers
from welschcli.readers.part import Part

Floats = NDArray[np.float64]

TOTAL = (
    r"(grand ?|sub[- ]?|sous[- ]|overall |zwischen)?"
    r"(total(s|e|es|t)?|totaal|sum(me|a|ma)?|gesamt(summe)?|insgesamt|итого|合计|合計|小计|小計)"
)
_WORDS = rf"(?i)(^|\W)({TOTAL}|(gesamt|teil)?ergebnis|average|mean)(\W|$)"
# Most columns are cleared by this, which is far quicker to look for.
_HINT = r"(?i)tota|sum|gesamt|ergebnis|average|mean|итого|计|計"
# A subtotal may close so many groups before it. The search stops after so many candidates.
NESTED = TRIED = 60
# Rows without a label are tried only in a table with at most so many rows.
UNLABELLED_ROWS = 20_000
# A sum of rows that lie too far back to be added up is this many times the largest value.
BEYOND = 20


def find_subtotals(part: Part, before: Part | None) -> list[int]:
    """Their places in the part. `before` is the one before it, where their groups may begin."""
    whole, numbers = part, None
    for name in _labelling(part, blanks=before is None and part.cells.height <= UNLABELLED_ROWS):
        whole = part if before is None else before.followed_by(part)
        if numbers is None:
            numbers = np.column_stack([any_numbers(c) for c in whole.cells.get_columns()])
        labels, start = whole.cells[name], whole.cells.height - part.cells.height
        if found := _summing(labels, numbers, whole.skipped, is_whole=before is None):
            return [at - start for at in found if at >= start]
    return []


def _labelling(part: Part, *, blanks: bool) -> Iterator[str]:
    """The columns with a word for a total in some rows, and then those with a few blanks."""
    texts = part.cells.select(c for c, kind in part.cells.schema.items() if kind == pl.String)
    texts = texts.drop(part.plain)
    if texts.width:
        hinted = texts.select(pl.all().str.contains(_HINT).any()).row(0)
        yield from (name for name, found in zip(texts.columns, hinted, strict=True) if found)
    for column in texts.get_columns()[:3] if blanks else ():
        if 2 <= column.null_count() <= len(column) / 3:
            yield column.name


def _summing(
    labels: pl.Series, numbers: Floats, skipped: dict[int, str], *, is_whole: bool
) -> list[int]:
    worded = labels.str.contains(_WORDS).fill_null(False).to_numpy()
    marked = worded if worded.any() else labels.is_null().to_numpy()
    candidates, last = np.flatnonzero(marked), len(labels) - 1
    if not 0 < len(candidates) <= len(labels) * 0.6:
        return []
    numbers = numbers.copy()
    numbers[[at for at in skipped if not marked[at]]] = np.nan
    means = labels.str.contains("(?i)average|mean").fill_null(False).to_numpy()
    below = _closing_runs(numbers, candidates, means)
    above = _closing_runs(numbers[::-1], last - candidates[::-1], means[::-1])
    found = max(below, {last - at: rows for at, rows in above.items()}, key=len)
    if worded.any():
        found = _of_named_groups(labels, numbers, candidates[:TRIED], marked) | found
    if worded.any() and not is_whole:
        largest = np.nan_to_num(np.abs(numbers[~marked])).max(axis=0)
        beyond = np.abs(numbers[candidates]) > BEYOND * largest
        found |= dict.fromkeys(candidates[beyond.any(axis=1)].tolist(), len(labels))
    # A group of one or two rows agrees with its subtotal too easily to be evidence.
    sure = sum(rows > 2 for rows in found.values())
    is_pattern = 2 * len(found) > len(candidates) and sure >= (1 if worded.any() else 2)
    return sorted(found) if is_pattern else []


def _closing_runs(
    numbers: Floats, candidates: NDArray[np.intp], means: NDArray[np.bool_]
) -> dict[int, int]:
    """The candidates that sum up the rows since an earlier one, each with how many those are."""
    found: dict[int, int] = {}
    total, start = _sums(numbers[:0]), 0
    marks = [total]  # the running sums where each group began
    for tried, at in enumerate(candidates.tolist()):
        total = total + _sums(numbers[start:at])
        runs = total - np.array([marks[0], *marks[-NESTED:]])
        if rows := _agreeing(numbers[at], runs, means[at]):
            found[at] = rows
            marks.append(total)
        elif tried >= TRIED and 2 * len(found) < tried:
            return {}
        elif not found:
            marks.append(total + _sums(numbers[at : at + 1]))  # Its group may begin further back.
        start = at + bool(rows)
    return found


def _of_named_groups(
    labels: pl.Series, numbers: Floats, candidates: NDArray[np.intp], marked: NDArray[np.bool_]
) -> dict[int, int]:
    """The same for the likes of "North total", wherever the rows of North are."""
    found = {}
    for at in candidates.tolist():
        name = re.sub(r"^\W+|\W+$", "", re.sub(_WORDS, "", labels[at]))
        group = (labels == name).fill_null(False).to_numpy() if name else ~marked
        if rows := _agreeing(numbers[at], _sums(numbers[group])[None], False):
            found[at] = rows
    return found


def _sums(numbers: Floats) -> Floats:
    """(4, columns): how many numbers there are, and their sum, sum of sizes and sum of squares."""
    present = np.isfinite(numbers)
    numbers = np.where(present, numbers, 0)
    return np.array([each.sum(axis=0) for each in (present, numbers, np.abs(numbers), numbers**2)])


def _agreeing(row: Floats, runs: Floats, is_mean: bool) -> int:
    """The rows in the longest of these runs that the row sums up; 0 if there is none.

    In a row of means all the numbers must agree. In a row of totals half will do, since it may
    also hold a year or a rate. The mean of a constant proves nothing, and nor does the sum of one
    number and zeros.
    """
    count, total, size, squares = np.moveaxis(runs, 1, 0)
    rows, filled = np.maximum(count, 1), np.isfinite(row) & (size > 0)
    tolerance = 1e-3 * size / np.sqrt(rows)
    sums = filled & (np.abs((row * rows if is_mean else row) - total) <= tolerance)
    others = filled & (np.abs(row * rows - total) <= tolerance)
    for decimals in range(4) if is_mean else ():  # as it may have been rounded
        others |= filled & (np.round(total / rows, decimals) == row)
    is_trivial = np.isclose(squares * (rows if is_mean else 1), total**2, rtol=1e-9, atol=0)
    telling = sums & (~is_trivial | (count == 1))
    needed = filled.sum(axis=1) / (1 if is_mean else 2)
    agrees = telling.any(axis=1) & ((sums | others).sum(axis=1) >= needed)
    return int(count[agrees].max(initial=0))
