"""Levels that are read off a number: a code's value, or a date's weekday, month or hour."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import polars as pl

from welschcli.dataset.values import MICROSECONDS_A_DAY, Notation, Values
from welschcli.design.terms.base import MISSING, RARE
from welschcli.design.terms.factor import Factor
from welschcli.estimator.arrays import Ints, Mask

Cycle = Literal["weekday", "month", "hour"]
CYCLES: dict[Cycle, list[str]] = {
    "weekday": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"],
    "month": ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
    "hour": [f"{hour:02d}" for hour in range(24)],
}
CYCLE_DAYS: dict[Cycle, int] = {"weekday": 7, "month": 365, "hour": 1}


@dataclass(frozen=True)
class Code(Factor):
    """Numbers as levels, so that 02134, 2134 and 2134.0 are one level however they are stored."""

    notation: Notation = field(kw_only=True)
    digits: int = field(default=0, kw_only=True)  # a postal code keeps its leading zeros

    @property
    def notations(self) -> dict[str, Notation]:
        return {self.name: self.notation}

    def read(self, values: Values) -> pl.Series:
        levels, at = self._coded(values)
        return pl.Series(levels, dtype=pl.String).gather(at)

    def _coded(self, values: Values) -> tuple[list[str], Ints]:
        numbers = values.numbers[self.name]
        present = np.isfinite(numbers)
        distinct, at = np.unique(np.where(present, numbers, np.inf), return_inverse=True)
        levels = [f"{value + 0.0:.15g}" if np.isfinite(value) else MISSING for value in distinct]
        return [level.zfill(self.digits) for level in levels], at

    def with_base_level(self, values: Values, rows: Mask) -> Values:
        numbers = values.numbers[self.name]
        return replace(
            values, numbers=values.numbers | {self.name: np.where(rows, self._in_base, numbers)}
        )

    @property
    def _in_base(self) -> float:
        return np.nan if self.base in (MISSING, RARE) else float(self.base)


@dataclass(frozen=True)
class Calendar(Code):
    """A date's weekday, month or hour, by the clock as written or the column's own zone."""

    cycle: Cycle = field(kw_only=True)
    in_utc: bool = field(default=False, kw_only=True)  # as in models of formats 2 and 3

    @property
    def key(self) -> str:
        return f"{self.cycle}({self.name})"

    def _coded(self, values: Values) -> tuple[list[str], Ints]:
        days = values.numbers[self.name] if self.in_utc else values.local_time(self.name)
        names = CYCLES[self.cycle]
        present = np.abs(days) < 1e7
        # A time on the hour must not be rounded into the hour before.
        ticks = np.round(np.where(present, days, 0) * (MICROSECONDS_A_DAY / 1000)).astype(np.int64)
        unit, offset = {"weekday": ("D", 3), "month": ("M", 0), "hour": ("h", 0)}[self.cycle]
        counted = ticks.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(np.int64)
        at = np.where(present, (counted + offset) % len(names), len(names))
        return [*names, MISSING], at

    def with_base_level(self, values: Values, rows: Mask) -> Values:
        values = super().with_base_level(values, rows)
        if self.name not in values.offsets:
            return values
        offsets = np.where(rows, 0.0, values.offsets[self.name])
        return replace(values, offsets=values.offsets | {self.name: offsets})

    @property
    def _in_base(self) -> float:
        """A date in 1970 with the base weekday, month or hour."""
        if self.base not in (names := CYCLES[self.cycle]):
            return np.nan
        at = names.index(self.base)
        return {"weekday": at + 4, "month": 31 * at, "hour": at / 24}[self.cycle]

    def place(self, level: str) -> tuple[int, str]:
        names = CYCLES[self.cycle]
        return names.index(level) if level in names else len(names), level
