"""The one change that a rows file makes to numbers, so that they are read back as they were.

In a file with semicolons, 313,160 has a decimal comma and 1.234 a thousands mark. In a rows file,
which has commas, the same cells would be a thousand times larger and smaller.
"""

from collections.abc import Collection

import polars as pl

from welschcli.dataset.notation import is_enough

# A number with one mark and three digits after it, and any currency or unit, such as m2.
_UNCLEAR = r"^(\D*[1-9][0-9]{{0,2}})[{marks}]([0-9]{{3}})(\D*|\D*[a-z][23]\D*)$"


def with_clear_marks(frame: pl.DataFrame, comma_columns: Collection[str]) -> pl.DataFrame:
    """Write 313,1600 and 1234 in those of the columns whose other cells do not settle the mark."""
    texts = (column for column in frame if column.dtype == pl.String)
    return frame.with_columns(_cleared(column) for column in texts if column.name in comma_columns)


def _cleared(cells: pl.Series) -> pl.Series:
    is_unclear = cells.str.contains(_UNCLEAR.format(marks=".,"))
    unclear = int(is_unclear.sum())
    if not unclear:
        return cells
    clear = int((cells.str.contains("[0-9],[0-9]") & ~is_unclear).sum())
    if is_enough(clear, unclear):
        return cells
    cells = cells.str.replace(_UNCLEAR.format(marks=","), "${1},${2}0${3}")
    return cells.str.replace(_UNCLEAR.format(marks="."), "${1}${2}${3}")
