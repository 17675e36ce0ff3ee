"""`stale`: the rows are not the new ones that were due."""

import time
from collections.abc import Iterator

from welschcli.dataset.dates import SECONDS_A_DAY
from welschcli.gate.checker import Checker
from welschcli.gate.comparing.periods import FilePeriods, is_old, period_of, rows_in
from welschcli.gate.digests import twin_of
from welschcli.gate.history import FAR, History
from welschcli.gate.outcomes import Check, Outcome
from welschcli.gate.summary import ROWS, Summary
from welschcli.notices import Notice, counted, listed, quoted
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
        twin = twin_of(now, history.past)
        excuse = _why_repeats_pass(now, history)
        if twin and not excuse:
            return self._resent(twin)
        last = history.periods[-1]
        own = period_of(now)
        if history.clock.per_file and history.clock.is_dated:
            # Such periods are named after their files, and these sentences need their dates.
            last = history.clock.period(last.at)
            own = history.clock.period(own.at)
        # Limits widen with the distance, so a mistyped year would let anything pass.
        tomorrow = time.time() / SECONDS_A_DAY + 1
        if history.clock.is_dated and last.at < tomorrow < own.at - FAR * history.step:
            return self._outcome(f"its rows are of {own.label}, which is far in the future")
        if is_old(now, history):
            message = f"its rows are of {own.label}, and the history already reaches {last.label}"
            return self._outcome(message)
        reach = f"the history reaches {last.label}"
        if now.digest and not twin:
            return self._outcome(f"{reach}, and does not have these rows", passed=True)
        found = _same_as(twin) if twin else "its rows cannot be compared with earlier ones"
        warning = f"The check stale cannot tell whether these rows were sent again: {excuse}."
        outcome = self._outcome(f"{reach}; {found}", passed=True)
        # Of a file's periods that pass, this is the one to list.
        return outcome._replace(notice=Notice("stale-off", warning, serious=True), excess=0.5)

    def in_replay(self, history: History, at: int) -> Outcome | None:
        now = history.past[at]
        twin = twin_of(now, history.past[:at])
        return self._resent(twin) if twin and not _why_repeats_pass(now, history) else None

    def _resent(self, twin: Summary) -> Outcome:
        return self._outcome(f"{_same_as(twin)}, in the history")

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


def _same_as(twin: Summary) -> str:
    return f"its rows are the same as those of {quoted(period_of(twin).label)}"


def _why_repeats_pass(now: Summary, history: History) -> str | None:
    """Say why this period may repeat an earlier one, or return None if it may not."""
    if not now.digest:
        return "the table has no measure and no label to know its rows by"
    rows = now.figures[ROWS].rows if ROWS in now.figures else now.counts.read
    if rows < LEAST_ROWS:
        return f"{counted(rows, 'row')} can be the same by chance"
    digests = [summary.digest for summary in history.past if summary.digest.strip("0")]
    repeats = len(digests) - len(set(digests))
    if repeats > max(USUAL_REPEATS * len(history.past), 1):
        return (
            f"{repeats:,} of the history's {counted(len(history.past), 'period')} repeat another, "
            "so that counts as usual"
        )
    return None
