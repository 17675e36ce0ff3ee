"""How far a column's model moves between the first periods of a feed and the last.

The model's shape is fitted again to the first third of the periods, and to the last third. If the
two fits agree, it will hold in later periods too. They also differ by chance, and that is measured
by fitting to every third period, which leaves as many rows but no time between them.

Fitted values are compared, and not residuals, so a wrong cell does not pass for a change.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.adapt.trial import STUDENT_DF
from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import Block
from welschcli.model.model import Model
from welschcli.scanning.column_model import ColumnModel
from welschcli.scanning.columns import LEAST_ROWS

PARTS = 3
# From the middle of the first part to that of the last, as a share of all the periods.
SPAN = 1 - 1 / PARTS
# A part of one period could not tell a drift from that period's own noise.
LEAST_PERIODS = 2 * PARTS
# A move is that which all but a hundredth of the rows stay within. Values such as prices change
# one at a time, so the first few that do are all the warning that there is.
MOVED = 0.99
# It must be so many times the largest that chance made.
BEYOND_CHANCE = 1.5
# The early fit tells of a late row if its own error there is at most twice the noise.
MOST_VARIANCE = 4.0
# Steps of reweighted least squares, from the model's own coefficients.
STEPS = 4
# A larger z counts as this, so that the equations keep their precision.
LARGEST_Z = 1e4
# This share of the Gram matrix's diagonal is added to it. It holds still what a part cannot fit.
RIDGE = 1e-9


class Refitted(NamedTuple):
    """What a fit to some of the rows makes of them all. Each is (n,), in units of their noise."""

    move: Floats  # of the fitted value, from the model's own
    variance: Floats  # of that. It is large where the rows that were fitted say little.


# It is given the rows to fit to.
Refit = Callable[[Mask], Refitted]


class Backtest(NamedTuple):
    # How far the fitted values move in the length of the history, in units of their noise. It is 0
    # if that is no more than by chance.
    move: float = 0.0
    # The early periods say enough of the late rows for a move to show. They do not where a
    # predictor has left its early range, and so a curve in it only follows the time.
    is_telling: bool = False


def backtest(model: ColumnModel, sample: Values, period: Ints) -> Backtest:
    """Test a model on a sample of its feed. `period` (n,) has each row's, in order of time."""
    if (refitter := _refitter(model, sample)) is None:
        return Backtest()
    rows, refit = refitter
    seen, rank = np.unique(period[rows], return_inverse=True)
    if len(seen) < LEAST_PERIODS or len(rows) < PARTS * LEAST_ROWS:
        return Backtest()
    part = rank * PARTS // len(seen)
    is_late = part == PARTS - 1

    def distance(one: Refitted, other: Refitted) -> float:
        moves = np.abs(one.move - other.move) / np.sqrt(1 + one.variance + other.variance)
        moves = moves[is_late & np.isfinite(moves)]
        return float(np.quantile(moves, MOVED)) if len(moves) else 0.0

    early = refit(part == 0)
    is_telling = bool(np.median(early.variance[is_late]) <= MOST_VARIANCE)
    over_time = distance(early, refit(is_late))
    interleaved = [refit(rank % PARTS == turn) for turn in range(PARTS)]
    by_chance = max(distance(*pair) for pair in combinations(interleaved, 2))
    if over_time <= BEYOND_CHANCE * by_chance:
        return Backtest(0.0, is_telling)
    return Backtest(float(np.sqrt(over_time**2 - by_chance**2)) / SPAN, is_telling)


def _refitter(model: ColumnModel, sample: Values) -> tuple[Ints, Refit] | None:
    """Return the places of the rows that the model judges, and a way to fit it again to some."""
    absorbed = model.model.encoding.absorbed
    if absorbed is None:
        blocks = model.known_blocks(sample)
        if not blocks:
            return None
        block = Block.join(blocks)
        return block.row - sample.first_row, partial(_by_regression, model.model, block)
    judged = model.judge(sample)
    rows = np.flatnonzero(judged.noise > 0)
    z = model.z_of(sample.numbers[model.name], judged)[rows]
    return rows, partial(_by_medians, z, absorbed.codes(sample)[rows])


def _by_medians(z: Floats, level: Ints, fitted: Mask) -> Refitted:
    """Fit only each absorbed level's effect again. It is NaN if no row of that is `fitted`."""
    frame = pl.DataFrame({"z": np.where(fitted, z, np.nan), "level": level}, nan_to_null=True)
    own = pl.col("z")
    found = frame.select(move=own.median().over("level"), variance=1 / own.count().over("level"))
    return Refitted(found["move"].to_numpy(), found["variance"].to_numpy())


def _by_regression(fit: Model, block: Block, fitted: Mask) -> Refitted:
    """Fit all the coefficients again.

    Under Student's weights a wild row has no say, and yet a level whose rows are all far off is
    followed there.
    """
    active = np.ix_(fit.active, fit.active)
    z = np.clip(block.residuals(fit.beta) / fit.scale, -LARGEST_Z, LARGEST_Z)
    move = np.zeros(len(z))
    inverse = np.zeros((len(fit.beta), len(fit.beta)))
    for _ in range(STEPS):
        weight = fitted / (1 + (z - move) ** 2 / STUDENT_DF)
        gram = block.gram(weight)[active]
        ridge = RIDGE * np.where(np.diag(gram) > 0, np.diag(gram), 1.0)
        inverse[active] = np.linalg.inv(gram + np.diag(ridge))
        move = move + block.fitted(inverse @ block.project(weight * (z - move)))
    return Refitted(move, np.maximum(block.quadratic(inverse), 0))
