"""A date that lies years from all the others."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from welschcli.scanning.columns import LEAST_ROWS, Column
from welschcli.scanning.detectors.text.base import FOUND, SURE, Detector
from welschcli.scanning.excerpt import Excerpt

YEAR = 365.2425
# Dates belong together unless a gap parts them that is longer than the middle 90% of them span,
# and longer than this. A late row can be a year late.
LEAST_GAP, OUTER_SHARE = 2 * YEAR, 0.05
# New rows may be this much later or earlier than a model's own.
MODEL_LIFE = 25 * YEAR
_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class FarDate(Detector):
    kind, fault = "date", "is far from the other dates"

    first: float  # of the dates that belong together, in days
    last: float
    reach: float  # how far beyond those a date may lie

    @classmethod
    def learn(cls, sample: Excerpt, columns: Sequence[Column]) -> Iterator[Self]:
        for name in (column.name for column in columns if column.notation.kind == "date"):
            days = sample.values.numbers[name]
            days = np.sort(days[np.isfinite(days)])
            is_span = name in sample.cells and sample.cells[name].dtype == pl.Duration
            if len(days) < LEAST_ROWS or is_span:
                continue
            low, high = (tail := max(int(OUTER_SHARE * len(days)), 1)), len(days) - 1 - tail
            reach = max(float(days[high] - days[low]), LEAST_GAP)
            run = np.r_[0, np.cumsum(np.diff(days) > reach)]
            together = days[run == run[low]]
            yield cls(name, float(together[0]), float(together[-1]), reach)

    def for_new_rows(self) -> Self:
        return replace(self, reach=max(self.reach, MODEL_LIFE))

    def find(self, excerpt: Excerpt) -> pl.DataFrame:
        days = excerpt.values.numbers[self.column]
        at = np.flatnonzero((days < self.first - self.reach) | (days > self.last + self.reach))
        if not len(at):
            return FOUND.to_frame()
        cells = list(zip(excerpt.typed(self.column, pl.Series(at)), days[at], strict=True))
        mended = {cell: self._mended(*cell) for cell in set(cells)}
        expected = pl.Series([mended[cell] for cell in cells], dtype=pl.String)
        return pl.DataFrame({"at": at, "expected": expected}).with_columns(certainty=SURE)

    def _mended(self, cell: str, day: float) -> str | None:
        """With the one year that fits, if only its century is out, or two digits are swapped."""
        try:
            date = _EPOCH + datetime.timedelta(day)
        except OverflowError:
            return None
        year = f"{date.year:04}"
        near = {year[:at] + year[at + 1] + year[at] + year[at + 2 :] for at in range(3)}
        fits = [
            other
            for other in near | {century + year[2:] for century in ("18", "19", "20")}
            if self.first - 1 <= day + (int(other) - date.year) * YEAR <= self.last + 1
        ]
        # The first day of a year, far out, is a placeholder.
        is_clear = len(fits) == cell.count(year) == 1 and (date.month, date.day) != (1, 1)
        return cell.replace(year, fits[0]) if is_clear else None
