"""Differences between two rows of one level: a regression in which that level's effect cancels.

Each difference is divided by its standard deviation, which is √2 without row weights. So the slopes
and the scale of the noise are those of the rows themselves.
"""

import math
from dataclasses import replace

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.options import StartMethod
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.estimator.rows.design_matrix import DesignMatrix
from welschcli.estimator.rows.pieces import DerivedPieces
from welschcli.estimator.scale.distribution import Distribution
from welschcli.estimator.scale.m_scale import m_scale, trimmed_scale
from welschcli.estimator.start.search import SAMPLE_ROWS, Start, search_for_start

# A table whose levels give up to this many pairs has them all compared. The start takes so many
# rows without sampling them.
ALL_PAIRS = 10_000
# Which of `row_uniform`'s draws picks a row's partner.
PARTNER_DRAW = 5


def design_of_differences(design: DesignMatrix, crossed_singletons: Mask | None) -> DesignMatrix:
    """Make the regression on differences for a design of `LevelBlock`s. It has no intercept."""
    sizes = np.array([design.n, design.observations])
    if design.n <= ALL_PAIRS:
        sizes = np.maximum(sizes, design.blocks.sum(_pair_counts))
    every_row, every_case = (sizes <= ALL_PAIRS).tolist()

    def pairs(block: Block, unit: float = 1.0) -> Block:
        assert isinstance(block, LevelBlock)
        if crossed_singletons is not None:
            block = block.without(block.singletons(crossed_singletons))
        first, second = _all_pairs(block) if every_row else _one_partner_each(block)
        if block.count is None:
            return _subtracted(block, first, second, None)
        if block.layout.sampling:
            return _subtracted(block, first, second, _shared_counts(block, first, second) * unit)
        return _as_if_repeated(block, first, second, every_row=every_row, every_case=every_case)

    unit = 1.0
    if design.layout.sampling:
        # As the rows' own weights do, the pairs' add up to their effective number, (Σc)²/Σc².
        total, squares = design.blocks.sum(lambda block: _count_moments(pairs(block)))
        unit = total / squares
    blocks = DerivedPieces(design.blocks, lambda block: pairs(block, unit))
    return DesignMatrix.of(blocks, design.layout.all_dense(), design.active[1:])


def start_on_differences(pairs: DesignMatrix, method: StartMethod) -> Start:
    """Run stage 1 on such a regression, and trim its scale."""
    if pairs.p and min(pairs.n, pairs.cases) > pairs.p:
        start = search_for_start(pairs, method)
    else:  # There are no slopes, or too few pairs to search on.
        sample = pairs.sample(SAMPLE_ROWS)
        start = Start(np.zeros(pairs.layout.width), m_scale(sample.y, 0, sample.count), 0, sample)
    if start.scale == 0:
        return start
    sample = start.sample
    residuals = Distribution.of(sample.residuals(start.beta), 1.0, sample.count, exact=True)
    slopes = min(pairs.p, math.ceil(sample.cases) - 1)
    return replace(start, scale=trimmed_scale(residuals, slopes, start.scale))


def partner_differences(block: LevelBlock) -> Block:
    """Subtract from each row one other of its level."""
    first, second = _one_partner_each(block)
    count = None if block.count is None else _shared_counts(block, first, second)
    return _subtracted(block, first, second, count)


def _pair_counts(block: Block) -> Floats:
    """Count the pairs of rows within levels, and those of the observations that they stand for."""
    assert isinstance(block, LevelBlock)
    sizes = np.array([block.sizes, np.add.reduceat(block.draws, block.starts)])
    return (sizes * (sizes - 1)).sum(axis=1) / 2


def _count_moments(block: Block) -> Floats:
    """Σc and Σc² of the rows' counts."""
    assert block.count is not None
    return np.array([block.count.sum(), block.count @ block.count])


def _all_pairs(block: LevelBlock) -> tuple[Ints, Ints]:
    """Pair each row with every later row of its level. Returns the two rows of each pair."""
    rows = np.arange(len(block))
    later = np.repeat(block.starts + block.sizes, block.sizes) - rows - 1
    first = np.repeat(rows, later)
    nth_of_row = np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    return first, first + 1 + nth_of_row


def _one_partner_each(block: LevelBlock) -> tuple[Ints, Ints]:
    """Pair each row with one other of its level. A level of two rows gives just one pair."""
    rows = np.arange(len(block))
    size = np.repeat(block.sizes, block.sizes)
    end = np.repeat(block.starts + block.sizes, block.sizes)
    first = rows[(size > 2) | (rows < end - 1)]
    distance = 1 + (row_uniform(block.row, PARTNER_DRAW) * (size - 1)).astype(int)
    second = first + distance[first]
    second -= np.where(second >= end[first], size[first], 0)  # It goes round within the level.
    return first, second


def _level_cases(block: LevelBlock) -> Floats:
    """(m,) The cases in each row's level."""
    return block.to_rows(block.level_sums(np.ones(len(block))))


def _shared_counts(block: LevelBlock, first: Ints, second: Ints) -> Floats:
    """Count each pair as the product of its rows' counts, over their level's mean count."""
    assert block.count is not None
    size = np.repeat(block.sizes, block.sizes)
    return (block.count * size / _level_cases(block))[first] * block.count[second]


def _as_if_repeated(
    block: LevelBlock, first: Ints, second: Ints, *, every_row: bool, every_case: bool
) -> Block:
    """Count the pairs as they would be if each row were written out as often as its frequency.

    `every_row` says whether these are all the pairs of rows, and `every_case` whether the table
    that was written out would have had all of its pairs compared.
    """
    count = block.count
    assert count is not None
    between_rows = count[first] * count[second]
    if not every_row:
        size = np.repeat(block.sizes, block.sizes)
        between_rows *= np.maximum((size[first] - 1) / 2, 1)

    # A row's copies are paired with one another too.
    copied = np.flatnonzero(count > 1)
    first = np.append(first, copied)
    second = np.append(second, copied)
    pair_counts = np.append(between_rows, (count * (count - 1) / 2)[copied])
    if not every_case:
        pair_counts /= np.maximum((_level_cases(block)[first] - 1) / 2, 1)
    return _subtracted(block, first, second, pair_counts)


def _subtracted(block: LevelBlock, first: Ints, second: Ints, count: Floats | None) -> Block:
    """Make the block of the `first` rows less the `second`."""
    columns = block.matrix()
    x = columns.take(first, axis=1)
    x -= columns.take(second, axis=1)
    variance = block.unweighted(block.unweighted(np.ones(len(block))))
    sqrt_weight = 1 / np.sqrt(variance[first] + variance[second])
    target = block.unweighted(block.y)
    y = (target[first] - target[second]) * sqrt_weight
    pairs = Block(
        layout=block.layout.all_dense(),
        x=x,
        codes=np.zeros((0, len(y)), np.int16),
        y=y,
        sqrt_weight=sqrt_weight,
        row=block.row[first],
        actual=y,
        count=count,
    )
    if block.crossed is None:
        return pairs
    return replace(pairs, crossed=np.array([block.crossed[:, first], block.crossed[:, second]]))
