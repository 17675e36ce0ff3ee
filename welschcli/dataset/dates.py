"""Dates as people write them, read as days since 1970-01-01.

A time with a zone is read in UTC, so that times can be compared and subtracted. Its *offset* is
what the zone adds to that, to give the clock as it was written.
"""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

import polars as pl

from welschcli.readers.notations import (
    DATE_FORMS,
    DATES,
    HOMOGLYPHS,
    MONTH_NAMES,
    WEEKDAY,
    YEAR,
    respell,
)

MINUTES_A_DAY = 1440
SECONDS_A_DAY = 86_400
_LATEST_MS = 3e14  # from 1970; a little beyond the year 9999

_TIME = (
    r"(?:(?:T|,? +)(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})"
    r"(?:[:.](?P<second>[0-9]{2}(?:[.,][0-9]+)?))? ?(?P<half>[AP]M)?"
    r" ?(?:(?P<utc>Z|UTC|GMT)|(?P<zone>[-+][0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?)?$"
)
_DAY_FIRST = rf"{WEEKDAY}(?P<day>[0-9]{{1,2}})[-/.](?P<month>[0-9]{{1,2}})[-/.]{YEAR}"
_MONTH_FIRST = rf"{WEEKDAY}(?P<month>[0-9]{{1,2}})[-/.](?P<day>[0-9]{{1,2}})[-/.]{YEAR}"
_NAMES = MONTH_NAMES["English"].upper().split()
MONTHS = {name[:size]: str(at) for at, name in enumerate(_NAMES, 1) for size in (3, 4, 9)}
_ACCENTS = "[\u0300-\u036f]"

# A quick test that every spelling passes, and most other text does not.
DATE_LIKE = (
    r"\d\D+\d\d|^[0-9]{8}([.,]0)?$|^[^0-9 ]{3,}[- ][0-9]{4}( ?[гр]\.?)?$"
    r"|^(1[5-9]|20|２０)\d\d(\D+\d(\D|$)|[- ][A-Za-z]{3,9}$)"
)
# A date that has passed through a column of floats gains a decimal.
EIGHT_DIGITS = r"^([0-9]{8})(?:[.,]0+)?$"
# Day and month with points between them: no country that writes so puts the month first.
DOTTED = r"(^| )[0-9]{1,2}\. ?[0-9]{1,2}\. ?[0-9]{2}"


class Dates(NamedTuple):
    """A column of dates and times."""

    days: pl.Series  # null where a cell is no date
    offsets: pl.Series | None  # in minutes; null where a cell has no zone, and None if none has
    has_order: bool  # whether `day_first` had a say in any cell


def stored_offsets(column: pl.Series, fixed: int | None = None) -> pl.Series | None:
    """Give the offsets of a column that is stored as times, as in `Dates`.

    Polars has no zone for a fixed offset such as +05:30. It holds those times in UTC, and `fixed`
    is then the offset that they came with.
    """
    zone = getattr(column.dtype, "time_zone", None)
    if zone is None:
        return None
    if zone == "UTC":
        return column.is_not_null().replace_strict({True: fixed or 0}, default=None)
    in_utc = column.dt.epoch("ms")
    # A zone's rules cannot be looked up for the values that databases store for infinity.
    times = column.set((in_utc.abs() > _LATEST_MS).fill_null(False), None)
    return (times.dt.base_utc_offset() + times.dt.dst_offset()).dt.total_minutes()


def read_dates(cells: pl.Series, day_first: bool) -> Dates:
    """Read trimmed cells of text."""
    distinct = cells.drop_nulls().unique()
    text = distinct.str.to_uppercase()
    if text.str.contains("[^ -~]").any():
        text = text.str.replace_many(HOMOGLYPHS).str.normalize("NFC")
    text = respell(text, DATES)
    days = pl.repeat(None, len(distinct), dtype=pl.Float64, eager=True)
    offsets = days.clone()
    ordered = _DAY_FIRST if day_first else _MONTH_FIRST
    has_order = False
    forms = [(form.pattern, form.any_language) for form in DATE_FORMS]
    # The first form is by far the commonest, and a pattern that is not needed is never compiled.
    for pattern, any_language in (forms[0], (ordered, False), *forms[1:]):
        if days.has_nulls() and text.str.contains(pattern).any():
            parts = text.str.extract_groups(pattern + _TIME).struct.unnest()
            found = _from_parts(parts, _months_of_all_languages() if any_language else MONTHS)
            days = days.fill_null(found["days"])
            offsets = offsets.fill_null(found["offset"])
            has_order = has_order or pattern == ordered

    def in_each_cell(numbers: pl.Series) -> pl.Series:
        return cells.replace_strict(distinct, numbers, default=None, return_dtype=pl.Float64)

    return Dates(in_each_cell(days), in_each_cell(offsets) if offsets.count() else None, has_order)


def is_month(word: str) -> bool:
    return _in_plain_capitals(word) in _months_of_all_languages()


def _in_plain_capitals(text: str) -> str:
    return re.sub(_ACCENTS, "", unicodedata.normalize("NFD", text.upper()))


@cache
def _months_of_all_languages() -> dict[str, str]:
    """Give the month's number for each start of a name, in capitals and without accents."""
    months: dict[str, str] = {}
    for names in MONTH_NAMES.values():
        whole = {
            name: str(number)
            for number, spellings in enumerate(_in_plain_capitals(names).split(), 1)
            for name in spellings.split("/")
        }
        starts: dict[str, set[str]] = {}
        for name, number in whole.items():
            for size in range(3, len(name)):
                starts.setdefault(name[:size], set()).add(number)
        clear = {start: min(numbers) for start, numbers in starts.items() if len(numbers) == 1}
        months = clear | whole | months
    return months


def _from_parts(parts: pl.DataFrame, months: dict[str, str]) -> pl.DataFrame:
    """Work out `days` and `offset` from the groups that a pattern has found."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)

    year = pl.col("year").cast(pl.Int32)
    # Two-digit years run from 1969 to 2068, as in POSIX.
    year = (
        pl.when(pl.col("year").str.len_bytes() == 2).then((year + 31) % 100 + 1969).otherwise(year)
    )
    month = pl.col("month").str.normalize("NFD").str.replace_all(_ACCENTS, "").replace(months)
    spelled = pl.concat_str(year, month, pl.col("day").replace("", "1"), separator="-")
    date = spelled.str.to_date("%Y-%m-%d", strict=False).cast(pl.Float64)
    hour = (
        pl.when(pl.col("half").is_null())
        .then(number("hour"))
        .otherwise(number("hour") % 12 + 12 * (pl.col("half") == "PM").cast(pl.Int32))
    )
    west = pl.col("zone").str.starts_with("-").fill_null(False)
    offset = number("zone") * 60 + pl.when(west).then(-1).otherwise(1) * number("zone_minute")
    seconds = (hour * 60 + number("minute") - offset) * 60 + number("second")
    sound = (number("hour") <= 24) & (number("minute") < 60) & (number("second") < 61)
    has_zone = pl.col("zone").is_not_null() | pl.col("utc").is_not_null()
    return parts.select(
        days=pl.when(sound).then(date + seconds / SECONDS_A_DAY),
        offset=pl.when(sound & has_zone & date.is_not_null()).then(offset),
    )
