"""From coefficients of centred and scaled terms to those of the columns as they were read."""

import numpy as np

from welschcli.design.block import Floats
from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import CONSTANT


def uncentred(encoding: Encoding, values: Floats) -> Floats:
    """Hand back to each slot what the centring put into others, along the first axis."""
    moved = values.copy()
    for index, slot in enumerate(encoding.slots):
        for key, multiple in slot.holds:
            held = encoding.constant if key == CONSTANT else encoding.index_of[key]
            moved[held] += multiple * values[index]
    return moved


def uncentred_matrix(encoding: Encoding, matrix: Floats) -> Floats:
    return uncentred(encoding, uncentred(encoding, matrix).T)


def slot_units(encoding: Encoding) -> Floats:
    return encoding.target.divisor / np.array([slot.divisor for slot in encoding.slots])


def estimates(encoding: Encoding, beta: Floats) -> Floats:
    """Each slot's coefficient in the columns' own units."""
    values = uncentred(encoding, beta[: len(encoding.slots)]) * slot_units(encoding)
    values[encoding.constant] += encoding.target.centre
    return values + 0.0  # never −0
