"""A run of rows as they were read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

# Rows of a part cut from a frame: enough that Python's overhead on each is negligible.
PART_ROWS = 1 << 18
PART_CELLS = 3_000_000
MAX_COLUMNS = 20_000
# Why a row of totals is skipped.
TOTALS_NOTES = TOTALS_NOTE, SUBTOTAL_NOTE = "a totals row", "a subtotal"
FILLED_DOWN_NOTE = "only formulas that were filled down"
# The columns that a rows file adds begin with this.
OWN_PREFIX = "welsch_"


class Parsing(NamedTuple):
    as_text: Callable[[str], bool]  # whether a column must not be taken for numbers as it is read
    keep_cells: bool = False  # whether the others' text is wanted too, beside their floats


@dataclass(frozen=True)
class Part:
    cells: pl.DataFrame
    first_row: int = 1  # the number of its first row in the whole table
    skipped: dict[int, str] = field(default_factory=dict)  # position in the part: why
    parsed: frozenset[str] = frozenset()  # text columns that the reader took for plain numbers
    decimal: str = "."  # the mark that they had
    floats: pl.DataFrame | None = None  # the `parsed` columns, where `cells` keeps their text
    faults: dict[str, str] = field(default_factory=dict)  # why a column must not be used
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # of each code, by column
    # Columns where the source mixes numbers with text. Those numbers have no locale, so here they
    # are spelled without a mark: 1.234 is 1234e-3.
    unmarked: pl.DataFrame | None = None
    filtered: NDArray[np.bool_] | None = None  # the rows that --where leaves out; none is `skipped`

    def unskipped(self) -> NDArray[np.bool_]:
        """A new mask of the rows to use: those that are neither skipped nor filtered."""
        return unskipped_rows(self.cells.height, self.skipped, self.filtered)

    def with_filled_down(self) -> "Part":
        """The same part, with its filled-down rows no longer skipped, so that rules judge them."""
        skipped = {at: why for at, why in self.skipped.items() if why != FILLED_DOWN_NOTE}
        return replace(self, skipped=skipped)

    # For times that are held in UTC, as Polars has no zone like +05:30: that offset, in minutes.
    offsets: dict[str, int] = field(default_factory=dict)

    def for_reading(self) -> pl.DataFrame:
        """The cells, with the numbers that are known already in a form that cannot be misread."""
        known = self.unmarked if self.floats is None else self.floats
        return self.cells if known is None else overlaid(self.cells, known)

    @property
    def plain(self) -> list[str]:
        """The columns of text that are known to hold nothing but numbers and gaps."""
        return [] if self.floats is None else self.floats.columns

    def followed_by(self, other: "Part") -> "Part":
        """One part of two from the same text."""
        shifted = {at + self.cells.height: why for at, why in other.skipped.items()}
        mark = "," if "," in (self.decimal, other.decimal) else "."
        mixed = [
            name for name, kind in self.cells.schema.items() if other.cells[name].dtype != kind
        ]
        text = (
            pl.col(pl.Float64).fill_nan(None).cast(pl.String).str.replace(".", mark, literal=True)
        )
        cells = pl.concat(
            overlaid(p.cells, p.cells.select(mixed).select(text)) for p in (self, other)
        )
        return Part(cells, self.first_row, self.skipped | shifted, self.parsed | other.parsed, mark)

    @property
    def size(self) -> float:
        """In bytes. Polars leaves the 16 that locate each string out of its estimate."""
        views = 16 * self.cells.height * self.cells.dtypes.count(pl.String())
        floats = 0 if self.floats is None else self.floats.estimated_size()
        return self.cells.estimated_size() + views + floats


def unskipped_rows(
    height: int, skipped: Iterable[int], filtered: NDArray[np.bool_] | None
) -> NDArray[np.bool_]:
    rows = np.ones(height, bool) if filtered is None else ~filtered
    rows[list(skipped)] = False
    return rows


def overlaid(cells: pl.DataFrame, columns: Iterable[pl.Series]) -> pl.DataFrame:
    """The cells, with these columns in place of their namesakes."""
    by_name = {column.name: column for column in columns}
    return pl.DataFrame([by_name.get(column.name, column) for column in cells])


def unshared(rows: pl.DataFrame) -> pl.DataFrame:
    """With their own copy of their text. Rows picked from a part would keep all of its text alive,
    so that a sample of a streamed table held the whole table."""
    return rows.with_columns(pl.col(pl.String) + "")


def rows_a_part(columns: int) -> int:
    return max(min(PART_ROWS, PART_CELLS // max(columns, 1)), 1)


def even_rows(rows: int, columns: int) -> int:
    """The size that cuts so many rows into the fewest parts, all about equal."""
    return max(-(-rows // max(-(-rows // rows_a_part(columns)), 1)), 1)


def is_blank(column: pl.Series) -> pl.Series:
    if column.dtype != pl.String:
        return column.is_null()
    return column.str.strip_chars().fill_null("") == ""


def blank_rows(cells: pl.DataFrame) -> pl.Series | None:
    """A mask of the rows without any content, or None if there are none."""
    blank = None
    for column in sorted(cells.get_columns(), key=lambda column: column.dtype == pl.String):
        blank = is_blank(column) if blank is None else blank & is_blank(column)
        if not blank.any():
            return None
    return blank
