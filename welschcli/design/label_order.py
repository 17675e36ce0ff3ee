"""The order in time of labels such as 2020Q1, wave 12 or Jun-01, and whether it is sure.

The labels of one column have the same words, and differ in their numbers. A month's name counts as
a number. Their order is sure only if it is plain which number counts for most: Jun-01 may be June
2001 or the first of June, and the two give different orders.
"""

import re
import string
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from welschcli.dataset.dates import MONTHS

_YEAR = re.compile(r"(1[5-9]|2[01])[0-9]{2}")
# These begin with the number that counts for most, though it is no year of four digits.
_IN_FALLING_UNITS = re.compile(
    r"(?i)[FC]Y ?[0-9]{2}[^0-9].*|[0-9]{2}[- ]?[QH][1-4]|[^0-9]*[0-9]+(:[0-9]{2})+"
)
# One run of digits that ends in a year and does not begin with one, as in P062001.
_YEAR_RUN_ON = re.compile(r"(?!(19|20)[0-9]{4})[0-9]{1,4}(19|20)[0-9]{2}")
_WEEK = re.compile(r"(?i)(^|[^a-z])(w|wk|kw|week)[^a-z]*$")
# Stands for a month's name among a label's words. It is in capitals, and they are not.
_MONTH = "MONTH"


class _Label(NamedTuple):
    words: tuple[str, ...]  # what comes before each number, and after the last
    numbers: tuple[str, ...]  # as they were written

    @classmethod
    def of(cls, text: str) -> "_Label":
        words = [""]
        numbers = []
        for run in re.findall(r"[0-9]+|[^\W\d_]+|.", text, re.DOTALL):
            month = MONTHS.get(run.upper())
            if month:
                words[-1] += _MONTH
            if month or run[0] in string.digits:
                numbers.append(month or run)
                words.append("")
            else:
                words[-1] += run.lower()
        return cls(tuple(words), tuple(numbers))


def in_natural_order(label: str) -> list[tuple[str, int, str]]:
    """A key to sort any text by: 9 comes before 10, May before June, and Q4 2020 before Q1 2021."""
    label = re.sub(r"[A-Za-z]+", lambda word: MONTHS.get(word[0].upper(), word[0]), label)
    label = re.sub(r"^([^0-9]*[0-9]{1,2}[ ./-]+)((?:19|20)[0-9]{2})$", r"\2 \1", label)
    runs = re.findall(r"([^0-9]*)0*([0-9]*)", label)
    return [(words, len(digits), digits) for words, digits in runs]


def odd_label(texts: Sequence[str]) -> str | None:
    """Find a label whose words are not those of the first."""
    words = _Label.of(texts[0]).words
    return next((text for text in texts if _Label.of(text).words != words), None)


def sure_order(texts: Sequence[str]) -> list[int] | None:
    """Give the places of labels with the same words, earliest first, if that order is sure."""
    labels = [_Label.of(text) for text in texts]
    fields = list(zip(*(label.numbers for label in labels), strict=True))
    ranked = _from_largest_unit(fields, texts)
    if ranked is None:
        return None
    if ranked and _may_start_again(fields[ranked[0]], labels[0].words[ranked[0]]):
        return None

    def key(place: int) -> list[tuple[int, str]]:
        numbers = (fields[at][place].lstrip("0") for at in ranked)
        return [(len(digits), digits) for digits in numbers]

    return sorted(range(len(texts)), key=key)


def _from_largest_unit(fields: list[tuple[str, ...]], texts: Sequence[str]) -> list[int] | None:
    """List the fields that vary, from the one that counts for most, or None if that is in doubt."""
    varying = [at for at, field in enumerate(fields) if len(set(field)) > 1]
    if any(all(map(_YEAR_RUN_ON.fullmatch, fields[at])) for at in varying):
        return None
    if len(varying) < 2 or all(map(_IN_FALLING_UNITS.fullmatch, texts)):
        return varying
    years = [at for at, field in enumerate(fields) if all(map(_YEAR.fullmatch, field))]
    if years and years[0] <= varying[0]:
        return varying
    if len(varying) == 2 and varying[1] in years:
        return varying[::-1]
    return None


def _may_start_again(field: Sequence[str], words_before: str) -> bool:
    """Whether numbers lie closer together if they go round, as 98, 99, 00 and Nov, Dec, Jan do."""
    if any(len(digits) > 2 for digits in field):
        return False
    if words_before.endswith(_MONTH):
        cycle = 12
    elif _WEEK.search(words_before) and max(map(int, field)) <= 53:
        cycle = 53
    elif all(len(digits) == 2 for digits in field):
        cycle = 100
    else:
        return False
    numbers = sorted(set(map(int, field)))
    widest_gap = max((later - earlier for earlier, later in pairwise(numbers)), default=0)
    return widest_gap > numbers[0] + cycle - numbers[-1]
