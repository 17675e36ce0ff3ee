"""The records of what the gate knows beside the scorer: columns, baseline and history."""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Self

import numpy as np
from msgspec import Meta
from msgspec.structs import asdict

from welschcli.design.periods import Clock, Period, Unit
from welschcli.gate.checklist import Checklist
from welschcli.gate.columns import KnownColumn
from welschcli.gate.digests import is_old_digest, old_columns_of
from welschcli.gate.history import History
from welschcli.gate.quantiles import POINTS, Figure, Quantiles
from welschcli.gate.saving.schema.base import (
    FileRecord,
    Finite,
    Minutes,
    NonNegative,
    PositiveCount,
    SavedNotation,
    is_increasing,
    require,
    require_known,
)
from welschcli.gate.summary import Groups, Key, Summary
from welschcli.settings import Role

# A summary is rounded to keep the file short, and far more finely than chance moves it.
VALUE_DIGITS = 6
NOISE_DIGITS = 3
GROUP_DECIMALS = 3
# A figure is squared in a comparison, so it is held well below the root of the largest float.
FigureValue = Annotated[float, Meta(gt=-1e101, lt=1e101)]
FigureNoise = Annotated[float, Meta(ge=0, lt=1e101)]
# In days from 1970: some ten thousand years, beyond which no period can be named.
FARTHEST_DAY = 4e6

SavedKey = tuple[str, str | None, str | None]  # statistic, column and level


class SavedQuantiles(FileRecord, kw_only=True):
    rows: PositiveCount
    quantiles: Annotated[list[Finite], Meta(min_length=POINTS, max_length=POINTS)]

    def restored(self) -> Quantiles:
        require(sorted(self.quantiles) == self.quantiles, "quantiles")
        return Quantiles(self.rows, np.array(self.quantiles))


class SavedColumn(FileRecord):
    """A column's role and profile. See `KnownColumn`."""

    name: str
    role: Role
    notation: SavedNotation | None
    levels: tuple[str, ...]
    seldom: tuple[str, ...]
    numbers: SavedQuantiles | None
    extent: tuple[Finite, Finite] | None
    constant: Finite | str | None
    sentinels: tuple[Finite, ...]

    @classmethod
    def of(cls, column: KnownColumn) -> Self:
        numbers = None
        if column.numbers is not None:
            points = column.numbers.points.tolist()
            numbers = SavedQuantiles(rows=column.numbers.rows, quantiles=points)
        return cls(
            name=column.name,
            role=column.role,
            notation=None if column.notation is None else SavedNotation.of(column.notation),
            levels=column.levels,
            seldom=column.seldom,
            numbers=numbers,
            extent=column.extent,
            constant=column.constant,
            sentinels=column.sentinels,
        )

    def restored(self) -> KnownColumn:
        kind = None if self.notation is None else self.notation.kind
        known = (*self.levels, *self.seldom)
        require(len(set(known)) == len(known), "levels")
        require(self.numbers is None or kind not in (None, "text"), "columns")
        if isinstance(self.constant, str):
            require(self.role == "label" and kind is not None, "columns")
        return KnownColumn(
            name=self.name,
            role=self.role,
            notation=None if self.notation is None else self.notation.restored(),
            levels=self.levels,
            seldom=self.seldom,
            numbers=None if self.numbers is None else self.numbers.restored(),
            extent=self.extent,
            constant=self.constant,
            sentinels=self.sentinels,
        )


class SavedFigures(FileRecord, kw_only=True):
    """A summary's figures, as three lists in the order of a list of keys that is saved once.

    They have null where the summary lacks a figure, and are empty if it has none.
    """

    rows: list[PositiveCount | None]
    values: list[FigureValue | None]
    noises: list[FigureNoise | None]

    @staticmethod
    def of_summary(summary: Summary, keys: Sequence[Key]) -> "SavedFigures":
        figures = [summary.figures.get(key) for key in keys] if summary.figures else []
        return SavedFigures(
            rows=[each and each.rows for each in figures],
            values=[each and _rounded(each.value, VALUE_DIGITS) for each in figures],
            noises=[each and _rounded(each.noise, NOISE_DIGITS) for each in figures],
        )

    def figures(self, keys: Sequence[Key]) -> dict[Key, Figure]:
        sizes = {len(self.rows), len(self.values), len(self.noises)}
        require(sizes in ({0}, {len(keys)}), "figures")
        found = {}
        for key, rows, value, noise in zip(keys, self.rows, self.values, self.noises, strict=False):
            if rows is None:
                continue
            if value is None or noise is None:
                raise ValueError("bad figures")
            require(0 <= value <= 1 or key.statistic not in _shares(), "figures")
            found[key] = Figure(rows, value, noise)
        return found


class SavedDistribution(SavedQuantiles, kw_only=True):
    """The quantiles of a measure, or of a model's z, under the key of the figure for its centre."""

    statistic: str
    column: str


class SavedGroups(FileRecord):
    """One model's z, in each level of one column. See `Groups`."""

    target: str
    column: str
    levels: Annotated[tuple[str, ...], Meta(min_length=1)]
    rows: list[Finite]
    centres: list[Finite]
    noises: list[Finite]
    outliers: list[NonNegative]

    @classmethod
    def of(cls, target: str, column: str, groups: Groups) -> Self:
        def rounded(figures: np.ndarray) -> list[float]:
            return [round(figure, GROUP_DECIMALS) for figure in figures.tolist()]

        return cls(
            target=target,
            column=column,
            levels=groups.levels,
            rows=rounded(groups.rows),
            centres=rounded(groups.centres),
            noises=rounded(groups.noises),
            outliers=rounded(groups.outliers),
        )

    def restored(self) -> Groups:
        groups = Groups(
            levels=self.levels,
            rows=np.array(self.rows),
            centres=np.array(self.centres),
            noises=np.array(self.noises),
            outliers=np.array(self.outliers),
        )
        require(all(len(each) == len(self.levels) for each in groups), "groups")
        require((groups.rows >= 1).all() and (groups.outliers <= groups.rows).all(), "groups")
        return groups


class SavedBaseline(SavedFigures, kw_only=True):
    """The summary of all the model's own rows."""

    keys: list[SavedKey]
    quantiles: list[SavedDistribution]
    groups: list[SavedGroups]

    @classmethod
    def of(cls, baseline: Summary) -> Self:
        keys = list(baseline.figures)
        quantiles = [
            SavedDistribution(
                statistic=key.statistic,
                column=str(key.column),
                rows=own.rows,
                quantiles=[_rounded(point, VALUE_DIGITS) for point in own.points],
            )
            for key, own in baseline.quantiles.items()
        ]
        return cls(
            **asdict(SavedFigures.of_summary(baseline, keys)),
            keys=_saved_keys(keys),
            quantiles=quantiles,
            groups=[SavedGroups.of(*names, groups) for names, groups in baseline.groups.items()],
        )

    def restored(self) -> Summary:
        return Summary(
            self.figures(_restored_keys(self.keys)),
            quantiles={Key(own.statistic, own.column): own.restored() for own in self.quantiles},
            groups={(own.target, own.column): own.restored() for own in self.groups},
        )


class SavedClock(FileRecord):
    """What says which period a row is in. See `Clock`."""

    column: str | None
    notation: SavedNotation | None
    unit: Unit | None
    per_file: bool

    @classmethod
    def of(cls, clock: Clock) -> Self:
        notation = None if clock.notation is None else SavedNotation.of(clock.notation)
        return cls(clock.column, notation, clock.unit, clock.per_file)

    def restored(self) -> Clock:
        notation = None if self.notation is None else self.notation.restored()
        clock = Clock(self.column, notation, self.unit, self.per_file)
        require((self.column is None) == (notation is None), "clock")
        require(self.column is not None or self.per_file, "clock")
        require(self.unit is None or clock.is_dated, "clock")
        return clock


class SavedPeriod(FileRecord):
    """One period of the history. Its three lists are `SavedFigures`."""

    period: str
    at: Finite
    digest: str
    rows: list[PositiveCount | None]
    values: list[FigureValue | None]
    noises: list[FigureNoise | None]
    offset: Minutes | None = None

    @classmethod
    def of(cls, period: Period, summary: Summary, keys: Sequence[Key]) -> Self:
        figures = asdict(SavedFigures.of_summary(summary, keys))
        return cls(
            period=period.label,
            at=period.at,
            digest=summary.digest,
            offset=period.offset,
            **figures,
        )

    def restored(self, keys: Sequence[Key]) -> Summary:
        figures = SavedFigures(rows=self.rows, values=self.values, noises=self.noises)
        period = Period(self.at, self.period, self.offset)
        return Summary(figures.figures(keys), period, self.digest)


class SavedHistory(FileRecord):
    clock: SavedClock
    learned_until: Finite
    learned_periods: PositiveCount
    keys: list[SavedKey]
    periods: Annotated[list[SavedPeriod], Meta(min_length=2)]
    old_columns: tuple[SavedColumn, ...] = ()  # only once the model's own columns have changed

    @classmethod
    def of(cls, history: History, columns: Sequence[KnownColumn]) -> Self:
        is_needed = any(is_old_digest(summary.digest) for summary in history.past)
        has_changed = history.old_columns != old_columns_of(columns)
        old_columns = history.old_columns if is_needed and has_changed else ()
        keys = list(dict.fromkeys(key for summary in history.past for key in summary.figures))
        past = zip(history.periods, history.past, strict=True)
        return cls(
            clock=SavedClock.of(history.clock),
            learned_until=history.learned_until,
            learned_periods=history.learned_periods,
            keys=_saved_keys(keys),
            periods=[SavedPeriod.of(period, summary, keys) for period, summary in past],
            old_columns=tuple(map(SavedColumn.of, old_columns)),
        )

    def restored(self, columns: Sequence[KnownColumn]) -> History:
        clock = self.clock.restored()
        keys = _restored_keys(self.keys)
        times = [period.at for period in self.periods]
        require(is_increasing(times), "periods")
        require(not clock.is_dated or max(map(abs, times)) < FARTHEST_DAY, "periods")
        past = tuple(period.restored(keys) for period in self.periods)
        old_columns: tuple[KnownColumn, ...] = ()
        if any(is_old_digest(summary.digest) for summary in past):
            old_columns = old_columns_of([each.restored() for each in self.old_columns] or columns)
        return History(clock, past, self.learned_until, self.learned_periods, old_columns)


def _saved_keys(keys: Sequence[Key]) -> list[SavedKey]:
    return [(key.statistic, key.column, key.level) for key in keys]


def _restored_keys(saved: Sequence[SavedKey]) -> list[Key]:
    keys = [Key(*key) for key in saved]
    checklist = Checklist()
    known = {*checklist.saved, *checklist.learned}
    for key in keys:
        require_known(key.statistic, known, "check")
        if key.statistic == "beyond":  # Its third part is a size of z.
            require(float(str(key.level)) >= 0, "keys")
    return keys


@cache
def _shares() -> set[str]:
    """The statistics whose values are shares of the rows."""
    learned = Checklist().learned
    return {"beyond", *(statistic for statistic, checker in learned.items() if checker.is_share)}


def _rounded(value: float, digits: int) -> float:
    """To so many significant digits. A whole number becomes an int, which is written shorter."""
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short
