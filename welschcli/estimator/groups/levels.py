"""Blocks that hold whole levels of the absorbed column.

With all of a level's rows at hand, its effect can be worked out on the spot for any slopes. So the
solver sees only the slopes, and their Gram matrix is that of the columns less their level's mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import Block, Layout, row_uniform

# Rows are sent to buckets of about this size, each of which holds a run of levels.
BUCKET_ROWS = 250_000
# A table whose levels give up to this many pairs of rows has them all compared.
ALL_PAIRS = 10_000
# In scales. In a small level, an honest row is often well over the cutoff from the others.
INLIER = 5.0
# A residual with less than this share of its noise's variance says too little of the scale.
LEAST_LEFT = 0.05


@dataclass(frozen=True)
class LevelBlock(Block):
    """Its rows are in order of level. The first regressor, the intercept, is held at zero."""

    @cached_property
    def starts(self) -> Ints:
        assert self.level is not None
        return np.flatnonzero(np.diff(self.level, prepend=-1))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self))

    def level_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(self.counted(values), self.starts, axis=-1)

    def to_rows(self, values: Floats) -> Floats:
        return np.repeat(values, self.sizes, axis=-1)

    def totals(self, weights: Floats) -> Floats:
        """Each level's weight, with the rows' own. It is kept above zero."""
        return np.maximum(self.level_sums(self.weighted(self.weighted(weights))), 1e-12)

    def means(self, weights: Floats) -> Floats:
        """Each regressor's weighted mean in each level (regressors × levels)."""
        sums = self.level_sums(self.x * self.weighted(self.weighted(weights)))
        return np.vstack([sums, self._coded_sums(weights)]) / self.totals(weights)

    def within(self, weights: Floats) -> Block:
        """The same rows with every regressor as a column of numbers, less its mean in the level."""
        return Block(
            flat(self.layout),
            all_columns(self) - self.to_rows(self.means(weights)),
            self.codes[:0],
            *self._arrays()[2:],
        )

    def project(self, values: Floats) -> Floats:
        """Xᵀv, followed by a sum for each level of any further absorbed column."""
        ones = self.weighted(np.ones(len(self)))
        mean = self.level_sums(values * ones) / self.level_sums(ones * ones)
        total = super().project(values := values - ones * self.to_rows(mean))
        total[0] = 0
        if self.crossed is None:
            return total
        return np.append(total, self.crossed_sums(self.counted(self.weighted(values))))

    def crossed_sums(self, values: Floats) -> Floats:
        assert self.crossed is not None
        repeated, places = np.tile(values, len(self.crossed)), sum(self.layout.crossed)
        return np.bincount(self.crossed.ravel(), repeated, places).astype(float, copy=False)

    def singletons(self, lone: Mask | None) -> Mask:
        """The rows that an effect fits exactly: those in the `lone` levels of further absorbed
        columns, and any that is then left alone in its own level."""
        found = np.zeros(len(self), bool) if lone is None else lone[self.crossed].any(axis=0)
        left = np.add.reduceat(self.draws * ~found, self.starts)
        return found | np.repeat(left < 2, self.sizes)

    def without(self, rows: Mask) -> "LevelBlock":
        return LevelBlock(**vars(self.take(~rows))) if rows.any() else self

    def gram(self, weights: Floats | None = None) -> Floats:
        weights = np.ones(len(self)) if weights is None else weights
        dense, totals, means = self.layout.dense, self.totals(weights), self.means(weights)
        # Numbers are centred first, since a large one would otherwise cost the others their digits.
        centred = self.to_rows(means[:dense])
        np.subtract(self.x, centred, out=centred)
        gram = Block(self.layout, centred, *self._arrays()[1:]).gram(weights)
        gram[dense:, dense:] -= (means[dense:] * totals) @ means[dense:].T
        rounding = (means * means) @ totals * np.where(np.arange(len(gram)) < dense, 1e-26, 1e-12)
        constant = np.abs(np.diag(gram)) <= rounding
        gram[constant], gram[:, constant], gram[0], gram[:, 0] = 0, 0, 0, 0
        gram[0, 0] = totals.sum()
        return gram

    def gram_and_hessian(self, weight: Floats, slope: Floats) -> tuple[Floats, Floats]:
        return self.gram(weight), self.gram(slope)

    def _coded_sums(self, weights: Floats) -> Floats:
        if not len(self.codes):
            return np.zeros((0, len(self.starts)))
        count, coded = len(self.starts), replace(self, x=self.x[:0])
        levels = np.repeat(np.arange(count), self.sizes)
        return coded.sums_by(levels, count, self.weighted(weights))[self.layout.dense :]


def flat(layout: Layout) -> Layout:
    """For columns that are mostly zero or centred on it, with none of them coded."""
    regressors, offsets = layout.width, (0.0,) * (layout.width - layout.dense)
    return Layout(
        regressors,
        (),
        layout.candidates,
        layout.measured,
        tuple((regressor, 0.0) for regressor in range(regressors)),
        (*layout.offsets[:-1], *offsets, layout.offsets[-1]),
        2 * layout.largest,
        sampling=layout.sampling,
    )


def all_columns(block: Block) -> Floats:
    if not len(block.codes):
        return block.x
    columns = np.zeros((block.layout.width, len(block)))
    columns[: block.layout.dense] = block.x
    columns[block.codes, np.arange(len(block))] = 1
    return columns


def at_crossed(block: Block, table: Floats) -> Floats:
    """For each row, the sum of the table's entries for its further absorbed levels. They lie along
    its last axis."""
    assert block.crossed is not None

    def total(places: Ints) -> Floats:
        return reduce(np.add, (table.take(column, axis=-1) for column in places))

    is_difference = block.crossed.ndim == 3
    return np.subtract(*map(total, block.crossed)) if is_difference else total(block.crossed)


def crossed_residuals(block: Block, beta: Floats) -> Floats:
    """Less the effects of any further absorbed columns, which follow the slopes in `beta`."""
    residuals = block.residuals(beta)
    if block.crossed is not None:
        residuals -= block.weighted(at_crossed(block, beta[block.layout.width :]))
    return residuals


def buckets_of(rows: Ints) -> Ints:
    """The bucket of each level, given the rows that each has."""
    count = max(-(-int(rows.sum()) // BUCKET_ROWS), 2)
    return ((np.cumsum(rows) - rows) * count // rows.sum()).astype(np.int32)


def dealt(block: Block, buckets: Ints) -> Iterator[tuple[int, Block]]:
    """A block's rows, by the bucket that they go to."""
    bucket = buckets[block.level]
    order = np.argsort(bucket, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(bucket[order])) + 1):
        yield int(bucket[rows[0]]), block.take(rows)


def by_level(blocks: Sequence[Block]) -> Iterator[LevelBlock]:
    """The rows of these blocks again, in blocks of a good size that split no level."""
    whole = Block.join(blocks)
    assert whole.level is not None
    order = np.argsort(whole.level, kind="stable")
    level = whole.level[order]
    marks = np.searchsorted(
        level, level[[cut.start for cut in flat(whole.layout).cuts(len(whole))]]
    )
    for start, stop in pairwise([*np.unique(marks), len(whole)]):
        yield LevelBlock(whole.layout, *whole.take(order[start:stop])._arrays())


def pair_counts(block: LevelBlock) -> Floats:
    """The pairs of rows within levels, and those of the observations that they stand for."""
    sizes = np.array([block.sizes, np.add.reduceat(block.draws, block.starts)])
    return (sizes * (sizes - 1)).sum(axis=1) / 2


def differences(block: LevelBlock, *, every: bool, every_case: bool | None = None) -> Block:
    """Differences between rows of one level: a regression in which the effects cancel.

    They are of `every` pair, or else of each row with one other. Given `every_case`, which chooses
    between the same two rules, they are counted as those of the repeated rows would be.
    """
    end = np.repeat(block.starts + block.sizes, block.sizes)
    rows, draws = np.arange(len(block)), row_uniform(block.row, 5)
    size, count = np.repeat(block.sizes, block.sizes), block.count
    if every:
        later = end - rows - 1
        first = np.repeat(rows, later)
        second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    else:
        first = rows[(size > 2) | (rows < end - 1)]
        second = first + 1 + (draws * (size - 1)).astype(int)[first]
        second -= np.where(second >= end[first], size[first], 0)
    if count is not None:
        cases = block.to_rows(block.level_sums(np.ones(len(block))))
        if every_case is None or block.layout.sampling:
            count = (count * size / cases)[first] * count[second]
        else:
            stands_for = 1 if every else np.maximum((size[first] - 1) / 2, 1)
            copies = rows[count > 1]  # These are paired with themselves too.
            own = (count * (count - 1) / 2)[copies]
            count = np.append(count[first] * count[second] * stands_for, own)
            first, second = np.append(first, copies), np.append(second, copies)
            count /= 1 if every_case else np.maximum((cases[first] - 1) / 2, 1)
    columns, y = all_columns(block), block.unweighted(block.y)
    variance = block.unweighted(block.unweighted(np.ones(len(block))))
    sqrt_weight = 1 / np.sqrt(variance[first] + variance[second])
    x, y = columns.take(first, axis=1), (y[first] - y[second]) * sqrt_weight
    x -= columns.take(second, axis=1)
    codes = np.zeros((0, len(y)), np.int16)
    pairs = Block(flat(block.layout), x, codes, y, sqrt_weight, block.row[first], y, count=count)
    if block.crossed is not None:
        pairs = replace(pairs, crossed=np.array([block.crossed[:, at] for at in (first, second)]))
    return pairs
