"""What every engine offers: map a function over the pieces of a table, and sum."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Generic, TypeVar

from welschcli.engines.sums import add

T = TypeVar("T")
U = TypeVar("U")
R = TypeVar("R")


class Partitions(ABC, Generic[T]):
    """An ordered collection of pieces. Results come in that order, so sums are repeatable."""

    in_memory = False

    @abstractmethod
    def map(self, function: Callable[[T], R]) -> Iterator[R]: ...

    @abstractmethod
    def expand(self, function: Callable[[T], Iterable[U]]) -> "Partitions[U]":
        """Keep the pieces that `function` makes of each piece."""

    def convert(self, function: Callable[[T], Iterable[U]]) -> "Partitions[U]":
        """As `expand`, but each old piece is given up as soon as it has been used."""
        return self.expand(function)

    def regroup(
        self: "Partitions[tuple[int, U]]", buckets: int, merge: Callable[[list[U]], Iterable[R]]
    ) -> "Partitions[R]":
        """For pieces that each come with a bucket's number: keep what `merge` makes of each bucket.

        The old pieces are given up.
        """
        raise NotImplementedError

    def sum(self, function: Callable[[T], R]) -> R:
        return reduce(add, self.map(function))


class View(Partitions[U], Generic[T, U]):
    """Pieces that are so cheap to derive that they are made afresh on every pass."""

    def __init__(self, base: Partitions[T], derive: Callable[[T], U]) -> None:
        self.base, self.derive = base, derive

    def _through(self, function: Callable[[U], R]) -> Callable[[T], R]:
        derive = self.derive
        return lambda piece: function(derive(piece))

    def map(self, function: Callable[[U], R]) -> Iterator[R]:
        return self.base.map(self._through(function))

    def sum(self, function: Callable[[U], R]) -> R:
        return self.base.sum(self._through(function))

    def expand(self, function: Callable[[U], Iterable[R]]) -> Partitions[R]:
        return self.base.expand(self._through(function))

    def convert(self, function: Callable[[U], Iterable[R]]) -> Partitions[R]:
        return self.base.convert(self._through(function))
