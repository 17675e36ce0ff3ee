"""Text that may be numbers or dates, in a notation that cannot be read.

A cell's *shape* has a 9 for each of its numbers and an a for each word: 2023-W10-3 is 9-a9-9. Free
text has many shapes. A column with one holds values, unless it holds identifiers.
"""

import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

from welschcli.dataset.dates import is_month, read_dates
from welschcli.readers.text.records import is_gap

# So many of the cells must have the shape. The others may be typos, or words for a gap.
NEARLY_ALL = 0.9
# Fewer cells share a shape by chance.
LEAST_CELLS = 10
# A date with a weekday, a time and a zone has no more words than this, and a sentence has.
MOST_WORDS = 4
# The names of the months and the weekdays, and a few more. Streets and people have more names.
MOST_DISTINCT_WORDS = 24

_NUMBER = re.compile(
    r"\d{1,3}(?:([,.' ])\d{3})(?:\1\d{3})*(?:[.,]\d+)?(?![.,]?\d)|\d+(?:[.,]\d+(?![.,]?\d))?"
)
_WORD = re.compile(r"(?:[^\W\d_]|[\u0300-\u036f\u0900-\u0965\u0e31-\u0e4e])+\.?")
_SIGN = re.compile(r"(?<!\w)[-+−](?=9)")
_YEAR = re.compile(r"(?:1[89]|2[015])\d\d")  # with those of the Buddhist era
_ADDRESS = re.compile(r"\w@\w|://|^\d+(?:\.\d+){3}\b|\.[a-z]{2,4}$")


def unread_cell(cells: Sequence[str], *, some_are_dates: bool = False) -> str | None:
    """Give a cell to quote if a column that begins with these seems to hold numbers or dates.

    If many of its cells can be read as dates, the others need not share their shape.
    """
    cells = [cell.strip() for cell in cells if not is_gap(cell)]
    if len(cells) < LEAST_CELLS:
        return None
    if some_are_dates:
        by_day, by_month = (read_dates(pl.Series(cells), order).days for order in (True, False))
        return cells[max(by_day, by_month, key=pl.Series.count).is_null().arg_max() or 0]
    shapes = [_shape(cell) for cell in cells]
    shape, count = Counter(shapes).most_common(1)[0]
    if count < NEARLY_ALL * len(cells) or "9" not in shape or shape.count("a") > MOST_WORDS:
        return None
    alike = [cell for cell, own in zip(cells, shapes, strict=True) if own == shape]
    words = {word for cell in alike for word in _WORD.findall(cell)}
    if len(words) > MOST_DISTINCT_WORDS or 2 * sum(map(_is_identifier, alike)) > len(alike):
        return None
    return alike[0]


def _shape(cell: str) -> str:
    return " ".join(_SIGN.sub("", _NUMBER.sub("9", _WORD.sub("a", cell))).split())


def _is_identifier(cell: str) -> bool:
    """Whether it is like A123, 12B, INV-2023-001, (555) 123-4567, or a host's or a file's name."""
    if _ADDRESS.search(cell):
        return True
    numbers = [found[0] for found in _NUMBER.finditer(cell)]
    words = _WORD.findall(cell)
    if any(is_month(word.rstrip(".")) for word in words) and max(map(len, numbers)) <= 2:
        return False
    if not all(map(str.isdigit, numbers)) or re.search(r"\d:\d\d", cell):
        return False
    if len(numbers) == 1:
        return bool(words) or cell.startswith("#")
    others = [number for number in numbers if not _YEAR.fullmatch(number)]
    if cell[0].isalpha():
        return len(others) == len(numbers) or any(len(number) > 2 for number in others)
    return any(len(number) > 3 or (len(number) == 3 and number[0] == "0") for number in others)
