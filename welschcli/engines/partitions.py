"""What every engine offers: `Pieces` that can also be turned into other pieces, and kept."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TypeVar

from welschcli.estimator.rows.pieces import DerivedPieces, Pieces

T = TypeVar("T")
U = TypeVar("U")
R = TypeVar("R")


class Partitions(Pieces[T]):
    """The pieces of a table, in memory, in temporary files or on a cluster."""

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


class View(DerivedPieces[T, U], Partitions[U]):
    """Partitions that are so cheap to derive that they are made afresh on every pass."""

    base: Partitions[T]

    def expand(self, function: Callable[[U], Iterable[R]]) -> Partitions[R]:
        return self.base.expand(self._after_deriving(function))

    def convert(self, function: Callable[[U], Iterable[R]]) -> Partitions[R]:
        return self.base.convert(self._after_deriving(function))
