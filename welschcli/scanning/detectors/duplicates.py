"""Rows that repeat an earlier row, where chance would not have them do so."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from welschcli.estimator.arrays import Ints
from welschcli.scanning.excerpt import Excerpt

# Equal pairs of rows must be so many times as frequent as chance would make them.
BEYOND_CHANCE = 5
# And one pair must be this unlikely.
CHANCE = 0.01


def comparable(excerpt: Excerpt, names: Sequence[str]) -> pl.DataFrame:
    """Numbers by their values, since the pieces of a table may store them differently."""
    numbers = excerpt.values.numbers
    return pl.DataFrame(
        {str(at): numbers[n] if n in numbers else excerpt.typed(n) for at, n in enumerate(names)}
    )


def row_hashes(excerpt: Excerpt, names: Sequence[str]) -> tuple[np.ndarray, Ints]:
    """Of the unskipped rows, with their numbers."""
    rows = excerpt.values.unskipped()
    return comparable(excerpt, names).hash_rows().to_numpy()[rows], excerpt.rows[rows]


def repeated_rows(hashes: np.ndarray, rows: Ints, sample: pl.DataFrame) -> Ints:
    """In order; or none, if the table has too few kinds of row for each to be different."""
    ordered = np.sort(hashes)
    counts = np.diff(np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True]))
    repeats = len(rows) - len(counts)
    # Where most rows are repeats, they are cases of a few kinds, unless all were copied alike.
    if not repeats or (repeats > len(counts) and np.ptp(counts) > 0):
        return rows[:0]
    by_chance = len(counts) ** 2 / 2 * _chance_of_a_match(sample)
    if by_chance > CHANCE and repeats < BEYOND_CHANCE * (by_chance + 1):
        return rows[:0]
    return rows[~pl.Series(hashes).is_first_distinct().to_numpy()]


def _chance_of_a_match(sample: pl.DataFrame) -> float:
    """That two rows agree in every column. Where that happens by chance, many more pairs agree in
    all columns but one, in step with the odds against a match in that one."""
    cells = np.array([column.hash(seed).to_numpy() for seed, column in enumerate(sample)])
    whole, first, copies = np.unique(cells.sum(axis=0), return_index=True, return_counts=True)

    def matches(hashes: np.ndarray) -> Ints:
        """For each kind of row, how many other kinds have its hash."""
        return pl.DataFrame({"x": hashes}).select(pl.len().over("x") - 1).to_numpy()[:, 0]

    cells, pairs = cells[:, first], max(len(whole) * (len(whole) - 1), 1)
    alone = np.ones(len(cells))
    for at, column in enumerate(cells):
        alone[at] = matches(column).sum() / pairs
        if not alone[at]:
            return 0.0
    nearly = np.array([matches(whole - column) for column in cells])
    # Repeats may gather in one corner of a table, such as the children in a survey of work.
    is_hemmed_in = np.count_nonzero(nearly[:, copies > 1], axis=0) > 1
    if 2 * is_hemmed_in.sum() > len(is_hemmed_in):
        return 1.0
    return max(nearly.sum() / pairs / float(np.sum(1 / alone - 1)), float(alone.prod()))
