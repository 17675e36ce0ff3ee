"""A block whose Gram matrix is wanted many times over, with its levels listed in advance.

With many text columns, most cells hold a reference level, which is not active. The rest are so few
that adding up their pairs beats BLAS on the indicators. The lists take more memory than the block,
so they are for a sample and not for a table.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import STRIP_CELLS, Block

# Rough costs, in multiplications by BLAS.
PAIR_COST = 90  # of adding one pair of levels
VALUE_COST = 30  # of adding one dense value beside a listed level
COUNTED_COST = 80  # of adding one value beside a level that `Block.gram` counts by its code
# The most entries in the lists, which is some 200 MB.
MAX_LISTED = 10_000_000


@dataclass(frozen=True, kw_only=True)
class PairedBlock(Block):
    """A block with lists of its active levels. Its sums are zero at the other levels.

    Attributes:
        levels: The active levels that some row has, as regressors.
        starts: Where each of those begins in `level_rows`.
        level_rows: The rows of the first of those levels, then of the second, and so on.
        level_x: (dense, len(level_rows)) The dense regressors at those rows.
        pair_rows: The row of each pair of active levels that meet in one.
        pair_cells: The place of each such pair in the flattened Gram matrix.
    """

    levels: Ints
    starts: Ints
    level_rows: Ints
    level_x: Floats
    pair_rows: Ints
    pair_cells: Ints

    def _by_level(self, values: Floats) -> Floats:
        total = np.zeros(self.layout.width)
        total[self.levels] = np.add.reduceat(values.take(self.level_rows), self.starts)
        return total

    def gram(self, weights: Floats | None = None) -> Floats:
        weights = np.ones(len(self)) if weights is None else weights
        weights = self.counted(self.times_row_weight(weights))
        dense = self.layout.dense
        width = self.layout.width

        # Above the diagonal: levels by levels, and then dense regressors by levels.
        pairs = np.bincount(self.pair_cells, weights.take(self.pair_rows), width * width)
        upper = pairs.astype(float, copy=False).reshape(width, width)
        by_level = weights.take(self.level_rows)
        step = max(STRIP_CELLS // len(by_level), 1)
        for first in range(0, dense, step):
            few = slice(first, min(first + step, dense))
            upper[few, self.levels] = np.add.reduceat(self.level_x[few] * by_level, self.starts, 1)

        gram = upper + upper.T
        gram[self.levels, self.levels] = np.add.reduceat(by_level, self.starts)
        if weights.min(initial=0.0) >= 0:
            left = self.x * np.sqrt(weights)
            gram[:dense, :dense] = np.dot(left, left.T)
        else:
            gram[:dense, :dense] = np.dot(self.x * weights, self.x.T)
        return gram


def paired(block: Block, active: Ints) -> Block:
    """List the block's levels if that would make its Gram matrix quicker; else leave it be."""
    layout = block.layout
    is_active = np.zeros(layout.width, bool)
    is_active[active] = True
    is_listed = is_active[block.codes.T]  # (m, factors)
    in_each_row = is_listed.sum(axis=1)
    if not _pays(block, in_each_row):
        return block

    # One entry for each listed cell, row by row. Two entries of one row make a pair.
    rows = np.nonzero(is_listed)[0]
    regressors = block.codes.T[is_listed].astype(np.intp)
    pair_rows = []
    pair_cells = []
    for gap in range(1, in_each_row.max() + 1):
        first = np.flatnonzero(rows[:-gap] == rows[gap:])
        pair_rows.append(rows[first])
        pair_cells.append(regressors[first] * layout.width + regressors[first + gap])

    by_level = np.argsort(regressors, kind="stable")
    levels, starts = np.unique(regressors[by_level], return_index=True)
    return PairedBlock(
        layout,
        *block.arrays(),
        levels=levels,
        starts=starts,
        level_rows=rows[by_level],
        level_x=block.x.take(rows[by_level], axis=1),
        pair_rows=np.concatenate(pair_rows),
        pair_cells=np.concatenate(pair_cells),
    )


def _pays(block: Block, listed_in_each_row: Ints) -> bool:
    """Whether the lists would cost less than the products with indicators that they replace."""
    layout = block.layout
    pairs = int(listed_in_each_row @ (listed_in_each_row - 1)) // 2
    values = int(listed_in_each_row.sum()) * (layout.dense + 1)
    counted = (1 + len(layout.factors) - layout.narrow) * layout.expanded
    saved = len(block) * (layout.expanded**2 - layout.dense**2 + COUNTED_COST * counted)
    return 0 < PAIR_COST * pairs + VALUE_COST * values < saved and pairs + values <= MAX_LISTED
