"""Copies of rows, which would pass for evidence of a shape.

Ten copies of each row make every gain ten times as large. The search then buys terms until its fit
passes through every row, and the scale is 0.
"""

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale.copies import Copies
from welschcli.estimator.scale.m_scale import MANY_COPIES, copies_can_shrink

# If over this share of the distinct rows have copies, the table itself has been repeated. A few
# rows with many copies are a common kind of row instead, and keep their share of the sample.
MOSTLY_COPIED = 0.5


def counted_once(sample: Values, encoding: Encoding, *, always: bool) -> Values:
    """Keep one copy of each row, if most rows have copies that are not there by chance.

    A search for a shape `always` needs that. Otherwise it is done only if the copies could shrink
    the scale of this encoding's fit.
    """
    targets = sample.numbers[encoding.target.name]
    if len(np.unique(targets)) >= (1 - MANY_COPIES) * len(targets):  # Copies share a target.
        return sample
    rows = Block.join(encoding.encode(sample))
    copies = Copies.of(rows)
    terms = len(encoding.layout.candidates)
    if copies.are_by_chance or np.mean(copies.counts > 1) <= MOSTLY_COPIED:
        return sample
    if len(copies.firsts) <= terms or not (always or copies_can_shrink(copies.counts, terms)):
        return sample
    return sample.take(np.sort(rows.row[copies.firsts]) - sample.first_row)
