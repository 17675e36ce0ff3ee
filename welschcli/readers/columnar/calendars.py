"""Dates and durations that are stored as counts, under the format that their column declares."""

import re

import numpy as np
import polars as pl

_DAY = 86_400_000_000  # in microseconds, as are the others
_SECOND = 1_000_000
# Stata and SAS count from 1960, and SPSS from the first day of the Gregorian calendar.
_DAYS_SINCE_1960, _DAYS_SINCE_1582 = 3653, 141_428

_SAS_DATE = re.compile(
    r"DATE|DAY|DOWNAME|JUL(DAY|IAN)|PDJUL[GI]|MON(NAME|TH|YY)|QTRR?|YEAR|YYMON|NENGO|MINGUO"
    r"|(DDMMYY|MMDDYY|X?YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]"
    r"|H(EB)?DATE|([BE]|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_DATETIME = re.compile(
    r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|([BE]|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_SAS_TIME = re.compile(r"TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)")
_STATA_CLOCK = re.compile(r"([Hh]{2}|Hh|MM|mm|SS|ss|\.s+|[AaPp]\.?[Mm]\.?|[-:._+ ]|!.)+")
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
# The months that began just after a leap second, which Stata's %tC counts and its %tc does not.
_AFTER_LEAP_SECONDS = sorted(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# The periods of pandas that are shorter than a day, under their present and former names.
_PERIOD_LENGTHS = {"h": 3600e6, "min": 60e6, "s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_FORMER_NAMES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def from_stata(counts: pl.Series, declared: str) -> pl.Series | None:
    """None if the format is not one of time. So it is for the other programs too."""
    if (match := re.fullmatch(r"%-?(?:t([cCdwmqhy])|d)(.*)", declared)) is None:
        return None
    unit = match[1] or "d"
    if unit in "cC" and _STATA_CLOCK.fullmatch(match[2]):
        return _durations(counts * 1000)
    if unit in "cC":
        moments = counts * 1000 - _DAYS_SINCE_1960 * _DAY
        return _moments(_without_leap_seconds(moments) if unit == "C" else moments)
    if unit == "d":
        return _dates(counts - _DAYS_SINCE_1960)
    if unit == "w":  # Every year has 52, and the first begins on 1 January.
        return _dates(_months(12 * (counts // 52 - 10)).to_physical() + 7 * (counts.floor() % 52))
    if unit == "y":
        return _months(12 * (counts.floor() - 1970))
    return _months(_STATA_MONTHS[unit] * counts.floor() - 120)


def from_spss(seconds: pl.Series, declared: str) -> pl.Series | None:
    name = _without_width(declared)
    if name in ("DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR"):
        return _dates(seconds // 86_400 - _DAYS_SINCE_1582)
    if name in ("DATETIME", "YMDHMS"):
        return _moments((seconds - _DAYS_SINCE_1582 * 86_400) * _SECOND)
    return _durations(seconds * _SECOND) if name in ("TIME", "DTIME", "MTIME") else None


def from_sas(counts: pl.Series, declared: str) -> pl.Series | None:
    name = _without_width(declared)
    if _SAS_DATE.fullmatch(name):
        return _dates(counts - _DAYS_SINCE_1960)
    if _SAS_DATETIME.fullmatch(name):
        return _moments((counts - _DAYS_SINCE_1960 * 86_400) * _SECOND)
    return _durations(counts * _SECOND) if _SAS_TIME.fullmatch(name) else None


def from_periods(counts: pl.Series, frequency: str) -> pl.Series:
    """When each of pandas' periods begins. A frequency such as Q-MAR says where they end."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    unit = _FORMER_NAMES.get(unit, unit)
    if unit in ("M", "Q", "Y"):
        early = 11 - _MONTHS.index(end or "DEC")
        return _months({"M": 1, "Q": 3, "Y": 12}[unit] * counts - early)
    if unit == "W":  # The week that ends on the last Sunday of 1969 is number 0.
        return _dates(7 * counts - 10 + _WEEKDAYS.index(end or "SUN"))
    if unit == "B":  # Weekdays, from a Thursday.
        return _dates(counts + 2 * ((counts + 3) // 5))
    return _dates(counts) if unit == "D" else _moments(counts * _PERIOD_LENGTHS[unit])


def _without_width(declared: str) -> str:
    return declared.upper().rstrip("0123456789.")


def _without_leap_seconds(moments: pl.Series) -> pl.Series:
    after = np.array(_AFTER_LEAP_SECONDS, "datetime64[us]").astype(float)
    counted = after + _SECOND * np.arange(1, len(after) + 1)
    return moments - _SECOND * pl.Series(np.searchsorted(counted, moments.to_numpy(), "right"))


def _dates(days: pl.Series) -> pl.Series:
    """This and the next two count from 1970. What is too large for any calendar is missing."""
    return days.floor().cast(pl.Int32, strict=False).cast(pl.Date)


def _months(months: pl.Series) -> pl.Series:
    whole = months.cast(pl.Int32, strict=False)
    days = whole.fill_null(0).to_numpy().astype("datetime64[M]").astype("datetime64[D]")
    return _dates(pl.Series(days.astype(np.int64)).set(whole.is_null(), None))


def _moments(microseconds: pl.Series) -> pl.Series:
    return microseconds.round().cast(pl.Int64, strict=False).cast(pl.Datetime("us"))


def _durations(microseconds: pl.Series) -> pl.Series:
    return microseconds.round().cast(pl.Int64, strict=False).cast(pl.Duration("us"))
