"""What each column is: a measure, a label, an identifier or a time.

The values decide. A name is read only where they fit two roles equally well.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from welschcli.dataset.values import MICROSECONDS_A_DAY, Notation, Values
from welschcli.design.screening import has_id_name, has_postal_name, in_words
from welschcli.estimator.arrays import Floats, Ints
from welschcli.settings import Role

_RUNNING_NAME = re.compile(
    r"(?i)(^|[\W_])(timestamp|epoch|seq|sequence|counter"
    r"|(invoice|order|batch|ticket|receipt)[\W_]?(no|nr|num|number))([\W_]|$)"
    r"|^(invoice|ticket|receipt)$|[\W_]at$"
)
_CALENDAR_NAME = re.compile(
    r"(?i)(^|[\W_])(year|yr|quarter|month|week|weekday|day|hour|period|trend)([\W_]|$)|^time$"
)
# A rule must hold in this share of the rows, so that a few wrong cells do not change a role.
NEARLY_ALL = 0.95
# With fewer values, nothing can be told from their shape.
LEAST_ROWS = 10
# Values are even if no quantile is farther than this share of their range from an even one.
# A bell is some 0.15 from it.
EVEN = 0.1
# The first and last values of a month, a day of the month, an hour and a week.
CYCLES = {(1, 12), (1, 28), (1, 29), (1, 30), (1, 31), (0, 23), (1, 24), (1, 52), (1, 53)}
FEW_VALUES = 14
YEARS, MOST_DAYS = (1900, 2100), 366
# More years than this, unevenly filled, are years of birth or of building.
MOST_YEARS = 30
# A label comes and goes with time if this share of the rows is in levels new to their period.
MOST_NEW = 0.2
# So many dates show whether a column repeats a part of them, and more would take longer.
COMPARED_DATES = 2000


def role_of(
    name: str, notation: Notation, sample: Values, rows: int, dates: Sequence[Floats]
) -> Role:
    """`sample` is drawn from so many `rows`, and `dates` are its columns of dates."""
    if notation.kind == "text":
        texts = sample.texts[name].drop_nulls()
        levels = texts.n_unique() + (len(texts) < sample.height)
        return "identifier" if levels > max(len(texts) / 2, 2) else "label"
    if notation.kind != "number":
        return "time" if notation.kind == "date" else "label"
    if any(_is_part_of(sample.numbers[name], days) for days in dates):
        return "time"
    return role_of_numbers(name, sample.numbers[name], rows)


def role_of_numbers(name: str, numbers: Floats, rows: int) -> Role:
    numbers = np.sort(numbers[np.isfinite(numbers)])
    values, counts = np.unique(numbers, return_counts=True)
    is_whole = len(numbers) and numbers[0] >= 0 and (values % 1 == 0).all()
    if is_whole and _is_calendar(name, values, counts):
        return "time"
    if len(values) == 2:
        return "label"
    if not is_whole or len(values) == 1:
        return "measure"
    # "No of rooms" is a count, in whatever way its values lie.
    is_named = has_id_name(re.sub(r"(?i)^no[\W_]of(?![a-z])", "count", name))
    if _is_running(numbers, len(values), rows):
        return "identifier" if is_named else "time"
    if _has_one_peak(numbers) or _is_counted(numbers):
        return "measure"
    if has_postal_name(name):
        return "label" if 2 * len(values) <= len(numbers) else "identifier"
    if is_named:
        return "identifier"
    return "time" if _RUNNING_NAME.search(in_words(name)) else "measure"


def _is_even(ordered: Floats) -> bool:
    gaps = np.abs(ordered - np.linspace(ordered[0], ordered[-1], len(ordered)))
    return bool(gaps.max() < EVEN * (ordered[-1] - ordered[0]))


def _is_running(ordered: Floats, distinct: int, rows: int) -> bool:
    """Distinct and evenly spread, and either far from 0 or as many as the rows."""
    span = ordered[-1] - ordered[0]
    is_distinct = len(ordered) >= LEAST_ROWS and distinct > NEARLY_ALL * len(ordered)
    return bool(is_distinct and _is_even(ordered) and (ordered[0] > span or span < 3 * rows))


def _has_one_peak(ordered: Floats) -> bool:
    """A measurement thins out from one peak. Numbers that only name things lie evenly, or in
    clumps. Each step up or down of the histogram, beyond chance, counts against that."""
    inner = ordered[len(ordered) // 100 : len(ordered) - len(ordered) // 100]
    if len(inner) < LEAST_ROWS or _is_even(ordered):
        return False
    width = np.ceil((inner[-1] - inner[0] + 1) / min(12, len(inner) ** 0.5))
    roots = np.sqrt(np.bincount(((inner - inner[0]) // width).astype(int)))
    peak = int(roots.argmax())
    dips = [np.maximum.accumulate(side) - side for side in (roots[:peak], roots[:peak:-1])]
    # The root of a count has a standard error of 0.5.
    is_smooth = np.concatenate([[0], *dips]).max() < 1.5 + roots[peak] / 10
    return bool(is_smooth and len(roots) > 4 and 2 * min(roots[0], roots[-1]) < roots[peak])


def _is_counted(ordered: Floats) -> bool:
    """Amounts are heaped at 0 and at round numbers, and small counts have few values. Numbers that
    only name things are neither."""
    is_small = ordered[-1] <= FEW_VALUES and not _is_even(ordered)
    return bool(is_small or np.mean(ordered % 5 == 0) > 0.5)


def _is_calendar(name: str, values: Floats, counts: Ints) -> bool:
    """Years; or a run of small numbers with about as many rows in each."""
    # The table may begin or end in the middle of one.
    inner = np.sort(counts)[1:]
    is_level = bool(len(inner) < 2 or inner[-1] <= 3 * inner[0] + 5)
    if YEARS[0] <= values[0] and values[-1] <= YEARS[1]:
        return counts.sum() > 2 * len(values) and (len(values) <= MOST_YEARS or is_level)
    is_run = len(values) == values[-1] - values[0] + 1 and values[-1] <= MOST_DAYS
    if not (is_run and is_level) or (values[0] == 0 and len(values) < 7):
        return False
    is_whole_cycle = (values[0], values[-1]) in CYCLES and counts.sum() >= 5 * len(counts)
    is_named = _CALENDAR_NAME.search(re.sub(r"(?i)per[\W_]\w+", "", in_words(name)))
    return bool(is_named or is_whole_cycle)


def _is_part_of(numbers: Floats, days: Floats) -> bool:
    """Whether the numbers repeat the dates' year, month, weekday or the like."""
    known = np.isfinite(numbers) & (np.abs(days) < 1e6)
    numbers, days = numbers[known], days[known]
    if len(numbers) < LEAST_ROWS or (numbers % 1).any() or not numbers.any():
        return False
    # Rows are picked evenly through the dates, and so whatever the order of the table.
    some = np.lexsort((numbers, days))[:: 1 + len(days) // COMPARED_DATES]
    numbers, days = numbers[some], days[some]
    # The numbers may go by another zone than the dates, in which some rows are a day off.
    return any(np.mean(numbers == part) > 0.75 for part in _parts(days))


def _parts(days: Floats) -> Iterator[Ints]:
    when = pl.Series(days * MICROSECONDS_A_DAY).round().cast(pl.Int64).cast(pl.Datetime).dt
    weekday, year, month = when.weekday(), when.year(), when.month()
    parts = [year, when.quarter(), month, 100 * year + month, when.week(), when.day()]
    parts += [when.ordinal_day(), weekday, weekday - 1, weekday % 7, weekday % 7 + 1]
    return (part.to_numpy() for part in [*parts, *([when.hour()] if (days % 1).any() else [])])


def over_periods(role: Role, column: pl.Series, period: Ints) -> tuple[Role, bool]:
    """The role once each row's period is known; and whether the column changes between periods
    rather than between rows. Null is a gap."""
    frame = pl.DataFrame({"x": column, "period": period}).drop_nulls()
    x, own = pl.col("x"), pl.col("period")
    if role == "identifier" or frame["period"].n_unique() < 3 or frame["x"].n_unique() < 2:
        return role, role == "time"
    if column.dtype == pl.String:
        later = own > own.min() + (own.max() - own.min()) / 2
        is_new = frame.select((own.min().over("x") == own).filter(later).mean()).item() > MOST_NEW
        # Or it has one value at a time, and never goes back to an old one, as a month's name.
        runs = frame.unique().sort("period", "x")
        is_passing = runs["period"].is_unique().all() and len(runs["x"].rle()) == column.n_unique()
        return ("time", True) if is_new or is_passing else (role, False)
    ranges = frame.group_by("period").agg(low=x.min(), high=x.max(), rows=pl.len()).sort("period")
    low, high, rows = (ranges[name].to_numpy() for name in ("low", "high", "rows"))
    if np.median(rows) < 3:
        return role, role == "time"
    is_shared = np.mean(low == high) >= NEARLY_ALL and np.ptp(np.median([low, high], axis=0)) > 0
    is_small = not (low % 1).any() and low.min() >= 0 and high.max() <= MOST_DAYS
    # Seven rises in a row come by chance once in 128 times.
    if (len(low) > 7 and (low[1:] >= high[:-1]).all()) or (is_shared and is_small):
        return "time", True
    ranks = frame.select(x.rank(), own)
    within = ranks.select((x - x.mean().over("period")).var() / x.var()).item()
    if role == "time" and is_small and within > 0.7:
        return "measure", False  # such as the hour, when the periods are days
    return role, bool(role == "time" or is_shared)
