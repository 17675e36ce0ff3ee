"""Guesses at how a cell went wrong. Each is a claim, made only where chance is a poor rival."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from welschcli.design.sentinels import looks_like_code
from welschcli.estimator.arrays import Floats, Mask
from welschcli.notices import quoted
from welschcli.scanning.detectors.slips import WITHIN, nearest_slip, slips_of

# A factor may miss by this share beyond the noise, since the slipped value was rounded.
ROUNDING = 0.01
# 99 or −5 is an ordinary number too. It is a code only this far out in its own column.
CODE_RARITY = 4
# From this size, as with 999, chance seldom writes a code.
LONG_CODE = 100
# A slip is beyond doubt where the noise reaches no more than this share of the value.
PLAIN_SLIP = 0.25


class Cell(NamedTuple):
    row: int
    column: str
    value: float
    expected: float
    low: float
    high: float
    width: float  # the noise, as a share of the expected value
    rarity: float = np.inf  # the size of its normal score in its own column
    ceiling: float = np.inf  # of its column


def hints(cells: Sequence[Cell]) -> list[str | None]:
    by_row = defaultdict(list)
    for cell in cells:
        by_row[cell.row].append(cell)
    return [_swap(cell, by_row[cell.row]) or hint(cell) for cell in cells]


def _swap(cell: Cell, beside: Sequence[Cell]) -> str | None:
    for other in beside:
        if (
            other != cell
            and cell.low <= other.value <= cell.high
            and other.low <= cell.value <= other.high
        ):
            return f"looks swapped with {quoted(other.column)}"
    return None


def hint(cell: Cell) -> str | None:
    value, expected = cell.value, cell.expected
    if value == 0:
        return "looks like an impossible zero" if cell.low > 0 else None
    tolerance = ROUNDING + WITHIN * cell.width
    slip = nearest_slip(slips_of(cell.column), value / expected, tolerance) if expected else None
    # A code is negative, or nines that lie above the true values.
    is_nines = value > expected and "99" in f"{value:.7g}"
    is_code = looks_like_code(value) and (value < 0 or is_nines)
    if is_code and (abs(value) >= LONG_CODE or (cell.rarity > CODE_RARITY and not slip)):
        return "looks like a code for missing"
    if slip:
        return f"looks like {slip.name}"
    if value > (top := cell.ceiling):
        return f"looks like a {'percentage' if top > 1 else 'share'} over {top:g}"
    return None


def is_decimal_slip(numbers: Floats, expected: Floats, width: Floats) -> Mask:
    """Out by a power of ten, where the noise is too small for that to be chance."""
    with np.errstate(all="ignore"):
        powers = np.log10(numbers / expected)
        miss, tolerance = np.log(10) * np.abs(powers - powers.round()), ROUNDING + WITHIN * width
    return (powers.round() != 0) & (miss <= tolerance) & (tolerance <= PLAIN_SLIP)
