"""A regression problem: row blocks, and what one pass over them says of the design."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.groups.levels import LevelBlock, by_level
from welschcli.estimator.linalg import independent
from welschcli.estimator.rows.block import Block, Layout, row_uniform

if TYPE_CHECKING:
    from welschcli.estimator.groups.crossing import Crossing

EPS = float(np.finfo(float).eps)
# A row with a covariate beyond this many robust spreads is far out.
FAR = 30.0
# A sample holds about this many rows of every level, and of every value that is seldom set.
ROWS_A_LEVEL = 20
LEAST_LEVELS = 500


class _DesignSums(NamedTuple):
    sizes: Floats  # rows, cases and observations
    near: Floats
    far: Floats | None
    shrunk: Floats | None
    support: Ints
    levels: int = 0


@dataclass(frozen=True)
class Problem:
    blocks: Partitions[Block]
    layout: Layout
    n: int  # rows
    cases: float  # that they stand for
    observations: int  # the cases under frequency weights, and otherwise the rows
    active: Ints  # the regressors with a coefficient, in table order
    gram: Floats  # XᵀX
    bounded_gram: Floats  # XᵀX with far rows shrunk, so that no single row can swamp it
    support: Ints  # rows in each level, and off the usual value in each sparse column
    has_far_rows: bool
    levels: int = 0  # of the absorbed column. Its blocks are then `LevelBlock`s.
    # With further absorbed columns, the Gram matrices are net of those too, and a vector of
    # coefficients goes on past the regressors with their effects.
    crossing: "Crossing | None" = None

    @classmethod
    def of(
        cls, blocks: Partitions[Block], layout: Layout, regressors: Ints | None = None
    ) -> "Problem":
        """Measure the design, and keep those of `regressors` that are not collinear."""
        sums = blocks.sum(_design_sums)
        gram = sums.near if sums.far is None else sums.near + sums.far
        bounded_gram = sums.near if sums.shrunk is None else sums.near + sums.shrunk
        crossing = None
        if layout.crossed:
            from welschcli.estimator.groups.crossing import Crossing  # It needs SciPy.

            crossing = Crossing.of(cast("Partitions[LevelBlock]", blocks), layout, bounded_weights)
            gram = bounded_gram = crossing.sweep.gram
        candidates = np.array(layout.candidates, dtype=int) if regressors is None else regressors
        rows, cases, observations = sums.sizes.tolist()
        return cls(
            blocks,
            layout,
            round(rows),
            cases,
            round(observations),
            independent(bounded_gram, candidates),
            gram,
            bounded_gram,
            sums.support,
            sums.far is not None,
            sums.levels,
            crossing,
        )

    @property
    def p(self) -> int:
        return len(self.active)

    @property
    def parameters(self) -> int:
        """With the absorbed effects, of which the intercept's regressor stands for one."""
        return self.p + sum(self.free_effects)

    @property
    def free_effects(self) -> list[int]:
        """How many each absorbed column adds to the intercept and to the columns before it."""
        first = [self.levels - 1] if self.levels else []
        return first + (self.crossing.free if self.crossing else [])

    @property
    def df(self) -> int:
        return self.observations - self.parameters

    @property
    def level_blocks(self) -> Partitions[LevelBlock]:
        return cast("Partitions[LevelBlock]", self.blocks)

    def on(self, block: Block) -> "Problem":
        """The same terms, as far as they can be estimated, on other rows."""
        cuts = (block.take(cut) for cut in self.layout.cuts(len(block)))
        blocks = InMemory[Block](by_level([block]) if self.levels else cuts)
        return Problem.of(blocks, self.layout, self.active)

    def sample(self, size: int) -> Block:
        """About `size` rows from the whole table, and enough more to cover every level.

        Rows are drawn in proportion to their counts, so that no heavy one is missed.
        """
        if size >= self.n:
            return Block.join(list(self.blocks.map(lambda block: block)))
        share, usual_count = size / self.n, self.cases / self.n
        chance = np.maximum(share, ROWS_A_LEVEL / np.maximum(self.support, 1))

        def draw(block: Block) -> Block:
            ticket = row_uniform(block.row)
            chosen = ticket < share
            if block.count is not None:
                expected = block.count * (share / usual_count)
                chosen, block = ticket < expected, replace(block, count=np.maximum(expected, 1))
            for codes in block.codes:
                chosen |= ticket < chance[codes]
            for regressor, usual in block.layout.sparse:
                chosen |= (ticket < chance[regressor]) & (block.x[regressor] != usual)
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


def bounded_weights(block: Block) -> Floats:
    return shrinkage(block) ** 2


def _design_sums(block: Block) -> _DesignSums:
    support = block.level_counts()
    for regressor, usual in block.layout.sparse:
        support[regressor] = np.count_nonzero(block.x[regressor] != usual)
    levels = len(block.starts) if isinstance(block, LevelBlock) else 0
    rows = len(block)
    sizes = np.array([rows, block.cases, rows if block.layout.sampling else block.cases])
    if block.layout.largest <= FAR or max(block.x.max(initial=0), -block.x.min(initial=0)) <= FAR:
        return _DesignSums(sizes, block.gram(), None, None, support, levels)
    factor = shrinkage(block)
    if levels:
        bounded = block.gram(factor**2)
        return _DesignSums(sizes, bounded, block.gram() - bounded, None, support, levels)
    is_far = factor < 1
    near, far = block.take(~is_far), block.take(is_far)
    return _DesignSums(sizes, near.gram(), far.gram(), far.gram(factor[is_far] ** 2), support)
