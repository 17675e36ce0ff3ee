"""The ways in which the rows are clustered, and sums within each cluster."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import Block

# The most sums to hold at once. More clusters than that allows are taken in several passes.
MAX_SUMS = 30_000_000


class Influence(NamedTuple):
    """A block at the fit."""

    block: Block
    psi: Floats
    weight: Floats
    slope: Floats  # ψ′
    damped_slope: Floats
    # These rows decide their own fitted value, so they are no evidence: singletons, for instance.
    alone: Mask


@dataclass(frozen=True)
class Way:
    """One column's clusters, or the cells in which those of two meet."""

    columns: tuple[int, ...]
    keys: Ints  # in order, of the clusters that have some evidence

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def of(cls, rows: Partitions[Influence], *columns: tuple[int, ...]) -> list["Way"]:
        def keys(each: Influence) -> list[Ints]:
            return [distinct(_keys(each.block, way)[~each.alone]) for way in columns]

        found = zip(*rows.map(keys), strict=True)
        return [
            cls(way, distinct(np.concatenate(own))) for way, own in zip(columns, found, strict=True)
        ]

    def codes(self, block: Block) -> Ints:
        """Each row's cluster, counted from 0. One without evidence comes after the last."""
        keys = _keys(block, self.columns)
        at = np.searchsorted(self.keys, keys)
        return np.where(self.keys.take(at, mode="clip") == keys, at, len(self))

    def sums(
        self,
        rows: Partitions[Influence],
        width: int,
        measure: Callable[[Influence, Ints, int], Floats],
    ) -> Iterator[Floats]:
        """Runs of the clusters' sums (clusters × width). A cluster may lie in any number of blocks.

        `measure` sums a block by groups (width × groups), given each row's and how many there are.
        """
        size = max(MAX_SUMS // width, 1)
        for first in range(0, len(self), size):
            count = min(size, len(self) - first)

            def part(
                each: Influence, first: int = first, count: int = count
            ) -> tuple[Ints, Floats]:
                codes = self.codes(each.block) - first
                present, at = np.unique(
                    np.where(codes < 0, count, codes.clip(max=count)), return_inverse=True
                )
                return present, measure(each, at, len(present)).T

            totals = np.zeros((count + 1, width))
            for present, found in rows.map(part):
                totals[present] += found
            yield totals[:-1]


def distinct(keys: Ints) -> Ints:
    """As `np.unique`, whose hashing is many times slower than this sort."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def pair_keys(first: Ints, second: Ints) -> Ints:
    return first.astype(np.int64) << 32 | second


def _keys(block: Block, columns: tuple[int, ...]) -> Ints:
    assert block.clusters is not None
    codes = block.clusters[list(columns)]
    return codes[0] if len(columns) == 1 else pair_keys(*codes)
