"""What a numeric column's name and values suggest that it is."""

import re

import numpy as np

from welschcli.dataset.values import Notation
from welschcli.design.block import Floats
from welschcli.design.screening import has_postal_name, has_time_name, in_words

_RUNNING_NAME = re.compile(
    r"(?i)(^|[\W_])(timestamp|epoch|seq|sequence|counter"
    r"|(invoice|order|batch|ticket|receipt)[\W_]?(no|nr|num|number))([\W_]|$)"
    r"|^(invoice|ticket|receipt)$|[\W_]at$"
)
_CALENDAR_NAME = re.compile(
    r"(?i)(^|[\W_])(year|yr|quarter|month|week|weekday|day|hour|period|trend)([\W_]|$)|^time$"
)
# A code has at least this many values, and few of its rows are in values that are seldom seen.
LEAST_CODES = 6
MOST_CODES = 1000
SELDOM_SHARE = 0.02


def is_postal(name: str, numbers: Floats) -> bool:
    """A postal code by its name, whose values repeat enough to serve as levels."""
    numbers = numbers[np.isfinite(numbers)]
    is_whole = bool((numbers == np.round(numbers)).all())
    distinct = len(np.unique(numbers))
    return has_postal_name(name) and is_whole and 1 < distinct <= min(len(numbers) / 2, MOST_CODES)


def could_be_code(name: str, numbers: Floats) -> bool:
    """A few values that keep recurring, so that new rows will seldom bring another."""
    counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)[1]
    seldom = counts[counts < 3].sum()
    return (
        LEAST_CODES <= len(counts) <= MOST_CODES
        and seldom <= SELDOM_SHARE * counts.sum()
        and not has_time_name(name)
    )


def counts_time(name: str, numbers: Floats) -> bool:
    """A year, a month or the like, by its name and its whole values.

    A quantile can lie halfway between two.
    """
    return bool(_CALENDAR_NAME.search(in_words(name)) and (2 * numbers % 1 == 0).all())


def is_growing(name: str, notation: Notation, numbers: Floats, rows: int) -> bool:
    """A date, or a running number: a column whose new values will lie beyond all the old ones.

    `numbers` are a sample of so many `rows`. Their order is not looked at, so that it cannot
    change a fit.
    """
    if notation.kind != "number":
        return notation.kind == "date"
    numbers = np.sort(numbers[np.isfinite(numbers)])
    if len(numbers) < 10 or (numbers != np.round(numbers)).any() or numbers[0] == numbers[-1]:
        return False
    if _RUNNING_NAME.search(in_words(name)):
        return True
    span = numbers[-1] - numbers[0]
    is_even = np.abs(numbers - np.linspace(numbers[0], numbers[-1], len(numbers))).max() < span / 10
    is_distinct = np.count_nonzero(np.diff(numbers)) > 0.95 * (len(numbers) - 1)
    return bool(is_distinct and is_even and (numbers[0] > span or span < 3 * rows))
