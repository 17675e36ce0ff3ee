"""A period's *digest*: a short text by which the same rows are known when they come again.

It goes by the values of the measures and the labels alone. So it does not change with the order of
the rows or of the columns, with the columns' names, with the dates, or with what a model has
learned. It is written `ROWS-COLUMNS`, in hexadecimal:

- `ROWS` is the sum of the hashes of the whole rows.
- `COLUMNS` has a shorter sum for each column by itself, in rising order. By those, rows are still
  known after the table has gained or lost a column.

Format 3 saved *old digests*, which have no dash. They went by each level's place in the model's
list, so a history that has any keeps the columns as they then were, in `History.old_columns`.

Saved digests depend on every step here.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from welschcli.dataset.keys import level_hashes
from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Keys
from welschcli.gate.columns import KnownColumn
from welschcli.gate.summary import Summary

# A column's sum is cut to so many digits. Two then agree by chance once in 16 million times.
COLUMN_DIGITS = 6


def _mixed(cells: Floats | Ints | Keys) -> Keys:
    """(rows,) Hash each cell's 64 bits."""
    hashes = np.ascontiguousarray(cells).view(np.uint64)
    hashes = hashes ^ (hashes >> np.uint64(31))
    hashes *= np.uint64(0x9E3779B97F4A7C15)
    hashes ^= hashes >> np.uint64(29)
    hashes += np.uint64(0x632BE59BD9B4E019)
    return hashes


def folded(columns: Iterable[Floats | Ints], rows: int) -> Keys:
    """(rows,) Hash each row's cells in these columns, whose order counts."""
    hashes = np.zeros(rows, np.uint64)
    for cells in columns:
        hashes = _mixed(hashes ^ np.ascontiguousarray(cells).view(np.uint64))
    return hashes


def digest_sums(values: Values, names: Sequence[str], rows: dict[int, Ints], periods: int) -> Keys:
    """(periods, 1 + names) Add up the hashes of each period's `rows`: whole, then by column."""
    sums = np.zeros((periods, 1 + len(names)), np.uint64)
    if not (rows and names):
        return sums
    order = np.concatenate(list(rows.values()))
    starts = np.cumsum([0, *map(len, rows.values())])[:-1]
    of_rows = np.zeros(len(order), np.uint64)
    for at, name in enumerate(names, 1):
        hashes = _cell_hashes(values, name)[order]
        sums[list(rows), at] = np.add.reduceat(hashes, starts)
        of_rows += hashes
    sums[list(rows), 0] = np.add.reduceat(_mixed(of_rows), starts)
    return sums


def _cell_hashes(values: Values, name: str) -> Keys:
    """(rows,) Hash one column. A number is the same as a measure, as a label or written as text."""
    if name in values.numbers:
        numbers = values.numbers[name]
        # Adding 0 makes −0 the same as 0.
        return _mixed(np.where(np.isfinite(numbers), numbers + 0.0, np.nan))
    cells = values.texts[name]
    levels = cells.drop_nulls().unique()
    places = cells.cast(pl.Enum(levels)).to_physical().cast(pl.UInt32).fill_null(len(levels))
    of_levels = level_hashes(levels.extend_constant(None, 1))
    return _mixed(of_levels).take(places.to_numpy())


def digest_of(sums: Keys) -> str:
    """Write one row of `digest_sums`. It is empty if the table has no measure and no label."""
    of_rows, *of_columns = (f"{total:016x}" for total in sums.tolist())
    if not of_columns:
        return ""
    return f"{of_rows}-{''.join(sorted(each[:COLUMN_DIGITS] for each in of_columns))}"


def is_old_digest(digest: str) -> bool:
    # One of zeros is that of a table with no measure and no label, and says nothing.
    return "-" not in digest and bool(digest.strip("0"))


def old_columns_of(columns: Iterable[KnownColumn]) -> tuple[KnownColumn, ...]:
    """Keep just what an old digest goes by, of the columns of the model that made it."""
    return tuple(
        KnownColumn(c.name, c.role, c.notation, c.levels, c.seldom, sentinels=c.sentinels)
        for c in columns
        if c.is_lasting and c.notation
    )


def old_row_hashes(values: Values, columns: Sequence[KnownColumn]) -> Keys | None:
    """(rows,) Hash the rows as format 3 did. Returns None unless its columns were all read."""
    if not columns or not all(c.name in values.numbers or c.name in values.texts for c in columns):
        return None
    cells = (c.codes(values) if c.name in values.texts else c.read(values) for c in columns)
    return folded(cells, values.height)


def twin_of(now: Summary, earlier: Sequence[Summary]) -> Summary | None:
    """Return the latest of the `earlier` periods that has the same rows, if there is one."""
    own = {now.digest, now.old_digest} - {""}
    if same := [other for other in earlier if other.digest in own]:
        return same[-1]

    # Where the columns differ, one table's must all be among the other's.
    columns = _column_sums(now.digest)
    past = [_column_sums(other.digest) for other in earlier]
    for other, theirs in zip(reversed(earlier), reversed(past), strict=True):
        if theirs and columns and (theirs < columns or columns < theirs):
            # Columns that have stayed the same before, as a list of shops does, prove nothing.
            shared = theirs & columns
            return other if sum(shared <= each for each in past) == 1 else None
    return None


def _column_sums(digest: str) -> Counter[str]:
    text = digest.partition("-")[2]
    return Counter(text[at : at + COLUMN_DIGITS] for at in range(0, len(text), COLUMN_DIGITS))
