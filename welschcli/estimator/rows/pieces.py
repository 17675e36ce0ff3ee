"""A table as pieces, and the shape of every pass over it: a function of each piece, added up."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, Generic, TypeVar

from welschcli.threads import in_threads

T = TypeVar("T")
U = TypeVar("U")
R = TypeVar("R")


def add(left: Any, right: Any) -> Any:
    """Add two pieces' results: tuples and plain dicts entry by entry, and all else with `+`.

    None counts as nothing.
    """
    if left is None:
        return right
    if right is None:
        return left
    if isinstance(left, tuple):
        make = getattr(type(left), "_make", tuple)  # A named tuple keeps its type.
        return make(map(add, left, right))
    if type(left) is dict:
        return {key: add(left.get(key), right.get(key)) for key in left | right}
    return left + right


class Pieces(ABC, Generic[T]):
    """An ordered collection of pieces, wherever they are kept. It is all that an engine must offer.

    Results come in the pieces' order, so sums are repeatable. A function may be sent to another
    machine, so it should close over small things only, and never over the pieces themselves.
    """

    in_memory = False

    @abstractmethod
    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        """Give the function's result for each piece."""

    def sum(self, function: Callable[[T], R]) -> R:
        """Add up the function's results, by `add`."""
        return reduce(add, self.map(function))


class ListedPieces(Pieces[T]):
    """Pieces in a list, which are worked on by all cores."""

    in_memory = True

    def __init__(self, pieces: Iterable[T]) -> None:
        self.pieces = list(pieces)

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        if len(self.pieces) == 1:
            return map(function, self.pieces)
        return in_threads(function, self.pieces)


class DerivedPieces(Pieces[U], Generic[T, U]):
    """Pieces that are so cheap to derive from others that they are made afresh on every pass."""

    def __init__(self, base: Pieces[T], derive: Callable[[T], U]) -> None:
        self.base = base
        self.derive = derive

    def map(self, function: Callable[[U], R]) -> Iterator[R]:
        return self.base.map(self._after_deriving(function))

    def sum(self, function: Callable[[U], R]) -> R:
        return self.base.sum(self._after_deriving(function))

    def _after_deriving(self, function: Callable[[U], R]) -> Callable[[T], R]:
        derive = self.derive
        return lambda piece: function(derive(piece))
