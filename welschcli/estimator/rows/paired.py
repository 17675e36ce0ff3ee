"""A block whose Gram matrix is wanted many times over, with its levels listed in advance.

With many text columns, most cells hold a reference level, which has no term. The rest are so few
that adding up their pairs beats BLAS on the expanded indicators. The lists take more memory than
the block, so they are for a sample and not for a table.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import STRIP_CELLS, Block

# Rough costs, against one cell of the expanded Gram matrix for one row: of a pair of levels, of a
# dense value beside a listed level, and of any value beside a level that is counted by its code.
PAIR_COST, VALUE_COST, COUNTED_COST = 90, 30, 80
MAX_LISTED = 10_000_000


@dataclass(frozen=True, kw_only=True)
class PairedBlock(Block):
    """Its sums are zero at the levels that are not terms."""

    levels: Ints  # the regressors of the terms that some row has
    starts: Ints  # where each of them begins in `level_rows`
    level_rows: Ints
    level_x: Floats  # the dense columns at `level_rows`
    pair_rows: Ints
    pair_cells: Ints  # for each pair of levels in a row, its place in the flat Gram matrix

    def _by_level(self, values: Floats) -> Floats:
        total = np.zeros(self.layout.width)
        total[self.levels] = np.add.reduceat(values.take(self.level_rows), self.starts)
        return total

    def gram(self, weights: Floats | None = None) -> Floats:
        weights = np.ones(len(self)) if weights is None else weights
        weights = self.counted(self.weighted(self.weighted(weights)))
        dense, regressors = self.layout.dense, self.layout.width
        pairs = np.bincount(self.pair_cells, weights.take(self.pair_rows), regressors * regressors)
        upper = pairs.astype(float, copy=False).reshape(regressors, regressors)
        by_level = weights.take(self.level_rows)
        step = max(STRIP_CELLS // len(by_level), 1)
        for few in (slice(at, min(at + step, dense)) for at in range(0, dense, step)):
            upper[few, self.levels] = np.add.reduceat(self.level_x[few] * by_level, self.starts, 1)
        gram = upper + upper.T
        gram[self.levels, self.levels] = np.add.reduceat(by_level, self.starts)
        if weights.min(initial=0.0) >= 0:
            gram[:dense, :dense] = np.dot(left := self.x * np.sqrt(weights), left.T)
        else:
            gram[:dense, :dense] = np.dot(self.x * weights, self.x.T)
        return gram


def paired(block: Block, active: Ints) -> Block:
    """The block with its levels listed, if that would pay; else as it is."""
    layout = block.layout
    is_term = np.zeros(layout.width, bool)
    is_term[active] = True
    listed = is_term[block.codes.T]
    counts = listed.sum(axis=1)
    pairs, values = int(counts @ (counts - 1)) // 2, int(counts.sum()) * (layout.dense + 1)
    counted = (1 + len(layout.factors) - layout.narrow) * layout.expanded
    saved = len(block) * (layout.expanded**2 - layout.dense**2 + COUNTED_COST * counted)
    if not 0 < PAIR_COST * pairs + VALUE_COST * values < saved or pairs + values > MAX_LISTED:
        return block

    rows, regressors = np.nonzero(listed)[0], block.codes.T[listed].astype(np.intp)
    first = [np.flatnonzero(rows[:-gap] == rows[gap:]) for gap in range(1, counts.max() + 1)]
    cells = [
        regressors[at] * layout.width + regressors[at + gap] for gap, at in enumerate(first, 1)
    ]
    order = np.argsort(regressors, kind="stable")
    levels, starts = np.unique(regressors[order], return_index=True)
    return PairedBlock(
        **vars(block),
        levels=levels,
        starts=starts,
        level_rows=rows[order],
        level_x=block.x.take(rows[order], axis=1),
        pair_rows=rows[np.concatenate(first)],
        pair_cells=np.concatenate(cells),
    )
