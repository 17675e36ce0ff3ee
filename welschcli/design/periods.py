"""A table's rows, put into periods by a column's values or by their files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.dates import SECONDS_A_DAY, read_dates, stored_offsets
from welschcli.dataset.values import Notation, read_values, stored_kind
from welschcli.design.clock_changes import OffsetRange, times_round
from welschcli.design.label_order import in_natural_order, odd_label, sure_order
from welschcli.design.terms.base import ColumnName
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import row_uniform
from welschcli.notices import Notices, counted, listed, named, quoted
from welschcli.readers.names import find_column, matches
from welschcli.readers.part import Part
from welschcli.settings import Batching

Unit = Literal["hour", "day", "week", "month", "quarter", "year"]
UNITS: tuple[Unit, ...] = get_args(Unit)
# More periods than this are a sign of timestamps that were given no unit.
MOST_PERIODS = 50_000
_TIME = r"([0-9]):([0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)( ?[AaPp][Mm])?"
ZONE = r" ?(?:Z|UTC|GMT|[-+][0-9]{2}(?::?[0-9]{2})?)"


class Period(NamedTuple):
    at: float  # where it begins: in days since 1970 for a date, else its number or its place
    label: str
    # For periods shorter than a day; see `clock_changes.py`.
    offset: int | None = None  # from UTC, in minutes, if all its rows have the same
    times_round: int | None = 1  # 2 if the clocks went through it twice, and None if they may have


@dataclass(frozen=True)
class Clock:
    """What says which period a row is in."""

    column: ColumnName | None = None  # for files, any dates that place them in time
    notation: Notation | None = None
    unit: Unit | None = None
    per_file: bool = False
    # It goes on with a saved history, so one period is enough. This is never stored.
    has_past: bool = field(default=False, compare=False)

    @property
    def as_option(self) -> str:
        """Its column and unit, as --period takes them."""
        return ":".join(filter(None, [self.column, self.unit]))

    @property
    def is_dated(self) -> bool:
        return self.notation is not None and self.notation.kind == "date"

    @property
    def is_ordinal(self) -> bool:
        """Whether periods have only an order, and no distance."""
        return self.notation is None or self.notation.kind == "text"

    def read(self, part: Part, na: tuple[str, ...]) -> pl.Series:
        """Each row's period: as text, or as where it begins. Null where there is none."""
        assert self.column is not None and self.notation is not None
        cells = part.for_reading()[self.column]
        if self.is_dated:
            cells = _as_written(cells, to_the_hour=self.unit is not None)
        values = read_values(Part(cells.to_frame()), {self.column: self.notation}, na)
        if self.is_ordinal:
            return values.texts[self.column]
        numbers = values.numbers[self.column]
        numbers = np.where(np.abs(numbers) < (3e6 if self.is_dated else np.inf), numbers, np.nan)
        return pl.Series(self.start(numbers) + 0.0, nan_to_null=True)

    def offsets(self, part: Part) -> pl.Series:
        """Each row's offset from UTC, in minutes. Null where its time has no zone."""
        assert self.column is not None
        cells = part.for_reading()[self.column]
        if stored_kind(cells.dtype) == "text":
            # One time in each zone is far quicker to read than all of them.
            zones = cells.cast(pl.String).str.extract(rf"{_TIME}({ZONE})\s*$", 4)
            found = read_dates("2000-01-01T00:00" + zones, day_first=False).offsets
        else:
            found = stored_offsets(cells, part.offsets.get(self.column))
        return pl.Series([None] * len(cells), dtype=pl.Int64) if found is None else found.cast(int)

    def start(self, days: Floats) -> Floats:
        if self.unit is None:
            return days
        # A time on the hour must not be rounded into the hour before.
        hours = np.floor(days * 24 + 1e-6)
        if self.unit in ("hour", "day", "week"):
            size = {"hour": 1, "day": 24, "week": 168}[self.unit]
            # 1970 began three days after a Monday.
            return ((hours + 72) // size * size - 72) / 24
        months = np.nan_to_num(hours).astype(np.int64).astype("M8[h]").astype("M8[M]")
        size = {"month": 1, "quarter": 3, "year": 12}[self.unit]
        first = (months.astype(np.int64) // size * size).astype("M8[M]").astype("M8[D]")
        return np.where(np.isnan(days), np.nan, first.astype(np.int64))

    def period(self, at: float) -> Period:
        if not self.is_dated:
            return Period(at, f"{at:.15g}")
        day, _, time = str(np.datetime64(round(at * SECONDS_A_DAY), "s")).partition("T")
        labels = {
            None: f"{day} {time}".removesuffix(" 00:00:00"),
            "hour": f"{day} {time[:5]}",
            "month": day[:-3],
            "quarter": f"{day[:-6]}-Q{(int(day[-5:-3]) + 2) // 3}",
            "year": day[:-6],
        }
        return Period(at, labels.get(self.unit, day))


def _as_written(cells: pl.Series, *, to_the_hour: bool) -> pl.Series:
    """Without any zone, so that a day is the local one. Whole hours are far quicker to read."""
    if cells.dtype == pl.Datetime:
        return cells.dt.replace_time_zone(None)
    if stored_kind(cells.dtype) != "text":
        return cells
    kept = "${1}:00${3}" if to_the_hour else "${1}:${2}${3}"
    return cells.cast(pl.String).str.replace(rf"{_TIME}(?:{ZONE})?\s*$", kept)


def period_column(batching: Batching, columns: Sequence[str]) -> tuple[str | None, Unit | None]:
    if (text := batching.period) is None:
        return None, None
    name, colon, unit = text.rpartition(":")
    if not colon or matches(text, columns):
        return find_column(text, columns, "--period"), None
    name = find_column(name, columns, "--period")
    for known in (known for known in UNITS if known == unit.strip().lower()):
        return name, known
    raise WelschError(f"--period has no unit {quoted(unit)}. The units are {listed(UNITS)}.")


def asked_clock(dataset: Dataset, batching: Batching, notices: Notices) -> Clock | None:
    clock = _clock_of(dataset, batching, notices)
    if clock and clock.column is not None and clock.is_ordinal:
        _warn_of_unsure_order(clock, dataset, notices)
    return clock and replace(clock, has_past=batching.keep_history)


def _warn_of_unsure_order(clock: Clock, dataset: Dataset, notices: Notices) -> None:
    """Warn of labels that are numbered as times are, if sorting may not put them in time."""
    labels = [period.label for period in _of_column(clock, dataset).periods]
    if odd_label(labels) is None and sure_order(labels) != list(range(len(labels))):
        notices.warn(
            "period-order",
            f"The periods of {quoted(str(clock.column))} are taken in the order "
            f"{named(labels, 3)}, which may not be their order in time. Write the whole year "
            "first, as in 2001-06 or 2011Q2.",
        )


def _clock_of(dataset: Dataset, batching: Batching, notices: Notices) -> Clock | None:
    name, unit = period_column(batching, dataset.columns)
    if name is None:
        return Clock(per_file=True) if batching.period_per_file else None
    with dataset.typing(notices) as types:
        kind = types.kind(name)
        if unit == "week" and types.may_hold_weeks(name):
            return Clock(name, Notation("text"))  # Each value is a week already.
        if kind in ("empty", "unsupported") or (unit and kind not in ("date", "number")):
            raise no_periods(name, "dates" if unit else "values")
        notation = types.notation(name, kind)
    if kind != "number":
        return Clock(name, notation, unit)
    # Numbers may be dates, such as 20240131, and then they have a calendar.
    as_dates, na = Clock(name, Notation("date"), unit), dataset.na
    dates = dataset.parts.sum(lambda part: as_dates.read(part, na).filter(part.unskipped()).count())
    if 2 * dates >= dataset.rows:
        return as_dates
    if unit not in (None, "year"):
        raise WelschError(
            f"Column {quoted(name)} holds numbers, and no dates to cut by {unit}. To make each "
            "number a period, leave out the unit."
        )
    return Clock(name, notation)


def no_periods(name: str, what: str) -> WelschError:
    return WelschError(
        f"Column {quoted(name)} holds no {what} that can be read, so its rows cannot be put into "
        "periods. Mend the column, or check --period and --na."
    )


@dataclass(frozen=True)
class Timeline:
    """The periods of one table, in order."""

    clock: Clock
    periods: tuple[Period, ...]
    rows: Ints  # in each
    na: tuple[str, ...] = ()
    files: Ints | None = None  # (2, files): each one's first row, and its period
    empty_files: tuple[str, ...] = ()

    @classmethod
    def of(cls, clock: Clock, dataset: Dataset) -> "Timeline":
        return (_of_files if clock.per_file else _of_column)(clock, dataset)

    def codes(self, part: Part, rows: Ints | None = None) -> Ints:
        """Each row's period. `rows` are their numbers, if the part is a sample."""
        return self.placed(part, rows)[0]

    def placed(self, part: Part, rows: Ints | None = None) -> tuple[Ints, Mask]:
        """With the rows that have no period of their own. Those are dealt out evenly, so that each
        period shows its share of them."""
        rows = np.arange(part.cells.height) + part.first_row if rows is None else rows
        if self.files is not None:
            return self.files[1, np.searchsorted(self.files[0], rows, "right") - 1], rows < 0
        keys = self.clock.read(part, self.na)
        known = [period.label if self.clock.is_ordinal else period.at for period in self.periods]
        codes = keys.replace_strict(known, range(len(known)), default=-1, return_dtype=pl.Int64)
        found = codes.fill_null(-1).to_numpy().copy()
        draws = row_uniform(rows[lacking := found < 0], 6) * self.rows.sum()
        found[lacking] = np.searchsorted(np.cumsum(self.rows), draws, "right")
        return found, lacking


def _of_column(clock: Clock, dataset: Dataset) -> Timeline:
    na, name = dataset.na, str(clock.column)

    def count(part: Part) -> Counter[str | float]:
        keys = clock.read(part, na)
        keys = keys.filter(part.unskipped())
        counts = keys.drop_nulls().alias("key").value_counts()
        _check_count(name, counts.height)
        return Counter(dict(counts.rows()))

    counts = dataset.parts.sum(count)
    _check_count(name, len(counts))
    if 2 * counts.total() < dataset.rows:
        raise no_periods(name, f"{'dates' if clock.is_dated else 'values'}, in most rows,")
    keys = sorted(counts, key=lambda key: in_natural_order(key) if isinstance(key, str) else key)
    periods = (
        Period(at, key) if isinstance(key, str) else clock.period(key)
        for at, key in enumerate(keys)
    )
    timeline = Timeline(clock, tuple(periods), np.array([counts[key] for key in keys]), na)
    return _with_clock_changes(timeline, dataset)


def _check_count(name: str, count: int) -> None:
    if count > MOST_PERIODS:
        raise WelschError(
            f"Column {quoted(name)} makes over {counted(MOST_PERIODS, 'period')}. If it holds "
            f"times, give a unit, as in --period {quoted(f'{name}:day')}."
        )


def _of_files(clock: Clock, dataset: Dataset) -> Timeline:
    sizes = _rows_in_files(dataset)
    is_empty = {file: not size for file, size in zip(dataset.files, sizes, strict=True)}
    names, starts = zip(*(file for file in is_empty if not is_empty[file]), strict=True)
    empty = tuple(name.strip("'") for name, start in is_empty if is_empty[name, start])
    order = sorted(range(len(names)), key=lambda at: in_natural_order(names[at]))
    periods = tuple(Period(place, names[at].strip("'")) for place, at in enumerate(order))
    files = np.array([starts, np.argsort(order)])
    rows = sizes[sizes > 0][order]
    timeline = Timeline(clock, periods, rows, (), files, empty)
    return timeline if clock.column is None else dated_files(timeline, clock, dataset)


def _rows_in_files(dataset: Dataset) -> Ints:
    """Count each file's rows, without those that are filtered."""
    starts = np.array([start for _, start in dataset.files])
    sizes = np.diff([*starts, dataset.rows_read + 1])

    def filtered(part: Part) -> Ints:
        assert part.filtered is not None
        rows = np.flatnonzero(part.filtered) + part.first_row
        return np.bincount(np.searchsorted(starts, rows, "right") - 1, minlength=len(starts))

    return sizes - dataset.parts.sum(filtered) if dataset.filtered else sizes


def dated_files(timeline: Timeline, clock: Clock, dataset: Dataset) -> Timeline:
    """Each file at the date of its middle row in time. It is NaN for a file without dates."""
    na = dataset.na

    def count(part: Part) -> list[pl.DataFrame]:
        frame = pl.DataFrame({"file": timeline.codes(part), "at": clock.read(part, na)})
        return [frame.filter(part.unskipped()).drop_nulls().group_by("file", "at").len()]

    counts = pl.concat(dataset.parts.sum(count)).sort("at")
    is_late = 2 * pl.col("len").cum_sum() >= pl.col("len").sum()
    middles = dict(counts.group_by("file").agg(pl.col("at").filter(is_late).first()).rows())
    periods = (p._replace(at=middles.get(at, np.nan)) for at, p in enumerate(timeline.periods))
    return _with_clock_changes(replace(timeline, clock=clock, periods=tuple(periods)), dataset)


def _with_clock_changes(timeline: Timeline, dataset: Dataset) -> Timeline:
    """Give periods of an hour or less their offsets, and find any that the clocks repeated."""
    clock = timeline.clock
    at = np.array([period.at for period in timeline.periods])
    is_short = clock.unit == "hour" or (clock.is_dated and clock.unit is None and (at % 1).any())
    if not is_short:
        return timeline
    ranges = _offset_ranges(timeline, dataset)
    order = np.argsort(at)  # Files go by their names.
    rounds = times_round(at[order], timeline.rows[order], [ranges[place] for place in order])
    periods = list(timeline.periods)
    for place, own_rounds in zip(order.tolist(), rounds, strict=True):
        own = ranges[place]
        offset = own[0] if own and own[0] == own[1] else None
        periods[place] = periods[place]._replace(offset=offset, times_round=own_rounds)
    return replace(timeline, periods=tuple(periods))


def _offset_ranges(timeline: Timeline, dataset: Dataset) -> list[OffsetRange | None]:
    """Find each period's offsets. That takes a pass only if the table has more than one."""
    clock = timeline.clock
    assert clock.notation is not None
    if clock.notation.offsets is None or clock.notation.fixed_offset is not None:
        return [clock.notation.offsets] * len(timeline.periods)

    def pairs(part: Part) -> list[pl.DataFrame]:
        periods, is_dealt = timeline.placed(part)
        frame = pl.DataFrame({"period": periods, "offset": clock.offsets(part)})
        return [frame.filter(part.unskipped() & ~is_dealt).drop_nulls().unique()]

    found = pl.concat(dataset.parts.sum(pairs)).group_by("period")
    ends = found.agg(least=pl.col("offset").min(), most=pl.col("offset").max())
    ranges = {period: (least, most) for period, least, most in ends.rows()}
    return [ranges.get(place) for place in range(len(timeline.periods))]
