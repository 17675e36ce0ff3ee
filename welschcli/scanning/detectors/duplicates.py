"""Rows that repeat an earlier row, where chance would not have them do so."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from welschcli.design.block import Ints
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
    by_chance = len(counts) ** 2 / 2 * _chance_of_a_match(sample.unique())
    if by_chance > CHANCE and repeats < BEYOND_CHANCE * (by_chance + 1):
        return rows[:0]
    return rows[~pl.Series(hashes).is_first_distinct().to_numpy()]


def _chance_of_a_match(distinct: pl.DataFrame) -> float:
    """That two rows agree in every column. Columns depend on each other, so matches are counted
    for as many columns as the sample has any in, and only the rest are taken as independent."""
    if distinct.height < 2:
        return 1.0

    def matching(names: Sequence[str]) -> float:
        counts = distinct.select(names).hash_rows().unique_counts().to_numpy().astype(float)
        return float(counts @ (counts - 1)) / distinct.height / (distinct.height - 1)

    alone = {name: matching([name]) for name in distinct.columns}
    chance, names = 1.0, sorted(alone, key=alone.__getitem__)
    while names and (together := matching([n for n in alone if n not in names[1:]])):
        chance, names = together, names[1:]
    return chance * float(np.prod([alone[name] for name in names]))
