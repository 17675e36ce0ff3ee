"""Counts of what each column's cells could be. They add up over parts, so that a column's type is
decided on the whole of it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from welschcli.tables.dates import DATE_LIKE, DOTTED, read_dates
from welschcli.tables.numerals import BARE, POINT, POINT_OR_GROUP, survey_numbers
from welschcli.tables.part import Part
from welschcli.tables.values import BOOLEANS, stored_kind, without_gaps

# Eight digits are a date only under a name that says so.
DATE_NAME = re.compile(r"(^|[^a-z])(date|datum|day|yyyymmdd)([^a-z]|$)", re.IGNORECASE)


class Evidence(NamedTuple):
    """`cells` counts: "filled" (not empty, nor a token for missing), the stored kinds, "parsed",
    "day-first" and "month-first" (dates if read so), "swappable" (another date each way), "dotted",
    "distinct" and "distinct-numbers"."""

    cells: Counter[str]
    numbers: Counter[tuple[str, str]]  # by unit and marks
    examples: dict[str, "Example"]


class Example(str):
    """A cell to quote. Of two, the sum is the first."""

    __slots__ = ()

    def __add__(self, other: str) -> "Example":
        return self


def survey_part(part: Part, names: Iterable[str], na: tuple[str, ...]) -> dict[str, Evidence]:
    cells = part.cells
    if part.skipped:
        cells = cells.filter(~pl.int_range(pl.len()).is_in(list(part.skipped)))
    surveys = {name: _survey(cells.get_column(name), na) for name in names}
    for name in part.parsed & surveys.keys():
        surveys[name].cells["parsed"] += 1
    return surveys


def _survey(column: pl.Series, na: tuple[str, ...]) -> Evidence:
    evidence = Evidence(Counter(), Counter(), {})
    kind = stored_kind(column.dtype)
    if kind != "text":
        filled = len(column) - column.null_count()
        evidence.cells.update({"filled": filled, kind: filled})
        return evidence

    column = column.cast(pl.String).drop_nulls()
    is_plain = column.cast(pl.Float64, strict=False).is_finite().fill_null(False)
    if na:
        is_plain &= ~column.is_in(na)
    plain = column if is_plain.all() else column.filter(is_plain)
    _count_plain(plain, evidence)
    cells = column.clear()
    if len(plain) < len(column):
        cells = without_gaps(column.filter(~is_plain), na).drop_nulls()
    evidence.cells["filled"] = len(plain) + len(cells)
    if len(cells):
        _count_others(cells, plain, evidence)
    dated = cells.filter(cells.str.contains(DATE_LIKE)) if len(cells) else cells
    if DATE_NAME.search(column.name) and len(plain) and (plain.str.len_bytes() == 8).all():
        dated = pl.concat([dated, plain])
    if len(dated):
        _count_dates(dated, evidence)
    return evidence


def _count_plain(plain: pl.Series, evidence: Evidence) -> None:
    """The same counts as `survey_numbers` gives, at a fraction of the cost."""
    if pointed := int(plain.str.contains(".", literal=True).sum()):
        either = plain.filter(plain.str.contains(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$"))
        evidence.numbers.update(
            {("", POINT): pointed - len(either), ("", POINT_OR_GROUP): len(either)}
        )
        if len(either):
            evidence.examples[POINT_OR_GROUP] = Example(either[0])
    evidence.numbers["", BARE] += len(plain) - pointed


def _count_others(cells: pl.Series, plain: pl.Series, evidence: Evidence) -> None:
    has_digit = cells.str.contains(r"\d")
    with_digits, words = cells.filter(has_digit), cells.filter(~has_digit)
    evidence.examples["word"] = Example(words[0] if len(words) else cells[0])
    evidence.cells["boolean"] = int(words.str.to_lowercase().is_in(list(BOOLEANS)).sum())
    found = survey_numbers(with_digits) if len(with_digits) else Counter()
    evidence.numbers.update(found)
    if found:
        evidence.examples["dressed"] = Example(with_digits[0])
        if len(marked := with_digits.filter(with_digits.str.contains(r"[0-9],[0-9]"))):
            evidence.examples["comma"] = Example(marked[0])
    if len(plain) or found:
        mostly_numbers = 2 * found.total() > len(with_digits)
        numbers = plain.n_unique() + (with_digits.n_unique() if mostly_numbers else 0)
        evidence.cells["distinct-numbers"] = numbers
        evidence.cells["distinct"] = plain.n_unique() + cells.n_unique()


def _count_dates(cells: pl.Series, evidence: Evidence) -> None:
    by_day = by_month = read_dates(cells, day_first=True)
    if cells.str.contains(r"^[0-9]{1,2}[-/.][0-9]").any():
        by_month = read_dates(cells, day_first=False)
    swappable = cells.filter((by_day != by_month).fill_null(False))
    evidence.cells["day-first"] = by_day.count()
    evidence.cells["month-first"] = by_month.count()
    evidence.cells["swappable"] = len(swappable)
    evidence.cells["dotted"] = int(swappable.str.contains(DOTTED).sum())
    if len(swappable):
        evidence.examples["swappable"] = Example(swappable[0])
