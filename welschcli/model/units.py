"""From coefficients of centred and scaled regressors to those of the columns as they were read.

There are two steps. Centring a column moved part of its effect into the intercept, or from a
product into its two parts: `uncentred` hands that back. Then each is multiplied by its unit.
"""

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import CONSTANT
from welschcli.estimator.arrays import Floats


def uncentred(encoding: Encoding, values: Floats) -> Floats:
    """Undo the centring in β, or along the first axis of a matrix."""
    moved = values.copy()
    for index, regressor in enumerate(encoding.regressors):
        for key, multiple in regressor.holds:
            held = encoding.constant if key == CONSTANT else encoding.index_of[key]
            moved[held] += multiple * values[index]
    return moved


def uncentred_matrix(encoding: Encoding, matrix: Floats) -> Floats:
    """Undo the centring in a covariance of β."""
    return uncentred(encoding, uncentred(encoding, matrix).T)


def regressor_units(encoding: Encoding) -> Floats:
    """(width,) What a coefficient of 1 is in the units of the target and of each regressor."""
    divisors = np.array([regressor.divisor for regressor in encoding.regressors])
    return encoding.target.divisor / divisors


def estimates(encoding: Encoding, beta: Floats) -> Floats:
    """(width,) Each regressor's coefficient in the columns' own units."""
    values = uncentred(encoding, beta[: len(encoding.regressors)]) * regressor_units(encoding)
    values[encoding.constant] += encoding.target.centre
    return values + 0.0  # This turns −0 into 0.
