"""Pieces held in memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from welschcli.engines.partitions import Partitions, in_threads

T = TypeVar("T")
R = TypeVar("R")


class InMemory(Partitions[T]):
    in_memory = True

    def __init__(self, pieces: Iterable[T]) -> None:
        self.pieces = list(pieces)

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        run = map if len(self.pieces) == 1 else in_threads
        return run(function, self.pieces)

    def expand(
        self, function: Callable[[T], Iterable[R]], *, release: bool = False
    ) -> Partitions[R]:
        source = drain(self.pieces) if release else self.pieces
        groups = in_threads(lambda piece: list(function(piece)), source)
        return InMemory(piece for group in groups for piece in group)


def drain(pieces: list[T]) -> Iterator[T]:
    """Empty a list from its front, so that each piece is freed once it has been used."""
    pieces.reverse()
    while pieces:
        yield pieces.pop()
