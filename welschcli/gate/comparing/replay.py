"""A history checked against itself, so that its incidents do not become usual.

A period is an incident if it fails against both the periods before it and those after it. The
first period of a change that lasts agrees with those after it, and so it stays.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from welschcli.estimator.arrays import Mask
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.expecting import FigureTable
from welschcli.gate.comparing.forecast import Forecast, error_widths
from welschcli.gate.comparing.limits import FigureTest, share_budget
from welschcli.gate.history import History
from welschcli.gate.outcomes import Check
from welschcli.gate.summary import Key

# With fewer periods, there is no telling which of them are the odd ones.
LEAST_PERIODS = 8
# A figure that fails in more of the periods than this just moves that way.
MOST_INCIDENTS = 0.2
# Within so many widths no figure can fail, so it need not be judged one by one.
NEAR = 2.0


def incidents(comparison: Comparison, history: History) -> dict[int, list[Check]]:
    """Find the incidents. Returns the checks that each fails, by its index in the history."""
    found: dict[int, list[Check]] = {}
    if len(history.past) < LEAST_PERIODS:
        return found
    for at in range(len(history.past)):
        for checker in comparison.checklist.checkers:
            if failure := checker.in_replay(history, at):
                found.setdefault(at, []).append(failure.check)
    # Large incidents hide smaller ones, so there are two rounds. The periods at the history's ends
    # have only one side to go by, and wait for a third, when the others are gone.
    for with_ends in (False, False, True):
        kept = [at for at in range(len(history.past)) if at not in found]
        if len(kept) < LEAST_PERIODS:
            break
        found |= _failures(comparison, history, kept, with_ends=with_ends)
    return dict(sorted(found.items()))


def _failures(
    comparison: Comparison, history: History, kept: Sequence[int], *, with_ends: bool
) -> dict[int, list[Check]]:
    """Judge the `kept` periods by each other, forwards and backwards."""
    context = comparison.context
    periods = [comparison.figures(history.past[at]) for at in kept]
    keys = list(dict.fromkeys(key for period in periods for key in period))
    times = history.spaced(history.periods)[list(kept)]
    table = FigureTable(keys, times, periods, history.clock.is_dated, context, comparison.checklist)
    chances = share_budget(keys, comparison.checklist).by_key
    forwards = table.forecast(follow_jumps=with_ends)
    backwards = table.forecast(follow_jumps=with_ends, backwards=True)
    may_fail = _is_far(table, forwards, with_ends) & _is_far(table, backwards, with_ends)

    failed: list[tuple[int, Key, Check]] = []
    for row, column in np.argwhere(may_fail).tolist():
        key = keys[column]
        checker = comparison.checklist.learned[key.statistic]
        outcomes = []
        for forecast in (forwards, backwards):
            if expected := table.expected(forecast, row, column):
                test = FigureTest(checker, key, periods[row][key], expected, chances[key], context)
                outcome, _ = test.judge()
                outcomes.append(outcome)
        # Above the past and below the future is a step on the way, and no incident.
        is_on_one_side = len({outcome.evidence for outcome in outcomes}) == 1
        if is_on_one_side and not any(outcome.check.passed for outcome in outcomes):
            failed.append((kept[row], key, outcomes[0].check))

    failures_of = Counter(key for _, key, _ in failed)
    found: dict[int, list[Check]] = {}
    for at, key, check in failed:
        if failures_of[key] <= MOST_INCIDENTS * len(kept):
            found.setdefault(at, []).append(check)
    return found


def _is_far(table: FigureTable, forecast: Forecast, with_ends: bool) -> Mask:
    """Mark the values that are far from their forecast; and `with_ends`, those that have none."""
    errors = np.abs(table.values - np.clip(table.values, forecast.low, forecast.high))
    is_far = errors > NEAR * error_widths(forecast.movement, forecast.sampling, table.variances)
    if with_ends:
        is_far |= np.isnan(forecast.low) & ~np.isnan(table.values)
    return is_far
