"""The summaries of a feed's past periods."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli.design.periods import Clock, Period
from welschcli.estimator.arrays import Floats
from welschcli.gate.columns import KnownColumn
from welschcli.gate.summary import Summary

# Enough hours to see a week twice, and enough days to see four months end.
MOST_HOURS, MOST_DAYS = 400, 130
# A wide table keeps fewer periods, so that the file stays under a megabyte.
MOST_FIGURES, LEAST_KEPT = 40_000, 30
# So many steps are more than any weekend or holiday.
FAR = 20


@dataclass(frozen=True)
class History:
    clock: Clock
    past: tuple[Summary, ...]  # in order; an incident has its period and digest, but no figures
    learned_until: float  # the last period that the column models were fitted on
    learned_periods: int
    # The measures and labels as they were when any old digests were made. See `digests.py`.
    old_columns: tuple[KnownColumn, ...] = ()

    @property
    def periods(self) -> list[Period]:
        return [summary.period for summary in self.past if summary.period]

    @property
    def usual(self) -> list[Summary]:
        return [summary for summary in self.past if summary.figures]

    @property
    def step(self) -> float:
        """The usual distance from one period to the next."""
        steps = np.diff([period.at for period in self.periods])
        return float(np.median(steps)) if len(steps) else 1.0

    def distances(self, at: Floats) -> Floats:
        """From each of these periods to the next. From 202412 to 202501 is just one step."""
        gaps = np.diff(at)
        is_carry = (at[1:] // 100 > at[:-1] // 100) & (at[1:] % 100 < 10) & (gaps > FAR * self.step)
        return gaps if self.clock.is_dated else np.where(is_carry, self.step, gaps)

    def spaced(self, periods: Sequence[Period]) -> Floats:
        """Their places, at those distances."""
        at = np.array([period.at for period in periods])
        return at if self.clock.is_dated else np.r_[0, self.distances(at).cumsum()]

    def placed(self, summary: Summary) -> Summary:
        """A period that has only an order takes its known place, or else the next."""
        assert summary.period is not None
        if not (self.clock.is_ordinal or np.isnan(summary.period.at)):
            return summary
        at = self.periods[-1].at + (1 if self.clock.is_ordinal else self.step)
        if self.clock.column is not None and not self.clock.per_file:
            at = next((p.at for p in self.periods if p.label == summary.period.label), at)
        return replace(summary, period=summary.period._replace(at=at))

    def with_periods(self, summaries: Sequence[Summary]) -> "History":
        """One that it already has is replaced."""
        past = {s.period.at: s for s in (*self.past, *summaries) if s.period}
        kept = [Summary(s.figures, s.period, s.digest) for _, s in sorted(past.items())]
        return replace(self, past=tuple(kept))

    def without(self, incidents: Collection[int]) -> "History":
        """As it is saved: with no figures for the periods at these places."""
        past = [replace(s, figures={}) if at in incidents else s for at, s in enumerate(self.past)]
        times = [period.at for period in self.periods]
        # A few rows with a mistyped year must not put the end of the history in the future.
        while (
            len(past) - 1 in incidents
            and times[len(past) - 1] - times[len(past) - 2] > FAR * self.step
        ):
            past.pop()
        # An export often ends in the middle of a period, which may yet come whole.
        last = max(set(range(len(past))) - set(incidents), default=0)
        return replace(self, past=tuple(past), learned_until=times[last])

    @property
    def most_periods(self) -> int:
        """The number of periods that it has room for."""
        most = MOST_HOURS if self.clock.is_dated and self.step < 1 else MOST_DAYS
        width = max(len(summary.figures) for summary in self.past) + 1
        return min(most, max(MOST_FIGURES // width, LEAST_KEPT))

    def bounded(self) -> "History":
        return replace(self, past=self.past[-self.most_periods :])
