"""The table of learned checks: for each statistic, the least change that matters, and its words.

A new check is a figure in the summary, and an entry here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from welschcli.gate.comparing import wording
from welschcli.gate.comparing.wording import Compared, Context, Said
from welschcli.gate.quantiles import Quantiles
from welschcli.gate.summary import Key

# The least changes that matter: in scales, as factors, in spreads and as shares of the rows.
# Pairs are for a baseline and for a history, where more movement is no fault.
SHIFTS, WIDER = (0.25, 0.5), (1.3, 1.5)
RESIZED, MORE_ROWS, LONGER_TAIL = 1.5, 1.25, 2.5
MOVED = 0.5
# A correlation must halve, and fall by so much on Fisher's scale.
LESS_AGREEMENT = 0.35
# A column is stuck when it keeps under this share of its variety, and had more than it.
VARIETY = 0.02


Matters = Callable[[float, Key, Context], float]  # given the figure's usual value


class Statistic(NamedTuple):
    check: str
    side: int  # 1 if only a rise is a fault, −1 if only a fall is, and 0 if either is
    matters: Matters
    say: Callable[[Compared], Said]
    is_share: bool = False
    needs_history: bool = False
    weight: float = 1.0  # of its part in the budget of false alarms
    only_at_end: bool = False  # it is a fault only as a share of 0 or 1, and only if that is new


def _by(change: float) -> Matters:
    return lambda *_: change


def _shifted(_: float, key: Key, context: Context) -> float:
    return max(SHIFTS[context.has_history], context.slight(key.column))


def _wider(usual: float, key: Key, context: Context) -> float:
    slight = math.log(context.slight(key.column) + 1e-300) - usual
    return max(math.log(WIDER[context.has_history]), slight)


def _rise(rise: float, more: float, in_history: float) -> Matters:
    """By so much, and by `more` times the usual share. In a history, shares come and go: there it
    must rise by twice itself and by `in_history`, or else by most of what is left."""

    def matters(usual: float, _: Key, context: Context) -> float:
        if context.has_history:
            return min(in_history + 2 * usual, max(0.75 * (1 - usual), rise))
        return rise + more * usual

    return matters


def _ageing(matters: Matters) -> Matters:
    return lambda usual, key, context: context.ageing * matters(usual, key, context)


def _new_levels(usual: float, key: Key, context: Context) -> float:
    """Where levels keep turning up, they pile up with each period that is not known."""
    return min(
        MORE_GAPS(usual, key, context) + 4 * usual * (context.steps - 1), 0.8 * (1 - usual) + 0.01
    )


def _disagreement(usual: float, *_: object) -> float:
    return max(usual - math.atanh(math.tanh(usual) / 2), LESS_AGREEMENT)


def _resized(_: float, key: Key, context: Context) -> float:
    numbers = context.column(key).numbers
    assert numbers is not None
    return min(MOVED * Quantiles(0, np.log(numbers.points)).spread, math.log(RESIZED))


def _moved(usual: float, key: Key, context: Context) -> float:
    """A count or an amount also matters when it has grown by half."""
    column = context.column(key)
    assert column.numbers is not None
    (centre, spread), points = column.unit, column.numbers.points
    is_amount = points[0] >= 0 and np.median(points) > 0
    return min(MOVED, (RESIZED - 1) * centre / spread) if is_amount else MOVED


def _stuck(usual: float, *_: object) -> float:
    return (1 - usual) * (1 - VARIETY) if usual < 1 - VARIETY else 1.0


def _repeats(usual: float, *_: object) -> float:
    return 0.05 + min(usual, 1 - usual) / 4


MORE_GAPS = _rise(0.05, 0, 0.1)
STATISTICS = {
    "outliers": Statistic(
        "max-outliers", 1, _ageing(_rise(0.005, 0.5, 0.03)), wording.outliers, True
    ),
    # Most honest tables have no gross error at all, and cannot fail by them. Less evidence will do.
    "gross": Statistic("gross-errors", 1, _rise(0.001, 0.5, 0.005), wording.gross, True, weight=5),
    "tail": Statistic(
        "gross-errors", 1, _by(math.log(LONGER_TAIL)), wording.tail, needs_history=True
    ),
    "skipped": Statistic("max-skipped", 1, MORE_GAPS, wording.skipped, True),
    "rows": Statistic("rows", 0, _by(math.log(MORE_ROWS)), wording.rows, needs_history=True),
    "duplicates": Statistic("duplicates", 1, _repeats, wording.duplicates, True),
    "gaps": Statistic("gaps", 1, MORE_GAPS, wording.gaps, True),
    "commonest": Statistic("stuck", 1, _stuck, wording.commonest, True, only_at_end=True),
    "changed": Statistic("stuck", 1, _by(0.5), wording.changed, True),
    "new-levels": Statistic("new-levels", 1, _new_levels, wording.new_levels, True),
    "level": Statistic(
        "lost-levels",
        -1,
        lambda usual, *_: usual - 1e-9,
        wording.level,
        True,
        True,
        only_at_end=True,
    ),
    "size": Statistic("covariate", 0, _resized, wording.size),
    "centre": Statistic("covariate", 0, _moved, wording.centre),
    "spread": Statistic("covariate", 0, _by(math.log(RESIZED)), wording.spread),
    "fractions": Statistic("covariate", 1, MORE_GAPS, wording.fractions, True),
    "shift": Statistic("shift", 0, _shifted, wording.shift),
    "scatter": Statistic("scatter", 1, _ageing(_wider), wording.scatter),
    "agreement": Statistic(
        "scatter", -1, _ageing(_disagreement), wording.agreement, needs_history=True
    ),
}
