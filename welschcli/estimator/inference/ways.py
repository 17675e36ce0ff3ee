"""The ways in which the rows are clustered, and sums within each cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.pieces import Pieces

# The most sums to hold at once, which is 240 MB. More are taken in several passes.
MAX_SUMS = 30_000_000


class Influence(NamedTuple):
    """A block, with how each of its rows bears on the fit."""

    block: Block
    psi: Floats
    weight: Floats
    slope: Floats  # ψ′
    damped_slope: Floats
    alone: Mask  # These rows decide their own fitted value, so they are no evidence.


# It sums a block by groups, as (figures, groups), given each row's group and how many there are.
GroupSums = Callable[[Influence, Ints, int], Floats]


@dataclass(frozen=True)
class Way:
    """One column's clusters, or the cells in which those of two columns meet.

    Attributes:
        columns: Which rows of `Block.clusters` it goes by.
        keys: Those of the clusters that have some evidence, in order.
    """

    columns: tuple[int, ...]
    keys: Ints

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def each_of(cls, rows: Pieces[Influence], ways: Sequence[tuple[int, ...]]) -> list["Way"]:
        """Find the clusters of several ways, in one pass."""

        def keys_in(piece: Influence) -> list[Ints]:
            return [distinct(_keys(piece.block, columns)[~piece.alone]) for columns in ways]

        by_way = zip(*rows.map(keys_in), strict=True)
        return [
            cls(columns, distinct(np.concatenate(keys)))
            for columns, keys in zip(ways, by_way, strict=True)
        ]

    def codes(self, block: Block) -> Ints:
        """(m,) Each row's cluster, counted from 0. One without evidence comes after the last."""
        keys = _keys(block, self.columns)
        place = np.searchsorted(self.keys, keys)
        return np.where(self.keys.take(place, mode="clip") == keys, place, len(self))

    def sums(self, rows: Pieces[Influence], figures: int, measure: GroupSums) -> Iterator[Floats]:
        """Give the clusters' sums, a run of clusters at a time, as (clusters, figures).

        A cluster may lie in any number of blocks.
        """
        run = max(MAX_SUMS // figures, 1)
        for first in range(0, len(self), run):
            count = min(run, len(self) - first)
            totals = np.zeros((count + 1, figures))  # The last is for all other clusters.
            for present, sums in rows.map(partial(self._in_run, measure, first, count)):
                totals[present] += sums
            yield totals[:-1]

    def _in_run(
        self, measure: GroupSums, first: int, count: int, piece: Influence
    ) -> tuple[Ints, Floats]:
        """Give the clusters of a run that a block has, and their sums in it."""
        codes = self.codes(piece.block) - first
        codes = np.where(codes < 0, count, codes.clip(max=count))
        present, groups = np.unique(codes, return_inverse=True)
        return present, measure(piece, groups, len(present)).T


def distinct(keys: Ints) -> Ints:
    """As `np.unique` for keys of 0 or more. Its hashing is many times slower than this sort."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def pair_keys(first: Ints, second: Ints) -> Ints:
    """Make one key of two codes. The first is `key >> 32`."""
    return first.astype(np.int64) << 32 | second


def _keys(block: Block, columns: tuple[int, ...]) -> Ints:
    assert block.clusters is not None
    codes = block.clusters[list(columns)]
    return codes[0] if len(columns) == 1 else pair_keys(*codes)
