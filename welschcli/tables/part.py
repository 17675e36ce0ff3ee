"""A run of rows as they were read."""

from dataclasses import dataclass, field

import polars as pl

# Rows of a part cut from a frame: enough that Python's overhead on each is negligible.
PART_ROWS = 1 << 18
PART_CELLS = 3_000_000
MAX_COLUMNS = 20_000


@dataclass(frozen=True)
class Part:
    cells: pl.DataFrame
    first_row: int = 1  # the number of its first row in the whole table
    skipped: dict[int, str] = field(default_factory=dict)  # position in the part: why
    parsed: frozenset[str] = frozenset()  # text columns that the reader took for plain numbers
    nulls_as_nan: dict[str, int] = field(default_factory=dict)  # how many, by column


def rows_a_part(columns: int) -> int:
    return max(min(PART_ROWS, PART_CELLS // max(columns, 1)), 1)
