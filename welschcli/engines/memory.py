"""Pieces held in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from welschcli.engines.partitions import Partitions
from welschcli.readers.part import Part, overlaid
from welschcli.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")


class InMemory(Partitions[T]):
    in_memory = True

    def __init__(self, pieces: Iterable[T]) -> None:
        self.pieces = list(pieces)

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        run = map if len(self.pieces) == 1 else in_threads
        return run(function, self.pieces)

    def expand(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        groups = self.map(lambda piece: list(function(piece)))
        return InMemory(piece for group in groups for piece in group)

    def convert(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        return _made_of(drain(self.pieces), function)

    def regroup(
        self: "InMemory[Any]", buckets: int, merge: Callable[[list[Any]], Iterable[R]]
    ) -> Partitions[R]:
        return _made_of(drain(in_buckets(drain(self.pieces), buckets)), merge)


def in_numpy_memory(part: Part) -> Part:
    """Copy a part's full columns of floats into arrays that NumPy owns.

    Polars' allocator keeps what is freed for itself. So it can now use that memory for the next
    part, and the arrays can later make way for the encoded rows. Otherwise a table is held twice.
    """
    floats = [each for each in part.cells if each.dtype == pl.Float64 and not each.has_nulls()]
    if not floats:
        return part
    store = np.stack([column.to_numpy() for column in floats])
    moved = (pl.Series(column.name, row) for column, row in zip(floats, store, strict=True))
    return replace(part, cells=overlaid(part.cells, moved))


def in_buckets(numbered: Iterable[tuple[int, T]], count: int) -> list[list[T]]:
    """Those that are not empty."""
    buckets: list[list[T]] = [[] for _ in range(count)]
    for number, piece in numbered:
        buckets[number].append(piece)
    return [bucket for bucket in buckets if bucket]


def _made_of(pieces: Iterable[T], function: Callable[[T], Iterable[R]]) -> InMemory[R]:
    groups = in_threads(lambda piece: list(function(piece)), pieces)
    return InMemory(piece for group in groups for piece in group)


def drain(pieces: list[T]) -> Iterator[T]:
    """Empty a list from its front, so that each piece is freed once it has been used."""
    pieces.reverse()
    while pieces:
        yield pieces.pop()
