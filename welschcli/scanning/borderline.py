"""Suspects that are only just beyond the cutoff, and whether a table's list should have them.

Any real table has a few honest values that far out. In one with many errors they are outnumbered
by the slighter errors, and the list should take both. In a nearly clean table they outnumber those,
and would make up much of the list. The clear errors show which kind of table it is.
"""

import numpy as np
import polars as pl

from welschcli.scanning.column_model import CUTOFF

# Beyond this z, most suspects are errors in any table.
CLEAR = 6.0
# The least z that is listed where no row has such an error. It falls evenly to the cutoff, which it
# reaches when this share of the rows have one. A stricter rule costs F1 on planted errors.
STRICTEST = 5.0
MANY_ERRORS = 0.01


def least_listed(cells: pl.DataFrame, rows: int) -> float:
    """Return the size of z to list from, given all the suspect `cells` of so many `rows`."""
    clear = cells.filter(pl.col("z").abs() > CLEAR)["row"].n_unique()
    return float(np.interp(clear / rows, [0, MANY_ERRORS], [STRICTEST, CUTOFF]))


def is_borderline(least_z: float) -> pl.Expr:
    """Mark the suspects that are not far enough out to list. A hint is evidence enough."""
    return (pl.col("z").abs() < least_z) & pl.col("hint").is_null()
