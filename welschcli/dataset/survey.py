"""Counts of what each column's cells could be. They add up over parts, so that a column's type is
decided on the whole of it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.dates import (
    DATE_LIKE,
    DOTTED,
    EIGHT_DIGITS,
    MONTHS,
    is_month,
    read_dates,
    stored_offsets,
)
from welschcli.dataset.values import BOOLEANS, repeats_often, stored_kind, unwrapped
from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.notations import WRAPPED_CODE
from welschcli.readers.numerals import (
    BARE,
    COMMA,
    COMMA_OR_GROUP,
    EITHER,
    MAY_BE_NUMBER,
    POINT,
    POINT_OR_GROUP,
    UNMARKED,
    read_plain,
    survey_numbers,
)
from welschcli.readers.part import Part

# Eight digits are a date only under a name that says so.
DATE_NAME = re.compile(r"(?i:(^|[^a-z])(date|datum|day|yyyymmdd)([^a-z]|$))|Date([^a-z]|$)")

# Such as 2021-07 or 2021-33. Weeks 1 to 12 are written just as months are.
_MONTH_OR_WEEK = r"^(19|20)[0-9]{2}-([0-4][0-9]|5[0-3])$"

_PLAIN_NUMBER = re.compile(r"[0-9][0-9.,]*")
# The cells that show whether a column of text has one shape.
SHAPED_CELLS = 200
# A few dates, as of births, may share their month by chance.
MOST_YEARS_OF_ONE_MONTH = 5


class Evidence(NamedTuple):
    """`cells` counts: "filled" (not empty, nor a token for missing), the stored kinds, "parsed."
    and "parsed," (parts that were read as floats, by their mark),
    "day-first" and "month-first" (dates if read so), "only-day-first" and "only-month-first",
    "swappable" (another date each way), "dotted", "month-or-week", "only-week", "distinct",
    "distinct-numbers" and "wrapped-code". Where some amounts are `marked`, it also counts those
    that are "signed", and the unmarked ones that are "zero"."""

    cells: Counter[str]
    numbers: Counter[tuple[str, str]]  # by unit and marks
    examples: dict[str, "Example"]
    offsets: list[int]  # the least and greatest of each part's zones, in minutes from UTC
    # The numbers with a mark such as CR, which are not among the others: by it, unit and marks.
    marked: Counter[tuple[str, str, str]]
    first_cells: "FirstCells"

    @classmethod
    def of_nothing(cls) -> "Evidence":
        return cls(Counter(), Counter(), {}, [], Counter(), FirstCells())


@dataclass
class FirstCells:
    """The first filled cells of a column of text. Of two, the sum is the first of them all."""

    cells: list[str] = field(default_factory=list)

    def __add__(self, other: "FirstCells") -> "FirstCells":
        return FirstCells((self.cells + other.cells)[:SHAPED_CELLS])


class Example(str):
    """A cell to quote. Of two, the sum is the first."""

    __slots__ = ()

    def __add__(self, other: str) -> "Example":
        return self


def refuse_faults(part: Part, names: Sequence[str]) -> None:
    """Refuse any of these columns that the reader found unfit for use."""
    for name in part.faults.keys() & set(names):
        raise WelschError(
            f"Column {quoted(name)} {part.faults[name]}. Export it again, or --exclude it."
        )


def survey_part(part: Part, names: Sequence[str], na: tuple[str, ...]) -> dict[str, Evidence]:
    refuse_faults(part, names)
    cells = part.for_reading()
    if part.skipped or part.filtered is not None:
        cells = (
            pl.DataFrame([cells[name] for name in names]).filter(part.unskipped())
            if names
            else cells
        )
    surveys = {name: _survey(cells.get_column(name), na) for name in names}
    for name, evidence in surveys.items():
        _add_offsets(stored_offsets(cells[name], part.offsets.get(name)), evidence)
    for name in part.parsed & surveys.keys():
        surveys[name].cells[f"parsed{part.decimal}"] += 1
        if part.decimal == "," and surveys[name].cells.pop("number", 0):
            # Such a column speaks for the decimal comma, as its text would have.
            numbers = cells[name].to_numpy()
            marked = int(np.count_nonzero(np.floor(numbers) < numbers))
            surveys[name].numbers.update(
                {("", COMMA): marked, ("", BARE): surveys[name].cells["filled"] - marked}
            )
    return surveys


def _survey(column: pl.Series, na: tuple[str, ...]) -> Evidence:
    kind = stored_kind(column.dtype)
    if kind != "text":
        filled = len(column) - column.null_count()
        return Evidence.of_nothing()._replace(cells=Counter({"filled": filled, kind: filled}))
    column = column.cast(pl.String).drop_nulls()
    evidence = _survey_words(column, na) or _survey_text(column, na)
    if "word" in evidence.examples:
        # A cell too long to be a value is not kept whole.
        evidence.first_cells.cells = column.head(SHAPED_CELLS).str.slice(0, 100).to_list()
    return evidence


def _survey_words(column: pl.Series, na: tuple[str, ...]) -> Evidence | None:
    """Judge a long column of a few words or dates by one of each.

    That gives the same evidence, as long as whatever is counted of one cell is counted of all.
    """
    if not repeats_often(column) or _PLAIN_NUMBER.fullmatch(column[0]):
        return None
    distinct = column.unique(maintain_order=True)
    evidence = _survey_text(distinct, na)
    counts = +evidence.cells
    if +evidence.numbers or evidence.marked or set(counts.values()) - {counts["filled"]}:
        return None
    gaps = distinct.filter(unwrapped(distinct, na).is_null())
    unfilled = int(column.is_in(gaps.to_list()).sum()) if len(gaps) else 0
    for name in counts:
        evidence.cells[name] = len(column) - unfilled
    return evidence


def _survey_text(column: pl.Series, na: tuple[str, ...]) -> Evidence:
    evidence = Evidence.of_nothing()
    mark = "," if column.head(100).str.contains(",", literal=True).any() else "."
    is_plain = read_plain(column, mark).is_finite().fill_null(False)
    if na:
        is_plain &= ~column.is_in(na)
    plain = column if is_plain.all() else column.filter(is_plain)
    _count_plain(plain, mark, evidence)
    cells = column.clear()
    if len(plain) < len(column):
        others = column.filter(~is_plain)
        evidence.cells["wrapped-code"] = int(others.str.contains(WRAPPED_CODE).sum())
        cells = unwrapped(others, na).drop_nulls()
    evidence.cells["filled"] = len(plain) + len(cells)
    if len(cells):
        _count_others(cells, plain, evidence)
    dated = cells.filter(cells.str.contains(DATE_LIKE)) if len(cells) else cells
    if DATE_NAME.search(column.name) and len(plain) and plain.str.contains(EIGHT_DIGITS).all():
        dated = pl.concat([dated, plain])
    if len(dated):
        _count_dates(dated, evidence)
    return evidence


def _count_plain(plain: pl.Series, mark: str, evidence: Evidence) -> None:
    """The same counts as `survey_numbers` gives, at a fraction of the cost."""
    if marked := int(plain.str.contains(mark, literal=True).sum()):
        # Where the first cells already show that the mark is decimal, the rest need no test.
        head = plain.head(100)
        is_clear = (head.str.contains(mark, literal=True) & ~head.str.contains(EITHER)).sum() > 50
        either = plain.clear() if is_clear else plain.filter(plain.str.contains(EITHER))
        clear, unclear = (POINT, POINT_OR_GROUP) if mark == "." else (COMMA, COMMA_OR_GROUP)
        evidence.numbers.update({("", clear): marked - len(either), ("", unclear): len(either)})
        if len(either):
            evidence.examples["point" if mark == "." else "comma"] = Example(either[0])
    evidence.numbers["", BARE] += len(plain) - marked


def _count_others(cells: pl.Series, plain: pl.Series, evidence: Evidence) -> None:
    has_digit = cells.str.contains(MAY_BE_NUMBER)
    with_digits, words = cells.filter(has_digit), cells.filter(~has_digit)
    evidence.examples["word"] = Example(words[0] if len(words) else cells[0])
    evidence.cells["boolean"] = int(words.str.to_lowercase().is_in(list(BOOLEANS)).sum())
    found = survey_numbers(with_digits) if len(with_digits) else Counter()
    for (mark, unit, style), count in found.items():
        if mark == UNMARKED:
            evidence.numbers[unit, style] += count
        else:
            evidence.marked[mark, unit, style] = count
    if evidence.marked:
        every = pl.concat([plain, with_digits])
        evidence.cells["signed"] = int(every.str.contains(r"^\D*[-−(]\D*\d|\d[-−]").sum())
        evidence.cells["zero"] = int(every.str.contains(r"^[^1-9A-Za-z]*$").sum())
    if found:
        for key, pattern in (("comma", r"[0-9],[0-9]"), ("point", r"[0-9]\.[0-9]")):
            if len(marked := with_digits.filter(with_digits.str.contains(pattern))):
                evidence.examples.setdefault(key, Example(marked[0]))
    if len(plain) or found:
        mostly_numbers = 2 * found.total() > len(with_digits)
        numbers = plain.n_unique() + (with_digits.n_unique() if mostly_numbers else 0)
        evidence.cells["distinct-numbers"] = numbers
        evidence.cells["distinct"] = plain.n_unique() + cells.n_unique()


def _add_offsets(offsets: pl.Series | None, evidence: Evidence) -> None:
    if offsets is not None and offsets.count():
        minutes = offsets.drop_nulls().to_numpy()
        evidence.offsets.extend([int(minutes.min()), int(minutes.max())])


def _are_codes(cells: pl.Series, days: pl.Series) -> bool:
    """Whether they are like Gen 2001 or 02PRO11: one foreign month, all through many years."""
    word = re.search(r"[^\W\d]{3,}", cells[0])
    if word is None or word[0].upper() in MONTHS or not is_month(word[0]):
        return False
    years = (days // 365).n_unique()
    return years > MOST_YEARS_OF_ONE_MONTH and cells.str.contains(word[0], literal=True).all()


def _count_dates(cells: pl.Series, evidence: Evidence) -> None:
    by_day, offsets, has_order = read_dates(cells, day_first=True)
    if _are_codes(cells, by_day):
        return
    _add_offsets(offsets, evidence)
    by_month = by_day
    if has_order:
        by_month, offsets, _ = read_dates(cells, day_first=False)
        _add_offsets(offsets, evidence)
    evidence.cells.update({"day-first": by_day.count(), "month-first": by_month.count()})
    numbered = cells.filter(cells.str.contains(_MONTH_OR_WEEK))
    evidence.cells["month-or-week"] = len(numbered)
    evidence.cells["only-week"] = int((numbered.str.slice(-2) > "12").sum())
    swappable = (by_day != by_month).fill_null(False)
    evidence.cells["dotted"] = int(cells.filter(swappable).str.contains(DOTTED).sum())
    for key, chosen in (
        ("swappable", swappable),
        ("only-day-first", by_day.is_not_null() & by_month.is_null()),
        ("only-month-first", by_month.is_not_null() & by_day.is_null()),
    ):
        if len(found := cells.filter(chosen)):
            evidence.cells[key], evidence.examples[key] = len(found), Example(found[0])
