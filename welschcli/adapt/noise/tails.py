"""Whether the noise has heavier tails than a normal distribution.

The test looks only at the *shoulder*, the sizes of z just around the cutoff for outliers. That is
where heavy tails bring false flags. Gross errors lie beyond it, and so do not count.
"""

import numpy as np

from welschcli.design.shape import Shape
from welschcli.estimator.arrays import Floats

# The shoulder's ends, in sizes of z, and the share of normal noise that lies between them.
SHOULDER_START = 2.5
SHOULDER_END = 4.0
SHOULDER_SHARE = 0.0124
# Tails are heavy from this many times that share: fewer bring no false flags to speak of.
HEAVY = 1.5
# The excess must also be so many standard errors. More is asked of a straight line with one scale
# than of a table that has already shown itself to be something else.
USUAL_EVIDENCE = 2
PLAIN_EVIDENCE = 3


def evidence_needed(shape: Shape) -> float:
    """Return the standard errors by which the tails must be heavy under this shape."""
    return PLAIN_EVIDENCE if shape.is_plain else USUAL_EVIDENCE


def has_heavy_tails(z: Floats, standard_errors: float = USUAL_EVIDENCE) -> bool:
    """Say whether the shoulder holds too many rows, by so many Poisson standard errors."""
    size = np.abs(z)
    expected = SHOULDER_SHARE * np.count_nonzero(size < SHOULDER_END)
    found = np.count_nonzero((size > SHOULDER_START) & (size < SHOULDER_END))
    # A tail thins out. Twice as many rows in the next band are a group of moderate outliers.
    next_band_end = 2 * SHOULDER_END - SHOULDER_START
    in_next_band = np.count_nonzero((size >= SHOULDER_END) & (size < next_band_end))
    beyond_chance = expected + standard_errors * np.sqrt(expected)
    return bool(found > max(in_next_band / 2, HEAVY * expected, beyond_chance))


def shoulder_excess(size: Floats) -> float:
    """Return the rows in the shoulder, over as many as normal noise puts there, given each |z|."""
    near = size[size < SHOULDER_END]
    return np.count_nonzero(near > SHOULDER_START) / (SHOULDER_SHARE * max(len(near), 1))
