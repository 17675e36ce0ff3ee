"""A regression problem: row blocks, and what one pass over them says of the design."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from welschcli.design.block import Block, Floats, Ints, Layout, Mask, row_uniform
from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import Partitions
from welschcli.estimator.groups.levels import LevelBlock, by_level
from welschcli.estimator.linalg import independent

EPS = float(np.finfo(float).eps)
# A row with a covariate beyond this many robust spreads is far out.
FAR = 30.0
# A sample holds about this many rows of every level, and of every value that is seldom set.
ROWS_A_LEVEL = 20
LEAST_LEVELS = 500


class _DesignSums(NamedTuple):
    rows: int
    near: Floats
    far: Floats | None
    shrunk: Floats | None
    support: Ints
    levels: int = 0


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
    levels: int = 0  # of the absorbed column. Its blocks are then `LevelBlock`s.

    @classmethod
    def of(cls, blocks: Partitions[Block], layout: Layout, slots: Ints | None = None) -> "Problem":
        """Measure the design, and keep those of `slots` that are not collinear."""
        sums = blocks.sum(_design_sums)
        gram = sums.near if sums.far is None else sums.near + sums.far
        bounded_gram = sums.near if sums.shrunk is None else sums.near + sums.shrunk
        candidates = np.array(layout.candidates, dtype=int) if slots is None else slots
        kept = independent(bounded_gram, candidates)
        return cls(
            blocks,
            layout,
            sums.rows,
            kept,
            gram,
            bounded_gram,
            sums.support,
            sums.far is not None,
            sums.levels,
        )

    @property
    def p(self) -> int:
        return len(self.active)

    @property
    def parameters(self) -> int:
        """With the absorbed effects, of which the intercept's slot stands for one."""
        return self.p + max(self.levels - 1, 0)

    @property
    def level_blocks(self) -> Partitions[LevelBlock]:
        return cast("Partitions[LevelBlock]", self.blocks)

    def on(self, block: Block) -> "Problem":
        """The same terms, as far as they can be estimated, on other rows."""
        cuts = (block.take(cut) for cut in self.layout.cuts(len(block)))
        blocks = InMemory[Block](by_level([block]) if self.levels else cuts)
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

    def sample_of_levels(self, size: int) -> Block:
        """As `sample`, but with absorbed levels whole, or else with many rows of each."""
        if not self.levels or size >= self.n:
            return self.sample(size)
        share = max(size / self.n, min(LEAST_LEVELS / self.levels, 1))
        within = size / self.n / share

        def draw(block: Block) -> Block:
            assert block.level is not None
            return block.take(
                (row_uniform(block.level, 6) < share) & (row_uniform(block.row) < within)
            )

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
    levels = len(block.starts) if isinstance(block, LevelBlock) else 0
    if block.layout.largest <= FAR or max(block.x.max(initial=0), -block.x.min(initial=0)) <= FAR:
        return _DesignSums(len(block), block.gram(), None, None, support, levels)
    factor = shrinkage(block)
    if levels:
        bounded = block.gram(factor**2)
        return _DesignSums(len(block), bounded, block.gram() - bounded, None, support, levels)
    is_far = factor < 1
    near, far = block.take(~is_far), block.take(is_far)
    return _DesignSums(len(block), near.gram(), far.gram(), far.gram(factor[is_far] ** 2), support)
