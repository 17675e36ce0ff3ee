"""Where a file's periods lie beside a history: which are new, which are late, which are missing."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dates import MINUTES_A_DAY
from welschcli.design.clock_changes import HOUR, may_be_skipped, may_repeat
from welschcli.design.periods import Period
from welschcli.gate.history import FAR, History
from welschcli.gate.summary import ROWS, Summary

# Old rows are late ones if they are under this share of what their period had.
LATE_SHARE = 0.5
# The first rows of the next period are early ones if they are under this share of a usual one.
EARLY_SHARE = 0.05
# A file's own periods hold at least this share of it, or a quarter of their mean if that is less.
MAIN_SHARE = 0.02
# A gap is a hole if it is this share of a step beyond the usual one. Months differ by a tenth.
HOLE = 0.4
# A feed is regular if this share of its gaps are the usual ones.
REGULAR = 0.85


class FilePeriods(NamedTuple):
    """The summaries of a file's periods, by what becomes of them."""

    batches: list[Summary]  # each is judged
    late: list[Summary]  # a few rows of an earlier period, or of the next
    strays: list[Summary]  # a few rows far from both the history and the batches


class MissingPeriod(NamedTuple):
    before: Period
    missing: Period  # the first, if there are several
    after: Period
    is_skipped: bool  # the clocks went forward over it, or may have


def period_of(summary: Summary) -> Period:
    assert summary.period is not None
    return summary.period


def rows_in(summaries: Sequence[Summary]) -> int:
    return sum(summary.counts.read for summary in summaries)


def is_old(summary: Summary, history: History) -> bool:
    """Say whether the history has a period already, or had its chance to when it was saved.

    A period that has gone missing since then is not old: it may still come, out of its turn.
    """
    at = period_of(summary).at
    if history.clock.is_dated and history.step < 1 and _comes_round_again(summary, history):
        return False
    if at <= max(history.learned_until, history.periods[0].at):
        return True
    return any(at == period_of(known).at for known in history.usual)


def _comes_round_again(summary: Summary, history: History) -> bool:
    """Say whether a period is of the history's last hour, after the clocks have gone back."""
    period = period_of(summary)
    last = history.periods[-1]
    if not 0 <= last.at - period.at < 0.99 * HOUR:
        return False
    if period.offset is None or last.offset is None:
        return period.offset == last.offset and may_repeat(period.at)
    return period.offset < last.offset


def sort_out(summaries: Sequence[Summary], history: History) -> FilePeriods:
    """Tell a file's own periods from the few rows that belong to none of them."""
    if history.clock.per_file:
        return FilePeriods(list(summaries), [], [])
    summaries = [history.placed(summary) for summary in summaries]
    known_rows = {period_of(s).at: s.figures[ROWS].rows for s in history.usual if ROWS in s.figures}
    usual_rows = float(np.median(list(known_rows.values()) or [0]))

    # The file reaches as far as its last new period of some size.
    total = rows_in(summaries)
    least = min(MAIN_SHARE * total, total / len(summaries) / 4)
    new = [s for s in summaries if s.counts.read >= least and not is_old(s, history)]
    if not new:
        return FilePeriods(summaries, [], [])
    new = [s for s in new if s.counts.read >= EARLY_SHARE * usual_rows] or new
    reach = period_of(new[-1]).at

    times = [period.at for period in history.periods]
    longest_gap = float(np.diff(times).max(initial=history.step))
    earliest = times[0] - FAR * history.step
    latest = reach + longest_gap + HOLE * history.step
    found = FilePeriods([], [], [])
    for summary in summaries:
        at = period_of(summary).at
        is_past = is_old(summary, history) or at <= times[-1] < reach
        if is_past and summary.counts.read < LATE_SHARE * known_rows.get(at, usual_rows):
            destination = found.strays if at < earliest else found.late
        elif at > reach:
            destination = found.strays if at > latest else found.late
        else:
            destination = found.batches
        destination.append(summary)
    return found


def holes(batches: Sequence[Summary], history: History) -> Iterator[MissingPeriod]:
    """Find the periods inside a file that have no rows, where the history always had some."""
    clock = history.clock
    if clock.is_ordinal or clock.per_file:
        return
    new = (period_of(summary) for summary in batches if not is_old(summary, history))
    for before, after in pairwise(new):
        gap = _usual_gap(history, before.at)
        if not gap:
            continue
        excess = np.ptp(history.spaced([before, after])) - gap - HOLE * history.step
        if excess > 0:
            # Go a little farther, so that the shortest month still leads into the next.
            later = before.at + gap * (1.1 if clock.unit and gap > 7 else 1)
            missing = clock.period(float(clock.start(np.array([later]))[0]))
            is_skipped = clock.is_dated and excess <= _time_skipped(before, missing, after)
            yield MissingPeriod(before, missing, after, bool(is_skipped))


def _time_skipped(before: Period, missing: Period, after: Period) -> float:
    """Return how far the clocks went forward between two periods, or may have, in days."""
    if before.offset is None or after.offset is None:
        return HOUR * may_be_skipped(missing.at)
    return (after.offset - before.offset) / MINUTES_A_DAY


def _usual_gap(history: History, at: float) -> float | None:
    """Return the usual gap from a period like the one at `at` to the next, or None if gaps vary.

    Periods are alike if they begin at the same hour of the week, so a Friday's gap may be three
    days. A short history of hours goes by the hour of the day.
    """
    times = np.array([period.at for period in history.periods])
    gaps = history.distances(times)
    starts = np.append(times[:-1], at)  # of each gap, and then of the one in question
    if not history.clock.is_dated or history.step >= 7:
        phases = np.zeros(len(starts))
    else:
        has_weeks = np.ptp(times) >= 14 or history.step >= 1
        phases = np.round(24 * starts) % (168 if has_weeks else 24)
    known = phases[:-1]
    usual = {phase: float(np.median(gaps[known == phase])) for phase in set(known)}
    is_usual = gaps < np.array([usual[phase] for phase in known]) + HOLE * history.step
    is_regular = len(gaps) > 2 and is_usual.mean() >= REGULAR
    return usual.get(phases[-1]) if is_regular else None
