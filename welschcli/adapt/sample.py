"""Drawing the rows that a shape is learned on. No other module of this folder draws at random.

Each row, or each level, has a fixed pseudo-random number in [0, 1), and is drawn if that is under
its chance. The number goes by the row's contents or the level's name (`dataset/keys.py`), so a
sample is the same in every run, in every engine and in any order of the rows.
"""

from dataclasses import replace

import numpy as np

from welschcli.dataset.keys import level_hashes
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats
from welschcli.estimator.rows.block import row_uniform

# A gain that is too small to show in so many rows is too small to matter.
SAMPLE_ROWS = 10_000
# With fewer rows for each term, a robust fit can settle on whichever rows happen to agree.
ROWS_A_TERM = 10
# Each sampled level of an absorbed column is a regressor in every trial, so more would be slow.
SAMPLE_LEVELS = 300
# Smaller levels are drawn only if there are too few others: their effects leave little to go by.
GOOD_LEVEL_ROWS = 5

# Each kind of draw has its own stream of random numbers, so that they are independent.
_ROW_STREAM = 3
_SUBSAMPLE_STREAM = 5
_LEVEL_STREAM = 7
_WEIGHTED_LEVEL_STREAM = 8


def draw_sample(values: Partitions[Values], encoding: Encoding, rows: int) -> Values:
    """Return all the usable rows, of which there are about `rows`, or a sample if they are many.

    Under frequency or sampling weights, rows are drawn in proportion to them, and so need none.
    """
    cases = values.sum(lambda piece: encoding.cases(piece).sum()) if encoding.counts else rows
    share = max(SAMPLE_ROWS, ROWS_A_TERM * len(encoding.layout.candidates)) / cases

    def draw(piece: Values) -> Values:
        return _draw_cases(piece, encoding, share, piece.uniform(_ROW_STREAM))

    return Values.join(list(values.map(draw)))


def draw_levels(values: Partitions[Values], grouping: Grouping) -> tuple[Grouping, Values]:
    """Draw some levels of an absorbed column, and return them with their rows.

    Each level gets an equal part of the sample, so only some of a large level's rows are drawn.
    """
    draws = row_uniform(level_hashes(grouping.levels), _LEVEL_STREAM)
    order = np.argsort(draws - np.minimum(grouping.rows, GOOD_LEVEL_ROWS))
    count = min(SAMPLE_LEVELS, np.count_nonzero(grouping.rows > 1))
    chosen = grouping.some(np.sort(order[:count]))
    # A row's chance, by its level. The last entry is for all the levels that were not chosen.
    chances = np.append(SAMPLE_ROWS / chosen.size / chosen.rows, 0)

    def draw(piece: Values) -> Values:
        levels = chosen.read(piece)
        codes = levels.replace_strict(chosen.levels, np.arange(chosen.size), default=chosen.size)
        is_drawn = piece.uniform(_ROW_STREAM) < chances[codes.to_numpy()]
        return piece.drawn(is_drawn & piece.unskipped())

    return chosen, Values.join(list(values.map(draw)))


def draw_cases_by_level(sample: Values, encoding: Encoding, grouping: Grouping) -> Values:
    """Redraw a sample of levels in proportion to its rows' frequency or sampling weights.

    A level's rows share one random number, so that they stay or go together.
    """
    share = SAMPLE_ROWS / max(encoding.cases(sample).sum(), 1)
    draws = row_uniform(level_hashes(grouping.levels), _WEIGHTED_LEVEL_STREAM)
    return _draw_cases(sample, encoding, share, draws[grouping.codes(sample)])


def draw_subsample(sample: Values, rows: int) -> Values:
    """Return about so many of a sample's rows."""
    draws = replace(sample, first_row=0).uniform(_SUBSAMPLE_STREAM)
    return sample.take(draws < rows / sample.height)


def _draw_cases(values: Values, encoding: Encoding, share: float, draws: Floats) -> Values:
    """Return this share of the cases that the rows stand for, as rows that need no weights.

    A row that is expected e times comes ⌈e − u⌉ times, where u is its random number in `draws`.
    Under sampling weights it comes at most once, since its copies would pass for more evidence.
    """
    expected = min(share, 1) * encoding.cases(values)
    if encoding.sampling:
        expected = np.minimum(expected, 1)
    copies = np.ceil(expected - draws).astype(int)
    return values.drawn(np.repeat(np.arange(values.height), copies))
