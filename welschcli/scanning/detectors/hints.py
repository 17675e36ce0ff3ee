"""Guesses at how a cell went wrong."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from welschcli.design.sentinels import looks_like_code
from welschcli.notices import quoted
from welschcli.scanning.detectors.slips import nearest_slip

# A factor must match to within so many times the noise.
WITHIN = 3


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
    slip = expected and nearest_slip(cell.column, value / expected, 0.01 + WITHIN * cell.width)
    # 99 or −5 is an ordinary number too, so there a slip that fits is the better guess.
    is_code = looks_like_code(value) and (value < 0 or "99" in f"{value:.7g}")
    if is_code and (abs(value) >= 100 or not slip):
        return "looks like a code for missing"
    return f"looks like {slip.name}" if slip else None
