"""From coefficients of centred and scaled terms to those of the columns as they were read."""

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import CONSTANT
from welschcli.estimator.arrays import Floats


def uncentred(encoding: Encoding, values: Floats) -> Floats:
    """Hand back to each regressor what the centring put into others, along the first axis."""
    moved = values.copy()
    for index, regressor in enumerate(encoding.regressors):
        for key, multiple in regressor.holds:
            held = encoding.constant if key == CONSTANT else encoding.index_of[key]
            moved[held] += multiple * values[index]
    return moved


def uncentred_matrix(encoding: Encoding, matrix: Floats) -> Floats:
    return uncentred(encoding, uncentred(encoding, matrix).T)


def regressor_units(encoding: Encoding) -> Floats:
    return encoding.target.divisor / np.array(
        [regressor.divisor for regressor in encoding.regressors]
    )


def estimates(encoding: Encoding, beta: Floats) -> Floats:
    """Each regressor's coefficient in the columns' own units."""
    values = uncentred(encoding, beta[: len(encoding.regressors)]) * regressor_units(encoding)
    values[encoding.constant] += encoding.target.centre
    return values + 0.0  # never −0
