"""A regression problem: row blocks, and what one pass over them says of the design."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design.block import Block, Floats, Ints, Layout, Mask, row_uniform
from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import Partitions
from welschcli.estimator.linalg import independent

EPS = float(np.finfo(float).eps)
# A row with a covariate beyond this many robust spreads is far out.
FAR = 30.0
# A sample holds about this many rows of every level, and of every value that is seldom set.
ROWS_A_LEVEL = 20


class _DesignSums(NamedTuple):
    rows: int
    near: Floats
    far: Floats | None
    shrunk: Floats | None
    support: Ints


@dataclass(frozen=True)
class Problem:
    blocks: Partitions[Block]
    layout: Layout
    n: int
    active: Ints  # the slots with a coefficient, in table order
    gram: Floats  # XᵀX
    bounded_gram: Floats  # XᵀX with far rows shrunk, so that no single row can swamp it
    support: Ints  # rows in each level, and off the usual value in each sparse column
    has_far_rows: bool

    @classmethod
    def of(cls, blocks: Partitions[Block], layout: Layout, slots: Ints | None = None) -> "Problem":
        """Measure the design, and keep those of `slots` that are not collinear."""
        sums = blocks.sum(_design_sums)
        gram = sums.near if sums.far is None else sums.near + sums.far
        bounded_gram = sums.near if sums.shrunk is None else sums.near + sums.shrunk
        candidates = np.array(layout.candidates, dtype=int) if slots is None else slots
        kept = independent(bounded_gram, candidates)
        return cls(
            blocks, layout, sums.rows, kept, gram, bounded_gram, sums.support, sums.far is not None
        )

    @property
    def p(self) -> int:
        return len(self.active)

    def on(self, block: Block) -> "Problem":
        """The same terms, as far as they can be estimated, on other rows."""
        blocks = InMemory(block.take(cut) for cut in self.layout.cuts(len(block)))
        return Problem.of(blocks, self.layout, self.active)

    def sample(self, size: int) -> Block:
        """About `size` rows from the whole table, and enough more to cover every level."""
        if size >= self.n:
            return Block.join(list(self.blocks.map(lambda block: block)))
        share = size / self.n
        chance = np.maximum(share, ROWS_A_LEVEL / np.maximum(self.support, 1))

        def draw(block: Block) -> Block:
            ticket = row_uniform(block.row)
            chosen = ticket < share
            for codes in block.codes:
                chosen |= ticket < chance[codes]
            for slot, usual in block.layout.sparse:
                chosen |= (ticket < chance[slot]) & (block.x[slot] != usual)
            return block.take(chosen)

        return Block.join(list(self.blocks.map(draw)))

    def resolution(self, beta: Floats) -> float:
        """The residual that rounding alone can leave, in spreads of the target."""
        *columns, target = self.layout.offsets
        offset = target + float(np.abs(beta[: len(columns)]) @ columns)
        return 1e-12 + min(4 * EPS * offset, 1e-8)


def on_plane(block: Block, residuals: Floats, resolution: float) -> Mask:
    """The rows whose residual is only rounding."""
    return np.abs(residuals) <= resolution + 1e-12 * np.abs(block.y)


def shrinkage(block: Block) -> Floats:
    """A factor for each row that draws its farthest covariate in to FAR."""
    return FAR / np.abs(block.x).max(axis=0, initial=FAR)


def _design_sums(block: Block) -> _DesignSums:
    support = block.level_counts()
    for slot, usual in block.layout.sparse:
        support[slot] = np.count_nonzero(block.x[slot] != usual)
    if block.layout.largest <= FAR or max(block.x.max(), -block.x.min()) <= FAR:
        return _DesignSums(len(block), block.gram(), None, None, support)
    factor = shrinkage(block)
    is_far = factor < 1
    near, far = block.take(~is_far), block.take(is_far)
    return _DesignSums(len(block), near.gram(), far.gram(), far.gram(factor[is_far] ** 2), support)
