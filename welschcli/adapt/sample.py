"""The rows that a shape is learned on."""

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import row_uniform

# A gain that is too small to show in so many rows is too small to matter.
SAMPLE_ROWS = 10_000
# With fewer, a robust fit can settle on whichever rows happen to agree.
ROWS_A_TERM = 10
# A pile is one value in this share of the rows, and in so many, that is this many times as common
# as the third value. A count's commonest values are more alike than that.
PILE_SHARE, PILE_ROWS, PILE_RATIO = 0.05, 5, 3
# The other rows must be enough to give a scale.
LEAST_OFF_PILE = 20


def draw_sample(values: Partitions[Values], encoding: Encoding, rows: int) -> Values:
    """All the usable rows, of which there are about `rows`, or an even sample if they are many."""
    cases = values.sum(lambda piece: encoding.cases(piece).sum()) if encoding.counts else rows
    share = max(SAMPLE_ROWS, ROWS_A_TERM * len(encoding.layout.candidates)) / cases

    def draw(piece: Values) -> Values:
        tickets = row_uniform(np.arange(piece.height) + piece.first_row, 3)
        return as_cases(piece, encoding, share, tickets)

    return Values.join(list(values.map(draw)))


def as_cases(values: Values, encoding: Encoding, share: float, tickets: Floats) -> Values:
    """This share of the cases that the rows stand for, as rows that need no weights.

    A surveyed row is never repeated, since its copies would pass for more evidence.
    """
    expected = min(share, 1) * encoding.cases(values)
    times = np.ceil((np.minimum(expected, 1) if encoding.sampling else expected) - tickets)
    return values.drawn(np.repeat(np.arange(values.height), times.astype(int)))


def are_piles(counts: Ints) -> Mask:
    """Of a column's values, by the rows that each has."""
    third = np.sort(counts)[-3] if len(counts) > 2 else counts.sum()
    return counts >= max(PILE_SHARE * counts.sum(), PILE_RATIO * third, PILE_ROWS)


def on_a_pile(numbers: Floats) -> Mask:
    """The rows at a value that is far too common to be a measurement, such as 0 or a cap."""
    values, counts = np.unique(numbers, return_counts=True)
    piled = np.isin(numbers, values[are_piles(counts)])
    return piled & (np.count_nonzero(~piled) >= LEAST_OFF_PILE)
