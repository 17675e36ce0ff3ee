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
SHIFT = 0.25
WIDER, RESIZED, MORE_ROWS, LONGER_TAIL = 1.3, 1.5, 1.25, 1.5
MOVED = 0.5
MORE_GAPS, MORE_OUTLIERS, MORE_GROSS_ERRORS = 0.05, 0.005, 0.001
# On Fisher's scale: from a correlation of 0.9 to 0.8, or from 0.4 to nothing.
LESS_AGREEMENT = 0.35
# A column is stuck when it keeps under this share of its variety, and had more than it.
VARIETY = 0.02


class Statistic(NamedTuple):
    check: str
    side: int  # 1 if only a rise is a fault, −1 if only a fall is, and 0 if either is
    matters: Callable[[float, Key, Context], float]  # given its usual value
    say: Callable[[Compared], Said]
    is_share: bool = False
    needs_history: bool = False
    weight: float = 1.0  # of its part in the budget of false alarms
    only_at_end: bool = False  # it is a fault only as a share of 0 or 1, and only if that is new


def _by(change: float) -> Callable[[float, Key, Context], float]:
    return lambda *_: change


def _half_more(rise: float) -> Callable[[float, Key, Context], float]:
    return lambda usual, *_: usual / 2 + rise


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
    return MORE_GAPS + min(usual, 1 - usual) / 4


STATISTICS = {
    "outliers": Statistic("max-outliers", 1, _half_more(MORE_OUTLIERS), wording.outliers, True),
    # Most honest tables have no gross error at all, and cannot fail by them. Less evidence will do.
    "gross": Statistic(
        "gross-errors", 1, _half_more(MORE_GROSS_ERRORS), wording.gross, True, weight=5
    ),
    "tail": Statistic(
        "gross-errors", 1, _by(math.log(LONGER_TAIL)), wording.tail, needs_history=True
    ),
    "skipped": Statistic("max-skipped", 1, _by(MORE_GAPS), wording.skipped, True),
    "rows": Statistic("rows", 0, _by(math.log(MORE_ROWS)), wording.rows, needs_history=True),
    "duplicates": Statistic("duplicates", 1, _repeats, wording.duplicates, True),
    "gaps": Statistic("gaps", 1, _by(MORE_GAPS), wording.gaps, True),
    "commonest": Statistic("stuck", 1, _stuck, wording.commonest, True, only_at_end=True),
    "changed": Statistic("stuck", 1, _by(0.5), wording.changed, True),
    "new-levels": Statistic("new-levels", 1, _by(MORE_GAPS), wording.new_levels, True),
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
    "shift": Statistic("shift", 0, _by(SHIFT), wording.shift),
    "scatter": Statistic("scatter", 1, _by(math.log(WIDER)), wording.scatter),
    "agreement": Statistic(
        "scatter", -1, _by(LESS_AGREEMENT), wording.agreement, needs_history=True
    ),
}
