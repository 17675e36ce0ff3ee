"""Whether a batch's periods are new ones, and follow each other with none left out."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from welschcli.design.periods import DAY, Period
from welschcli.gate.checks import Check, Outcome
from welschcli.gate.history import FAR, History
from welschcli.gate.summary import Key, Summary
from welschcli.notices import counted, listed, quoted

# A feed that repeated itself in more of its periods than this may do so again.
USUAL_REPEATS = 0.1
# Fewer rows than this can be the same as another period's by chance.
LEAST_ROWS = 5
# Old rows are late ones if they are under this share of what their period had.
LATE_SHARE = 0.5
# The first rows of the next period are early ones if they are under this share of a usual one.
EARLY_SHARE = 0.05
# A file's own periods hold at least this share of it, unless it has very many.
MAIN_SHARE = 0.02
# Late and early rows are few up to this share of a file, and strays up to this.
MOST_LATE, MOST_STRAYS = 0.25, 0.05
# A gap is a hole if it is this share of a step beyond the usual one. Months differ by a tenth.
HOLE = 0.4
# A feed is regular if this share of its gaps are the usual ones.
REGULAR = 0.85


class Sorted(NamedTuple):
    batches: list[Summary]
    late: list[Summary]  # or early
    strays: list[Summary]  # far from both the history and the batches


def _period(summary: Summary) -> Period:
    assert summary.period is not None
    return summary.period


def _is_old(summary: Summary, history: History) -> bool:
    """A period that is missing since the model was saved may still come, out of its turn."""
    at, known = _period(summary).at, [_period(each).at for each in history.usual]
    return at <= max(history.learned_until, history.periods[0].at) or at in known


def sort_out(summaries: Sequence[Summary], history: History) -> Sorted:
    """A file's periods: those to judge, and the few rows that belong to none of them."""
    found, total = Sorted([], [], []), sum(summary.counts.read for summary in summaries)
    if history.clock.per_file:
        return found._replace(batches=list(summaries))
    summaries = [history.placed(summary) for summary in summaries]
    least = min(MAIN_SHARE * total, total / len(summaries) / 4)
    rows = {_period(s).at: n.rows for s in history.usual if (n := s.figures.get(Key("rows")))}
    usual, step = float(np.median([*rows.values()] or [0])), history.step
    new = [s for s in summaries if s.counts.read >= least and not _is_old(s, history)]
    if not new:
        return found._replace(batches=summaries)
    new = [s for s in new if s.counts.read >= EARLY_SHARE * usual] or new
    first, last, reach = history.periods[0].at, history.periods[-1].at, _period(new[-1]).at
    for summary in summaries:
        at, count = _period(summary).at, summary.counts.read
        is_past = _is_old(summary, history) or at <= last < reach
        if is_past and count < LATE_SHARE * rows.get(at, usual):
            (found.strays if at < first - FAR * step else found.late).append(summary)
        elif at > reach:
            is_far = at > reach + _longest_gap(history) + HOLE * step
            (found.strays if is_far else found.late).append(summary)
        else:
            found.batches.append(summary)
    return found


def set_aside(found: Sorted) -> Iterator[Outcome]:
    """No check sees those rows as a batch, so they must be few."""
    total = sum(summary.counts.read for summaries in found for summary in summaries)
    for summaries, most in ((found.late, MOST_LATE), (found.strays, MOST_STRAYS)):
        if (rows := sum(summary.counts.read for summary in summaries)) > max(most * total, 1):
            message = (
                f"{rows:,} of {counted(total, 'row')} are of other periods than the rest: "
                f"{listed((_period(s).label for s in summaries), 3)}; the limit is {most:.0%}"
            )
            check = Check("stale", False, rows / total, most, "share", message)
            yield Outcome(check, excess=rows / total / most)


def _stale(message: str, *, passed: bool = False) -> Outcome:
    return Outcome(
        Check("stale", passed, float(not passed), 0.0, "share", message), excess=float(not passed)
    )


def resent(
    summary: Summary, earlier: Sequence[Summary], every: Sequence[Summary]
) -> Outcome | None:
    twin = next((other for other in reversed(earlier) if other.digest == summary.digest), None)
    rows = summary.figures.get(Key("rows"))
    if twin is None or not rows or rows.rows < LEAST_ROWS or not summary.digest.strip("0"):
        return None
    if len(every) - len({other.digest for other in every}) > max(USUAL_REPEATS * len(every), 1):
        return None
    return _stale(
        f"its rows are the same as those of {quoted(_period(twin).label)}, in the history"
    )


def staleness(summary: Summary, history: History) -> Outcome:
    if outcome := resent(summary, history.past, history.past):
        return outcome
    last, own = history.periods[-1], _period(summary)
    if history.clock.per_file and history.clock.is_dated:
        last, own = history.clock.period(last.at), history.clock.period(own.at)
    # Limits widen with the distance, so a mistyped year would let anything pass.
    today = time.time() / DAY + 1
    if history.clock.is_dated and last.at < today < own.at - FAR * history.step:
        return _stale(f"its rows are of {own.label}, which is far in the future")
    if _is_old(summary, history):
        return _stale(f"its rows are of {own.label}, and the history already reaches {last.label}")
    return _stale(f"the history reaches {last.label}, and does not have these rows", passed=True)


def _longest_gap(history: History) -> float:
    return float(np.diff([period.at for period in history.periods]).max(initial=history.step))


def _usual_gap(history: History, at: float) -> float | None:
    """To the next period, from one on the same weekday or at the same hour. None if it varies."""
    times = np.array([*(period.at for period in history.periods), at])
    gaps, hours = history.distances(times[:-1]), np.round(24 * np.delete(times, -2))
    kinds = hours % (168 if np.ptp(times[:-1]) >= 14 or history.step >= 1 else 24)
    if not history.clock.is_dated or history.step >= 7:
        kinds = np.zeros(len(hours))
    usual = {kind: float(np.median(gaps[kinds[:-1] == kind])) for kind in set(kinds[:-1])}
    kept = [
        gap < usual[kind] + HOLE * history.step for gap, kind in zip(gaps, kinds[:-1], strict=True)
    ]
    return usual.get(kinds[-1]) if len(kept) > 2 and np.mean(kept) >= REGULAR else None


def empty_file(name: str) -> Outcome:
    check = Check("rows", False, 0, 1, "rows", f"{quoted(name)} has no rows", period=name)
    return Outcome(check, excess=np.inf)


def holes(batches: Sequence[Summary], history: History) -> Iterator[Outcome]:
    """A period inside the file that has no rows, where the history always had some."""
    clock = history.clock
    if clock.is_ordinal or clock.per_file:
        return
    for before, after in pairwise(_period(s) for s in batches if not _is_old(s, history)):
        gap = _usual_gap(history, before.at)
        if gap and np.ptp(history.spaced([before, after])) > gap + HOLE * history.step:
            # A little farther, so that the shortest month still leads into the next.
            later = before.at + gap * (1.1 if clock.unit and gap > 7 else 1)
            missing = clock.period(float(clock.start(np.array([later]))[0]))
            message = f"no rows between {before.label} and {after.label}, against the usual run"
            check = Check("rows", False, 0, 1, "rows", message)
            yield Outcome(replace(check, period=missing.label), excess=np.inf)
