"""Pieces spilled to temporary files, for tables larger than memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from welschcli.engines.memory import drain, in_buckets
from welschcli.engines.partitions import Partitions
from welschcli.engines.spill import SpillWriter, StoredPiece
from welschcli.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")


class Spilled(Partitions[T]):
    """Pieces on disk. Each pass loads a few at a time."""

    def __init__(self, pieces: list[StoredPiece]) -> None:
        self._pieces = pieces

    @classmethod
    def of(cls, pieces: Iterable[T]) -> "Spilled[T]":
        return cls(list(in_threads(SpillWriter().store, pieces, ahead=2)))

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        return in_threads(lambda stored: function(stored.load()), self._pieces)

    def expand(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        writer = SpillWriter()
        made = self.map(lambda piece: [writer.store(new) for new in function(piece)])
        return Spilled([stored for group in made for stored in group])

    def convert(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        groups = [[stored] for stored in drain(self._pieces)]
        return _in_place_of(groups, lambda pieces: function(pieces[0]))

    def regroup(self, buckets: int, merge: Callable[[list[Any]], Iterable[R]]) -> Partitions[R]:
        numbers = [stored.load()[0] for stored in self._pieces]
        groups = in_buckets(zip(numbers, drain(self._pieces), strict=True), buckets)
        return _in_place_of(groups, lambda numbered: merge([piece for _, piece in numbered]))


def _in_place_of(
    groups: list[list[StoredPiece]], make: Callable[[list[Any]], Iterable[R]]
) -> Spilled[R]:
    """Store what `make` makes of each group of pieces, in the groups' order, and empty the groups.

    A file can be shortened only at its end, so the groups that lie last are used first. The old
    files then shrink as the new ones grow, and the disk need not hold both tables whole.
    """
    files = {stored.file for group in groups for stored in group}
    ends = [max(stored.start for stored in group) for group in groups]
    order = sorted(range(len(groups)), key=lambda index: -ends[index])
    writer = SpillWriter()

    def use_up(index: int) -> list[StoredPiece]:
        pieces = [stored.load() for stored in drain(groups[index])]
        return [writer.store(new) for new in make(pieces)]

    made = {}
    for index, new_pieces in zip(order, in_threads(use_up, order), strict=True):
        made[index] = new_pieces
        for file in files:
            file.shrink()
    return Spilled([stored for index in sorted(made) for stored in made[index]])
