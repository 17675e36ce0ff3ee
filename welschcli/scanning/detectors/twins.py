"""Errors that were copied: cells that are wrong together, in columns that fix one another.

Such columns are *twins*: a weight in kilograms and in pounds, or a total and its parts. Each one's
model goes by the others, so it finds a cell that differs from them, and no error that they share.
Here they are taken as one column. Where several of a row's twins are unusual, those are judged by
the rest of the row alone. The copula does that, since it can leave out any columns.
"""

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.scanning.column_model import MARGIN_CUTOFFS, ColumnModel, Judged
from welschcli.scanning.detectors.blame import Suspects
from welschcli.scanning.scanner import Scanner

# A value is unusual for its column beyond this normal score. A lower one finds hardly more.
UNUSUAL = 2.5
# The copula is only a rough model, so it is never taken to know a normal score more closely.
LEAST_SPREAD = 0.4


def with_copied_errors(scanner: Scanner, values: Values, found: Suspects) -> Suspects:
    """Add the copied errors to the suspects that the models have `found` in these rows.

    A cell that is among both gets its figures from here, where no wrong twin has a say in them.
    """
    copied = [each for group in scanner.twins for each in _copied(scanner, values, group)]
    if not copied:
        return found
    every = Suspects(*map(np.concatenate, zip(*copied, found, strict=True)))
    first = np.unique(every.at * len(scanner.models) + every.column, return_index=True)[1]
    return Suspects._make(figure[first] for figure in every)


def _copied(scanner: Scanner, values: Values, group: Ints) -> list[Suspects]:
    """Find them in one `group` of twins, which are places among the scanner's models."""
    # A rating or a small count goes by no other column, so nothing vouches for it.
    group = group[[not scanner.models[at].column.has_few_values for at in group]]
    if len(group) < 2:
        return []
    models = [scanner.models[at] for at in group]
    is_unusual = np.array([_is_unusual(model, values.numbers[model.name]) for model in models])
    rows = np.flatnonzero((is_unusual.sum(axis=0) > 1) & values.unskipped())
    if not len(rows):
        return []

    # These are all (modelled columns, rows).
    numbers = np.array([values.numbers[name][rows] for name in scanner.names])
    unknown = np.zeros(numbers.shape, bool)
    unknown[group] = is_unusual[:, rows]
    scores = scanner.copula.scores(numbers)
    # A true giant is unusual in the rest of its row too, which leads one to expect as much.
    expected, spread = scanner.copula.given_the_rest(scores, unknown)
    reach = MARGIN_CUTOFFS * scanner.cutoff * np.maximum(spread, LEAST_SPREAD)
    side = np.sign(scores)
    is_far = unknown & (side * (scores - expected) > reach)
    is_far &= is_far.sum(axis=0) > 1

    found = []
    for at, model in zip(group, models, strict=True):
        if (own := is_far[at]).any():
            limit = expected[at, own] + side[at, own] * reach[at, own]
            judged = _judged(model, numbers[at, own], expected[at, own], limit)
            is_beyond = np.abs(judged.z) > scanner.cutoff
            column = np.full(is_beyond.sum(), at)
            found.append(Suspects(rows[own][is_beyond], column, *judged.at(is_beyond)))
    return found


def _is_unusual(model: ColumnModel, numbers: Floats) -> Mask:
    """Mark the values that are unusual for their column. Its point masses are taken as right."""
    low, high = model.margin.value(np.array([-UNUSUAL, UNUSUAL]))
    is_beyond = np.isfinite(numbers) & ((numbers < low) | (numbers > high))
    return is_beyond & ~np.isin(numbers, model.column.point_masses)


def _judged(model: ColumnModel, numbers: Floats, expected: Floats, limit: Floats) -> Judged:
    """Judge numbers in the model's units, given as normal scores what is expected and its limit."""
    fitted, at_cutoff = (model.encoded(model.margin.value(score)) for score in (expected, limit))
    widening = np.where(limit < expected, *model.widening)
    noise = np.abs(at_cutoff - fitted) / (model.model.cutoff * widening)
    return model.with_z(numbers, Judged(noise, fitted, noise))
