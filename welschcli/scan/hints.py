"""Guesses at how a cell went wrong."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from welschcli.design.sentinels import looks_like_code
from welschcli.notices import quoted
from welschcli.scan.slips import POWERS, SLIPS, nearest_factor

# A factor must match to within so many times the noise.
WITHIN = 3
# Beyond these tolerances, too many factors would match for one to be a hint.
LOOSEST_UNIT, LOOSEST_POWER = 0.3, 0.8


class Cell(NamedTuple):
    row: int
    column: str
    value: float
    expected: float
    low: float
    high: float
    width: float  # the noise, as a share of the expected value


def hints(cells: Sequence[Cell]) -> list[str | None]:
    by_row = defaultdict(list)
    for cell in cells:
        by_row[cell.row].append(cell)
    return [_swap(cell, by_row[cell.row]) or hint(cell) for cell in cells]


def _swap(cell: Cell, beside: Sequence[Cell]) -> str | None:
    for other in beside:
        if cell.low <= other.value <= cell.high and other.low <= cell.value <= other.high:
            return f"looks swapped with {quoted(other.column)}"
    return None


def hint(cell: Cell) -> str | None:
    value, expected = cell.value, cell.expected
    if value == 0:
        return "looks like an impossible zero" if cell.low > 0 else None
    if looks_like_code(value) and (value < 0 or "99" in f"{value:.7g}"):
        return "looks like a code for missing"
    if not expected:
        return None
    tolerance = min(0.01 + WITHIN * cell.width, LOOSEST_POWER)
    if (factor := nearest_factor(value / expected, tolerance)) is None:
        return None
    if factor in POWERS:
        size = f"{10 ** abs(POWERS[factor]):,} times too {'large' if factor > 1 else 'small'}"
        return f"looks like {SLIPS[factor][0]}, {size}"
    return f"looks like {SLIPS[factor][0]}" if factor < 0 or tolerance <= LOOSEST_UNIT else None
