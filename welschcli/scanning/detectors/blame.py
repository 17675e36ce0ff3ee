"""Which cell of an odd row is wrong: the one whose repair leaves the whole row most ordinary.

One wrong value throws off the prediction of every column that goes by it, so the largest |z| in a
row is often in a column that is right.
"""

from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.scanning.column_model import Judged
from welschcli.scanning.detectors.slips import SLIPS
from welschcli.scanning.scanner import Scanner
from welschcli.threads import each_of

# A row is repaired in so many rounds. One with more wrong cells is a wrong row.
MOST_CELLS = 3
# Of a row's flagged cells, so many are tried, since each costs a judging of the whole row.
MOST_CANDIDATES = 6
# A value whose normal score is beyond this is wild for its own column. So is one beyond the
# second, if its model suspects it too.
WILD, UNUSUAL = 5.0, 3.0
# What speaks for blaming a cell, in log-likelihood: more digits than its column has, or being a
# total of others.
UNROUNDED_GAIN, TOTAL_GAIN = 4.0, 2.0
# The odds of the commonest slip against any other error of about its size.
SLIP_ODDS = 0.3
# After one repair, which is never perfect, another cell must be this many cutoffs out.
SECOND_LOOK = 2.0
# Rows are repaired so many cells at a time.
BATCH_CELLS = 200_000


class Suspects(NamedTuple):
    """An entry for each cell."""

    at: Ints  # the row's place in the values
    column: Ints  # among the scanner's models
    z: Floats
    fitted: Floats  # encoded, as is the noise
    noise: Floats


def suspects_in(scanner: Scanner, values: Values, judged: Judged | None = None) -> Suspects:
    """In the order of the rows. The values must be without their sentinels, and may have been
    `judged` already."""
    values, odd = values.select(scanner.used), np.zeros(values.height, bool)
    if not any(model.model.effects for model in scanner.models):  # Those have too many levels.
        values = values.coded()
    if judged is None:
        for flagged in each_of(values.height)(lambda m: m.might_flag(values), scanner.models):
            odd |= flagged
    else:
        odd |= (np.abs(judged.z) > scanner.cutoff).any(axis=0)
    rows = np.flatnonzero(odd & values.unskipped())
    found = [Suspects(*np.zeros((2, 0), int), *np.zeros((3, 0)))]
    for batch in np.array_split(rows, 1 + len(rows) * len(scanner.models) // BATCH_CELLS):
        if len(batch):
            own = values.take(batch).coded()
            suspects = _blame(scanner, own, judged.at(batch) if judged else scanner.judge(own))
            found.append(suspects._replace(at=batch[suspects.at]))
    return Suspects(*map(np.concatenate, zip(*found, strict=True)))


def _blame(scanner: Scanner, values: Values, judged: Judged) -> Suspects:
    original = scanner.numbers(values)
    numbers, blamed = original.copy(), np.zeros(original.shape, bool)
    # A formula that holds to within its rounding leaves nothing to explain, whatever its fit says.
    judged = judged._replace(z=np.where(scanner.accounted_for(values), 0, judged.z))
    alone = np.array(judged)
    rows, at_first, cutoff = np.arange(values.height), np.abs(judged.z), scanner.cutoff
    for look in range(MOST_CELLS):
        # A cell that was ordinary before a repair is odd after it only because the repair is poor.
        open_to_blame = ~blamed[:, rows] & (at_first[:, rows] > cutoff / 2)
        size = np.where(open_to_blame, np.abs(judged.z), 0)
        if not (odd := size.max(axis=0) > cutoff * (SECOND_LOOK if look else 1)).any():
            break
        # A repair can also hide a second error, by following it.
        size = np.where(open_to_blame, np.maximum(size, at_first[:, rows]), 0)[:, odd]
        rows, judged = rows[odd], judged.at(odd)
        now = scanner.with_numbers(values, numbers).take(rows)
        cells, numbers[:, rows], judged = _best_repair(scanner, now, judged, size, blamed[:, rows])
        blamed[:, rows] |= cells

    # Each blamed cell is judged again beside the repairs of any others, which are then improved.
    found, several = np.where(blamed, alone, 0), blamed & (blamed.sum(axis=0) > 1)
    for _ in range(3):
        for index in np.flatnonzero(several.any(axis=1)):
            model, rows = scanner.models[index], np.flatnonzero(several[index])
            numbers[index, rows] = original[index, rows]
            found[:, index, rows] = own = model.judge(scanner.with_numbers(values, numbers), rows)
            wrong = np.abs(own.z) > scanner.cutoff
            numbers[index, rows[wrong]] = model.restore(own.fitted[wrong])
    at, column = np.nonzero(np.abs(found[0].T) > scanner.cutoff)
    return Suspects(at, column, *found[:, column, at])


def _best_repair(
    scanner: Scanner, values: Values, judged: Judged, size: Floats, repaired: Mask
) -> tuple[Mask, Floats, Judged]:
    """For each row: the cells to blame, its numbers once they are repaired, and their z then.

    The candidates are the cells with the largest `size`, if that is above 0.
    """
    numbers = scanner.numbers(values)
    rank = np.argsort(np.argsort(-size, axis=0, kind="stable"), axis=0)
    column, row = np.nonzero((size > 0) & (rank < MOST_CANDIDATES))
    cells = np.arange(len(numbers))[:, None] == column
    if repaired.any():
        # The earlier repairs went by this cell, so they are made again with it.
        tried = _repaired_together(scanner, values.take(row), cells | repaired[:, row])
    else:
        tried = np.where(cells, _expected(scanner, judged)[:, row], numbers[:, row])

    # Cells that are wrong together vouch for each other, so the wild ones are also tried at once.
    scores = np.abs(np.nan_to_num(scanner.copula.scores(numbers)))
    wild = (judged.noise > 0) & ((scores > WILD) | ((scores > UNUSUAL) & (size > scanner.cutoff)))
    wild &= ~scanner.accounted_for(values)
    if len(several := np.flatnonzero(wild.sum(axis=0) > 1)):
        together = _repaired_together(scanner, values.take(several), wild[:, several])
        row, cells, tried = (
            np.r_[row, several],
            np.c_[cells, wild[:, several]],
            np.c_[tried, together],
        )

    now = scanner.with_numbers(values.take(row), tried)
    after = scanner.rejudge(now, before := judged.at(row), cells | repaired[:, row])
    cost = _surprise(after.z).sum(axis=0)
    cost += _surprise(np.nan_to_num(scanner.copula.scores(tried))).sum(axis=0)
    cost += np.log(np.where(after.noise > 0, after.noise, 1)).sum(axis=0)
    cost -= _telltale(scanner, numbers[:, row], before, cells).max(axis=0)
    derived = np.isin(scanner.names, [relation.column for relation in scanner.relations])
    cost[cells[derived].any(axis=0)] -= TOTAL_GAIN
    order = np.lexsort((cost, row))
    best = order[np.unique(row[order], return_index=True)[1]]
    return cells[:, best], tried[:, best], after.at(best)


def _telltale(scanner: Scanner, numbers: Floats, judged: Judged, cells: Mask) -> Floats:
    """How much likelier each of these cells is as a known kind of slip than as any wrong value."""
    found, (factors, weights) = (
        np.zeros(cells.shape),
        np.array([(s.factor, s.odds) for s in SLIPS]).T,
    )
    for at in np.flatnonzero(cells.any(axis=1)):
        model, rows = scanner.models[at], np.flatnonzero(cells[at])
        values, own = numbers[at, rows], Judged(*(figure[at, rows] for figure in judged))
        z = np.clip(np.nan_to_num(model.z_of(values / factors[:, None], own), nan=1e9), -1e9, 1e9)
        odds = 1 + SLIP_ODDS * weights @ np.exp(-_surprise(z)) / np.maximum(model.width(own), 1e-3)
        found[at, rows] = np.log(odds) + UNROUNDED_GAIN * model.column.unrounded(values)
    return found


def _expected(scanner: Scanner, judged: Judged) -> Floats:
    return np.array([m.restore(row) for m, row in zip(scanner.models, judged.fitted, strict=True)])


def _repaired_together(scanner: Scanner, values: Values, cells: Mask) -> Floats:
    numbers = scanner.copula.guessed(scanner.numbers(values), cells)
    for _ in range(2):
        for at in np.flatnonzero(cells.any(axis=1)):
            model, rows = scanner.models[at], np.flatnonzero(cells[at])
            judged = model.judge(scanner.with_numbers(values, numbers), rows)
            numbers[at, rows] = np.where(
                judged.noise > 0, model.restore(judged.fitted), numbers[at, rows]
            )
    return numbers


def _surprise(z: Floats) -> Floats:
    """Minus the log-likelihood, under Student's t with 2 degrees of freedom."""
    return 1.5 * np.log1p(z * z / 2)
