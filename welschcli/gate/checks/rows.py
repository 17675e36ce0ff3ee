"""`rows` and `duplicates`: a batch has too many rows, too few, or the same ones twice."""

import math
import operator
from collections.abc import Iterator
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from welschcli.design.profile import Distinct
from welschcli.gate.checker import LearnedChecker, RisingShare
from welschcli.gate.comparing.context import Context, Expected
from welschcli.gate.comparing.periods import FilePeriods, holes, period_of
from welschcli.gate.comparing.wording import Compared, Said, exp, of_rows
from welschcli.gate.history import History
from welschcli.gate.outcomes import Check, Outcome
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import ROWS, Key, Summary, share
from welschcli.notices import counted, quoted

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# A count matters when it is so many times larger or smaller than expected.
MORE_ROWS = 1.25
# Repeated rows are counted from so many hashes: exactly up to that, and then within about 1%.
SKETCH_SIZE = 16_384
# So many halvings find a number to the last digit of a float.
BISECTIONS = 60


class RowCount(LearnedChecker):
    """The logarithm of a period's number of rows. A period or a file with none fails outright."""

    name = "rows"
    place = 80
    turn = 95  # after `duplicates`
    statistic = ROWS.statistic
    outlasts_model = True
    side = 0
    needs_history = True
    is_always_drawn = True

    def measure(self, rows: "SummedRows") -> Figure | None:
        if not (rows.count and rows.plan.columns):
            return None
        # An hour that the clocks went through twice is measured by half of its rows.
        rounds = rows.summary.period.times_round if rows.summary.period else 1
        if rounds is None:
            return None
        # The logarithm of a Poisson count n has a standard error of 1/√n.
        return Figure(rows.count, math.log(rows.count / rounds), noise=1.0)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        return math.log(MORE_ROWS)

    def sampling_error(self, now: Figure, expected: Expected, usual: float, reach: float) -> float:
        """A count's error goes by the count n that was expected, and is even in its square root.

        The root's standard error is ½, so the limit is n (1 + reach / (2√n))². The error that is
        returned leads there on the scale of logarithms.
        """
        root = math.exp(min(usual / 2, 50))
        change = reach * expected.sampling / 2 / root
        return abs(2 * math.log(max(1 + change, 1e-3))) / abs(reach)

    def say(self, it: Compared) -> Said:
        rounds = round(it.now.rows / exp(it.now.value))
        limit = round(rounds * exp(it.limit))
        message = (
            f"{counted(it.now.rows, 'row')}; about {rounds * exp(it.usual):,.0f} were expected, "
            f"and the {'upper' if it.change > 0 else 'lower'} limit is {limit:,}"
        )
        return Said(it.now.rows, limit, "rows", message, label="rows", shown=exp)

    def of_file(self, periods: FilePeriods, history: History) -> Iterator[Outcome]:
        for before, missing, after, is_skipped in holes(periods.batches, history):
            message = f"no rows between {before.label} and {after.label}"
            if is_skipped:
                yield self._excused(f"{message}, when clocks go forward", 0, missing.label)
            else:
                yield self._none_in(missing.label, f"{message}, against the usual run")

    def of_period(self, now: Summary, history: History) -> Outcome | None:
        period = period_of(now)
        if period.times_round is not None:
            return None
        rows = now.counts.read
        message = f"{counted(rows, 'row')}; not judged, since some clocks go back in this hour"
        return self._excused(message, rows, period.label)

    def _excused(self, message: str, rows: int, period: str) -> Outcome:
        """Pass a period that a change of the clocks explains, and list it before any other pass."""
        return Outcome(Check(self.name, True, rows, 0, "rows", message, period=period), excess=1)

    @classmethod
    def of_empty_file(cls, name: str) -> Outcome:
        """Fail a file that stands for a period, and has no rows."""
        return cls._none_in(name, f"{quoted(name)} has no rows")

    @classmethod
    def _none_in(cls, period: str, message: str) -> Outcome:
        check = Check(cls.name, False, 0, 1, "rows", message, period=period)
        return Outcome(check, excess=math.inf)


class Duplicates(RisingShare):
    """The share of rows that repeat another in every column."""

    name = "duplicates"
    place = 90
    statistic = "duplicates"

    def gather(self, piece: "Piece", name: str | None) -> dict[int, Distinct]:
        """Keep the least of the rows' distinct hashes in each period, which tell their number."""
        sketches = {}
        for period, rows in piece.rows_by_period.items():
            hashes = np.sort(piece.hashes[rows])
            distinct = hashes[np.r_[True, hashes[1:] != hashes[:-1]]]
            sketches[period] = Distinct(distinct[:SKETCH_SIZE].copy(), SKETCH_SIZE)
        return sketches

    def measure(self, rows: "SummedRows") -> Figure | None:
        if not (rows.count and rows.plan.columns):
            return None
        sketches = rows.gathered(self.statistic)
        periods = range(rows.periods.start, rows.periods.stop)
        joined = reduce(operator.add, (sketches[at] for at in periods if at in sketches))
        return share(max(rows.count - round(joined.count), 0), rows.count)

    def usual_among(self, rows: int, usual: float, expected: Expected) -> float:
        return repeats_among(rows, usual, expected.batch_rows)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        # Where many rows repeat, their share also moves more.
        return self.least_rise + min(usual, 1 - usual) / 4

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        """More rows repeat in fewer columns, and fewer in more."""
        return figure if old.watched == new.watched else None

    def say(self, it: Compared) -> Said:
        return of_rows(it, "repeating another")


def repeats_among(rows: float, usual: float, usual_rows: float) -> float:
    """Bound the share of so many `rows` that repeat, if a `usual` share of `usual_rows` did.

    More rows repeat more often, and most of all when they are drawn evenly from a pool. With d
    draws for each row of the pool, the share that repeat is 1 − (1 − exp(−d)) / d. This solves
    for d, and scales it up to the larger batch.
    """
    if rows <= usual_rows:
        return usual

    def repeats(draws: float) -> float:
        return 1 + math.expm1(-draws) / draws

    # None in so many rows does not mean none at all.
    usual = max(usual, 0.5 / usual_rows)
    low, high = 0.0, 2.0 * usual_rows
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if repeats(middle) < usual:
            low = middle
        else:
            high = middle
    return repeats(high * rows / usual_rows)
