"""What every engine offers: map a function over the pieces of a table, and sum."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, reduce
from typing import Generic, TypeVar

from welschcli.sums import add

T = TypeVar("T")
U = TypeVar("U")
R = TypeVar("R")

# Passes are bound by memory traffic, so more threads than this only hold more blocks at once.
MAX_THREADS = 8


class Partitions(ABC, Generic[T]):
    """An ordered collection of pieces. Results come in that order, so sums are repeatable."""

    in_memory = False

    @abstractmethod
    def map(self, function: Callable[[T], R]) -> Iterator[R]: ...

    @abstractmethod
    def expand(
        self, function: Callable[[T], Iterable[U]], *, release: bool = False
    ) -> "Partitions[U]":
        """Keep the pieces that `function` makes of each piece. `release` gives up the old ones."""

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

    def expand(
        self, function: Callable[[U], Iterable[R]], *, release: bool = False
    ) -> Partitions[R]:
        return self.base.expand(self._through(function), release=release)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix=f"welsch-{process}")


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map` on all cores, in order, with only a few results waiting at a time."""
    pool, ahead = _pool(os.getpid()), thread_count() + 1
    waiting: deque[Future[R]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
