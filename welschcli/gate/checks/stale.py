"""`stale`: the rows are not the new ones that were due."""

import time
from collections.abc import Iterator, Sequence

from welschcli.design.periods import DAY
from welschcli.gate.checker import Checker
from welschcli.gate.comparing.periods import FilePeriods, is_old, period_of, rows_in
from welschcli.gate.history import FAR, History
from welschcli.gate.outcomes import Check, Outcome
from welschcli.gate.summary import ROWS, Summary
from welschcli.notices import counted, listed, quoted
from welschcli.settings import Span

# A feed that repeated itself in more of its periods than this may do so again.
USUAL_REPEATS = 0.1
# Fewer rows than this can be the same as another period's by chance.
LEAST_ROWS = 5
# No other check sees late, early or stray rows as a batch, so they may be only this much of a file.
MOST_LATE = 0.25
MOST_STRAYS = 0.05


class Stale(Checker):
    """Rows that the history already has, or whose dates are too old or far in the future."""

    name = "stale"
    place = 100

    def of_file(self, periods: FilePeriods, history: History) -> Iterator[Outcome]:
        total = sum(map(rows_in, periods))
        for summaries, most in ((periods.late, MOST_LATE), (periods.strays, MOST_STRAYS)):
            rows = rows_in(summaries)
            if rows <= max(most * total, 1):
                continue
            labels = listed((period_of(summary).label for summary in summaries), 3)
            message = (
                f"{rows:,} of {counted(total, 'row')} are of other periods than the rest: "
                f"{labels}; the limit is {most:.0%}"
            )
            check = Check(self.name, False, rows / total, most, "share", message)
            yield Outcome(check, excess=rows / total / most)

    def of_period(self, now: Summary, history: History) -> Outcome:
        if resent := self._resent(now, history.past, history):
            return resent
        last = history.periods[-1]
        own = period_of(now)
        if history.clock.per_file and history.clock.is_dated:
            # Such periods are named after their files, and these sentences need their dates.
            last = history.clock.period(last.at)
            own = history.clock.period(own.at)
        # Limits widen with the distance, so a mistyped year would let anything pass.
        tomorrow = time.time() / DAY + 1
        if history.clock.is_dated and last.at < tomorrow < own.at - FAR * history.step:
            return self._outcome(f"its rows are of {own.label}, which is far in the future")
        if is_old(now, history):
            message = f"its rows are of {own.label}, and the history already reaches {last.label}"
            return self._outcome(message)
        message = f"the history reaches {last.label}, and does not have these rows"
        return self._outcome(message, passed=True)

    def in_replay(self, history: History, at: int) -> Outcome | None:
        return self._resent(history.past[at], history.past[:at], history)

    def _resent(self, now: Summary, earlier: Sequence[Summary], history: History) -> Outcome | None:
        """Fail a period that has the same rows as an `earlier` one, unless that is usual."""
        twin = next((other for other in reversed(earlier) if other.digest == now.digest), None)
        rows = now.figures.get(ROWS)
        # A table with no measure and no label has a digest of zeros, which says nothing.
        if twin is None or rows is None or rows.rows < LEAST_ROWS or not now.digest.strip("0"):
            return None
        repeats = len(history.past) - len({summary.digest for summary in history.past})
        if repeats > max(USUAL_REPEATS * len(history.past), 1):
            return None
        label = quoted(period_of(twin).label)
        return self._outcome(f"its rows are the same as those of {label}, in the history")

    def _outcome(self, message: str, *, passed: bool = False) -> Outcome:
        value = float(not passed)
        return Outcome(Check(self.name, passed, value, 0.0, "share", message), excess=value)

    @classmethod
    def of_age(cls, column: str, days: float | None, limit: Span) -> Outcome:
        """Judge a table by --max-age. `days` is None if all its dates are in the future."""
        name = quoted(column)
        if days is None:
            message = f"{name} has no date that is not in the future; the limit is {limit} old"
            check = Check(cls.name, False, 2 * limit.days, limit.days, "days", message, column)
            return Outcome(check, excess=2)
        age = f"{days:,.1f} days" if days >= 2 else f"{24 * days:.1f} hours"
        message = f"the newest date in {name} is {age} old; the limit is {limit}"
        check = Check(cls.name, days <= limit.days, days, limit.days, "days", message, column)
        return Outcome(check, excess=days / (limit.days or 1e-9))
