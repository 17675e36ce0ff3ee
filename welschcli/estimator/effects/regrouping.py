"""Regrouping a table's blocks so that each holds whole levels of the first absorbed column.

It is a bucket sort, so that no more than a bucket need be in memory. Each level is given a bucket
(`buckets_of`), each block is split among the buckets (`dealt`), and each bucket is then put in
order (`by_level`).
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from welschcli.estimator.arrays import Ints
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.rows.block import Block

# About the rows in a bucket: some 50 MB, with twenty covariates.
BUCKET_ROWS = 250_000


def buckets_of(rows: Ints) -> Ints:
    """Give each level its bucket, from the rows that each has. A bucket is a run of levels."""
    buckets = max(-(-int(rows.sum()) // BUCKET_ROWS), 2)
    rows_before = np.cumsum(rows) - rows
    return (rows_before * buckets // rows.sum()).astype(np.int32)


def dealt(block: Block, buckets: Ints) -> Iterator[tuple[int, Block]]:
    """Split a block's rows by the bucket that they go to."""
    bucket = buckets[block.level]
    order = np.argsort(bucket, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(bucket[order])) + 1):
        yield int(bucket[rows[0]]), block.take(rows)


def by_level(blocks: Sequence[Block]) -> Iterator[LevelBlock]:
    """Give the rows of these blocks again, in blocks of a good size that split no level."""
    whole = Block.join(blocks)
    assert whole.level is not None
    order = np.argsort(whole.level, kind="stable")
    level = whole.level[order]
    even_starts = [cut.start for cut in whole.layout.all_dense().cuts(len(whole))]
    starts = np.searchsorted(level, level[even_starts])  # Each goes back to its level's first row.
    for start, stop in pairwise([*np.unique(starts), len(whole)]):
        yield LevelBlock.of(whole.take(order[start:stop]))
