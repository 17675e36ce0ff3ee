"""Point masses: values that are far too common to be measurements, such as 0 or a cap.

Rows on one can be fitted exactly, so they would shrink a robust scale to nothing. `--adapt` leaves
them out of the scale, `scan` takes them to be right, and a plain fit warns of them as `pile-up`.
"""

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask

# A rarer value does not move a robust scale by much.
LEAST_SHARE = 0.05
# Fewer rows can tie by chance.
LEAST_ROWS = 5
# A point mass is this many times as common as the third commonest value. The commonest values of a
# count or a rating are more alike than that.
TIMES_THE_THIRD = 3
# The other rows must be enough to give a scale.
LEAST_OTHER_ROWS = 20


def are_point_masses(counts: Ints) -> Mask:
    """Say which of a column's distinct values are point masses, given the rows that each has."""
    third = np.sort(counts)[-3] if len(counts) > 2 else counts.sum()
    return counts >= max(LEAST_SHARE * counts.sum(), TIMES_THE_THIRD * third, LEAST_ROWS)


def on_point_mass(numbers: Floats) -> Mask:
    """Mark the rows whose number is a point mass, or none if that would leave too few others."""
    values, counts = np.unique(numbers, return_counts=True)
    marked = np.isin(numbers, values[are_point_masses(counts)])
    return marked & (np.count_nonzero(~marked) >= LEAST_OTHER_ROWS)
