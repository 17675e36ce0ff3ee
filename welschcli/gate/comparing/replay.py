"""A history checked against itself, so that its incidents do not become usual.

A period is an incident if it fails against both the periods before it and those after it. The
first period of a change that lasts agrees with those after it, and so it stays.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from welschcli.gate.checks import Check
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.expecting import FigureTable
from welschcli.gate.comparing.freshness import resent
from welschcli.gate.comparing.limits import chances, judged
from welschcli.gate.history import History
from welschcli.gate.summary import Key

# With fewer periods, there is no telling which of them are the odd ones.
LEAST_PERIODS = 8
# A figure that fails in more of the periods than this just moves that way.
MOST_INCIDENTS = 0.2
# Within so many widths no figure can fail, so it need not be judged one by one.
NEAR = 2.0


def incidents(comparison: Comparison, history: History) -> dict[int, list[Check]]:
    """The failed checks of each, by its place in the history."""
    found: dict[int, list[Check]] = {}
    if len(history.past) < LEAST_PERIODS:
        return found
    for at, summary in enumerate(history.past):
        if outcome := resent(summary, history.past[:at], history.past):
            found[at] = [outcome.check]
    # Incidents inside the history go first, since the periods at its ends have only one side.
    for at_ends in (False, False, True):
        kept = [at for at in range(len(history.past)) if at not in found]
        if len(kept) < LEAST_PERIODS:
            break
        found |= _failures(comparison, history, kept, at_ends=at_ends)
    return dict(sorted(found.items()))


def _failures(
    comparison: Comparison, history: History, kept: Sequence[int], *, at_ends: bool
) -> dict[int, list[Check]]:
    periods = [comparison.figures(history.past[at]) for at in kept]
    keys = list(dict.fromkeys(key for period in periods for key in period))
    times = history.spaced(history.periods)[list(kept)]
    table = FigureTable(keys, times, periods, comparison.context, history.clock.is_dated)
    budget = chances(keys)[0]
    ways = [table.forecast(jumps=at_ends, backwards=backwards) for backwards in (False, True)]
    far = np.ones(table.values.shape, bool)
    for way in ways:
        errors = np.abs(table.values - np.clip(table.values, way.low, way.high))
        is_far = errors > NEAR * np.sqrt(way.movement**2 + way.noise**2 * table.variances)
        far &= is_far | (np.isnan(way.low) & ~np.isnan(table.values) & at_ends)

    failed: list[tuple[int, Key, Check]] = []
    for row, place in np.argwhere(far).tolist():
        key, expectations = keys[place], (table.expected(way, row, place) for way in ways)
        figure, context = periods[row][key], comparison.context
        outcomes = [judged(key, figure, e, budget[key], context)[0] for e in expectations if e]
        if (
            outcomes
            and len({o.evidence for o in outcomes}) == 1
            and not any(o.check.passed for o in outcomes)
        ):
            failed.append((kept[row], key, outcomes[0].check))
    counts, found = Counter(key for _, key, _ in failed), dict[int, list[Check]]()
    for at, key, check in failed:
        if counts[key] <= MOST_INCIDENTS * len(kept):
            found.setdefault(at, []).append(check)
    return found
