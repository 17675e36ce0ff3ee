"""Which cell of an odd row is wrong: the one whose repair leaves the whole row most ordinary.

One wrong value throws off the prediction of every column that goes by it, so the largest |z| in a
row is often in a column that is right.
"""

from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.block import Floats, Ints, Mask
from welschcli.scan.scanner import Judged, Scanner
from welschcli.scan.slips import SLIPS

MOST_CELLS = 3
# Of a row's flagged cells, so many are tried.
MOST_CANDIDATES = 6
# A value whose normal score is beyond this is wild for its own column.
WILD = 5.0
# What it costs to blame one more cell, in log-likelihood.
CELL_COST = 7.0
# What speaks for blaming a cell: more digits than its column has, or being a total of others.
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


def suspects_in(scanner: Scanner, values: Values) -> Suspects:
    """In the order of the rows. The values must be without their sentinels."""
    odd = np.zeros(values.height, bool)
    for model in scanner.models:
        odd |= model.might_flag(values)
    rows = np.flatnonzero(odd & values.unskipped())
    found = [Suspects(*np.zeros((2, 0), int), *np.zeros((3, 0)))]
    for batch in np.array_split(rows, 1 + len(rows) * len(scanner.models) // BATCH_CELLS):
        if len(batch):
            suspects = _blame(scanner, values.take(batch))
            found.append(suspects._replace(at=batch[suspects.at]))
    return Suspects(*map(np.concatenate, zip(*found, strict=True)))


def _blame(scanner: Scanner, values: Values) -> Suspects:
    original = scanner.numbers(values)
    numbers, blamed = original.copy(), np.zeros(original.shape, bool)
    rows, judged = np.arange(values.height), scanner.judge(values)
    # A cell that was ordinary before a repair is odd after it only because the repair is poor.
    innocent = np.abs(judged.z) < scanner.cutoff / 2
    for look in range(MOST_CELLS):
        flagged = np.abs(judged.z) > scanner.cutoff * (SECOND_LOOK if look else 1)
        flagged &= ~(blamed | innocent)[:, rows]
        if not (odd := flagged.any(axis=0)).any():
            break
        rows, judged = rows[odd], Judged(*(figure[:, odd] for figure in judged))
        now = scanner.with_numbers(values, numbers).take(rows)
        cells, numbers[:, rows], judged = _best_repair(
            scanner, now, judged, flagged[:, odd], ~(blamed | innocent)[:, rows]
        )
        blamed[:, rows] |= cells

    # Each blamed cell is judged again, beside the repairs of the others.
    at, column = np.nonzero(blamed.T)
    found = np.zeros((3, len(at)))
    for index in np.unique(column):
        model, own = scanner.models[index], column == index
        repaired = scanner.with_numbers(values, numbers)
        repaired.numbers[model.name] = original[index]
        found[:, own] = model.judge(repaired.take(at[own]))
    kept = np.abs(found[0]) > scanner.cutoff
    return Suspects(at[kept], column[kept], *found[:, kept])


def _best_repair(
    scanner: Scanner, values: Values, judged: Judged, flagged: Mask, open_to_blame: Mask
) -> tuple[Mask, Floats, Judged]:
    """For each row: the cells to blame, its numbers once they are repaired, and their z then."""
    numbers, size = scanner.numbers(values), np.abs(judged.z)
    # A cell within the cutoff may yet explain a mild row best, and then none is named.
    flagged = flagged | (
        open_to_blame & (size > scanner.cutoff / 2) & (size.max(axis=0) < 4 * scanner.cutoff)
    )
    rank = np.argsort(np.argsort(-np.where(flagged, size, 0), axis=0, kind="stable"), axis=0)
    column, row = np.nonzero(flagged & (rank < MOST_CANDIDATES))
    cells = np.arange(len(numbers))[:, None] == column
    tried = np.where(cells, _expected(scanner, judged)[:, row], numbers[:, row])

    # Cells that are wrong together vouch for each other, so the wild ones are also tried at once.
    wild = np.abs(np.nan_to_num(scanner.copula.scores(numbers))) > WILD
    wild &= judged.noise > 0
    if len(several := np.flatnonzero(wild.sum(axis=0) > 1)):
        together = _repaired_together(scanner, values.take(several), wild[:, several])
        row, cells, tried = (
            np.r_[row, several],
            np.c_[cells, wild[:, several]],
            np.c_[tried, together],
        )

    after = scanner.judge(scanner.with_numbers(values.take(row), tried))
    cost = _surprise(after.z).sum(axis=0) + CELL_COST * cells.sum(axis=0)
    cost += _surprise(np.nan_to_num(scanner.copula.scores(tried))).sum(axis=0)
    cost += np.log(np.where(after.noise > 0, after.noise, 1)).sum(axis=0)
    cost -= (_telltale(scanner, numbers, judged)[:, row] * cells).max(axis=0)
    derived = np.isin(scanner.names, [relation.column for relation in scanner.relations])
    cost[cells[derived].any(axis=0)] -= TOTAL_GAIN
    order = np.lexsort((cost, row))
    best = order[np.unique(row[order], return_index=True)[1]]
    return cells[:, best], tried[:, best], Judged(*(figure[:, best] for figure in after))


def _telltale(scanner: Scanner, numbers: Floats, judged: Judged) -> Floats:
    """How much likelier each value is as a known kind of slip than as just any wrong value."""
    found = []
    for model, values, *figures in zip(scanner.models, numbers, *judged, strict=True):
        own, odds = Judged(*figures), np.ones(len(values))
        for factor, (_, weight) in SLIPS.items():
            if weight > 0.15:
                z = np.clip(np.nan_to_num(model.z_of(values / factor, own), nan=1e9), -1e9, 1e9)
                odds += (
                    SLIP_ODDS * weight * np.exp(-_surprise(z)) / np.maximum(model.width(own), 1e-3)
                )
        found.append(np.log(odds) + np.where(model.column.unrounded(values), UNROUNDED_GAIN, 0))
    return np.array(found)


def _expected(scanner: Scanner, judged: Judged) -> Floats:
    return np.array([m.restore(row) for m, row in zip(scanner.models, judged.fitted, strict=True)])


def _repaired_together(scanner: Scanner, values: Values, cells: Mask) -> Floats:
    numbers = scanner.copula.guessed(scanner.numbers(values), cells)
    for _ in range(2):
        for at in np.flatnonzero(cells.any(axis=1)):
            model, rows = scanner.models[at], np.flatnonzero(cells[at])
            judged = model.judge(scanner.with_numbers(values, numbers).take(rows))
            numbers[at, rows] = np.where(
                judged.noise > 0, model.restore(judged.fitted), numbers[at, rows]
            )
    return numbers


def _surprise(z: Floats) -> Floats:
    """Minus the log-likelihood, under Student's t with 2 degrees of freedom."""
    return 1.5 * np.log1p(z * z / 2)
