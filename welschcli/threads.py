"""Work spread over the cores.

It pays only where the work lets go of Python's lock. `np.dot` always does; `@` holds on to it when
the result is small, however long the sum behind each entry is.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from welschcli.host import after_fork
from welschcli.resources import processors

T = TypeVar("T")
R = TypeVar("R")

# Passes are bound by memory traffic, so more threads than this only hold more blocks at once.
MAX_THREADS = 8
# On shorter columns, threads would mostly be waiting for Python's lock.
LEAST_ROWS = 25_000
_this_thread = threading.local()


@cache
def thread_count() -> int:
    return min(processors(), MAX_THREADS)


def _mark_as_in_pool() -> None:
    _this_thread.is_in_pool = True


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), "welsch", initializer=_mark_as_in_pool)


# A forked child has its parent's pool but none of the threads, so it would wait for ever.
after_fork(_pool.cache_clear)


def each_of(rows: int) -> Callable[..., Iterator[Any]]:
    """The better `map` for work on columns with so many rows."""
    return in_threads if rows >= LEAST_ROWS else map


def in_threads(function: Callable[[T], R], items: Iterable[T], ahead: int = 0) -> Iterator[R]:
    """`map` on all cores, in order, with only a few results waiting at a time.

    `ahead` is how many, where they are large; by default it is enough to keep every core busy.
    Within such a function it is a plain `map`, or all the threads could wait for each other.
    """
    if getattr(_this_thread, "is_in_pool", False):
        yield from map(function, items)
        return
    pool = _pool()
    ahead = ahead or thread_count() + 1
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
