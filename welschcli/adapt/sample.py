"""The rows that a shape is learned on."""

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.block import Floats, Ints, Mask
from welschcli.design.encoding import Encoding
from welschcli.design.profile import drawn_rows
from welschcli.engines.partitions import Partitions

SAMPLE_ROWS = 10_000
ROWS_A_TERM = 10
# A pile is one value in this share of the rows, and this many times as common as the third value.
PILE_SHARE = 0.05
PILE_RATIO = 3
LEAST_OFF_PILE = 20


def draw_sample(values: Partitions[Values], encoding: Encoding, rows: int) -> Values:
    """All the usable rows, of which there are about `rows`, or an even sample if they are many."""
    share = max(SAMPLE_ROWS, ROWS_A_TERM * len(encoding.layout.candidates)) / rows

    def draw(piece: Values) -> Values:
        return piece.take(drawn_rows(piece, share, 3) & encoding.usable(piece))

    return Values.join(list(values.map(draw)))


def are_piles(counts: Ints) -> Mask:
    """Of a column's values, by the rows that each has."""
    third = np.sort(counts)[-3] if len(counts) > 2 else counts.sum()
    return counts >= max(PILE_SHARE * counts.sum(), PILE_RATIO * third, 5)


def on_a_pile(numbers: Floats) -> Mask:
    """The rows at a value that is far too common to be a measurement, such as 0 or a cap."""
    _, at, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    piled = are_piles(counts)[at]
    return piled & (np.count_nonzero(~piled) >= LEAST_OFF_PILE)
