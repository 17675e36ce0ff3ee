"""Dates as people write them, read as days since 1970-01-01.

A time with a zone is read in UTC, so that times can be compared and subtracted. Its *offset* is
what the zone adds to that, to give the clock as it was written.
"""

from typing import NamedTuple

import polars as pl

MINUTES_A_DAY = 1440
_LATEST_MS = 3e14  # from 1970; a little beyond the year 9999

_TIME = (
    r"(?:(?:T|,? +)(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})"
    r"(?:[:.](?P<second>[0-9]{2}(?:[.,][0-9]+)?))? ?(?P<half>[AP]M)?"
    r" ?(?:(?P<utc>Z|UTC|GMT)|(?P<zone>[-+][0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?)?$"
)
_WEEKDAY = r"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_DAY = r"(?P<day>[0-9]{1,2})(?:ST|ND|RD|TH)?"
_MONTH_NAME = r"(?P<month>[A-Z]{3,9})\.?"
_CLEAR = (
    r"^(?P<year>[0-9]{4})[-/.年](?P<month>[0-9]{1,2})[-/.月](?P<day>[0-9]{1,2})日?",
    rf"{_WEEKDAY}{_DAY}\.?[- /]?{_MONTH_NAME},?[- /]?{_YEAR}",
    rf"{_WEEKDAY}{_MONTH_NAME}[- ]{_DAY},?[- ]{_YEAR}",
    r"^(?P<year>(?:19|20)[0-9]{2})(?P<month>[0-9]{2})(?P<day>[0-9]{2})",
    # A month stands for its first day.
    r"^(?P<year>(?:19|20)[0-9]{2})-(?P<month>[0-9]{2})(?P<day>)",
    rf"^{_MONTH_NAME}[- ](?P<year>[0-9]{{4}})(?P<day>)",
)
_DAY_FIRST = rf"^(?P<day>[0-9]{{1,2}})[-/.](?P<month>[0-9]{{1,2}})[-/.]{_YEAR}"
_MONTH_FIRST = rf"^(?P<month>[0-9]{{1,2}})[-/.](?P<day>[0-9]{{1,2}})[-/.]{_YEAR}"
_NAMES = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
MONTHS = {name[:size]: str(at) for at, name in enumerate(_NAMES, 1) for size in (3, 4, 9)}

# A quick test that every spelling passes, and most other text does not.
DATE_LIKE = r"[0-9][^0-9]+[0-9]{2}|^[0-9]{8}([.,]0)?$|^[A-Za-z.]{3,9}[- ][0-9]{4}$"
# A date that has passed through a column of floats gains a decimal.
EIGHT_DIGITS = r"^([0-9]{8})(?:[.,]0+)?$"
_COMPACT_TIME = r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T_ ]([0-9]{2})([0-9]{2})([0-9]{2})?"
# Day and month with points between them: no country that writes so puts the month first.
DOTTED = r"^[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{2}"


class Dates(NamedTuple):
    """A column of dates and times."""

    days: pl.Series  # null where a cell is no date
    offsets: pl.Series | None  # in minutes; null where a cell has no zone, and None if none has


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
    text = distinct.str.to_uppercase().str.replace_all("[\u00a0\u202f]", " ")
    text = text.str.replace(EIGHT_DIGITS, "${1}").str.replace(_COMPACT_TIME, "${1}T${2}:${3}:${4}")
    text = text.str.replace(r"(T[0-9]{2}:[0-9]{2}):([^0-9]|$)", "${1}${2}")
    days = pl.repeat(None, len(distinct), dtype=pl.Float64, eager=True)
    offsets = days.clone()
    for pattern in (_DAY_FIRST if day_first else _MONTH_FIRST, *_CLEAR):
        if days.has_nulls() and text.str.contains(pattern).any():
            found = _from_parts(text.str.extract_groups(pattern + _TIME).struct.unnest())
            days = days.fill_null(found["days"])
            offsets = offsets.fill_null(found["offset"])

    def in_each_cell(numbers: pl.Series) -> pl.Series:
        return cells.replace_strict(distinct, numbers, default=None, return_dtype=pl.Float64)

    return Dates(in_each_cell(days), in_each_cell(offsets) if offsets.count() else None)


def _from_parts(parts: pl.DataFrame) -> pl.DataFrame:
    """Work out `days` and `offset` from the groups that a pattern has found."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)

    year = pl.col("year").cast(pl.Int32)
    # Two-digit years run from 1969 to 2068, as in POSIX.
    year = (
        pl.when(pl.col("year").str.len_bytes() == 2).then((year + 31) % 100 + 1969).otherwise(year)
    )
    spelled = pl.concat_str(
        year, pl.col("month").replace(MONTHS), pl.col("day").replace("", "1"), separator="-"
    )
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
        days=pl.when(sound).then(date + seconds / 86_400),
        offset=pl.when(sound & has_zone & date.is_not_null()).then(offset),
    )
