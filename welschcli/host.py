"""Care for the process that welsch runs in: its settings, and any children that it forks.

A call needs some settings of the whole process for a while, and must leave them as it found them.
Calls may overlap in threads, so none can simply save a setting and put it back: the second would
save the first one's change.
"""

import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

Setting = Callable[[], AbstractContextManager[Any]]


def after_fork(renew: Callable[[], object]) -> None:
    """Have every forked child call `renew`, on a system that can fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=renew)


_process_using_polars: int | None = None


def before_using_polars() -> None:
    """Warn if this process was forked from one in which welsch had used Polars.

    Polars cannot start its threads again in a forked child, so any work that it gives them waits
    for ever. It gives them none for some small tables, which is why this is not an error.
    """
    global _process_using_polars
    if _process_using_polars is None:
        _process_using_polars = os.getpid()
    elif _process_using_polars != os.getpid():
        warnings.warn(
            "This process was forked after welsch had read a table, so Polars may hang in it. "
            'Start it with multiprocessing.get_context("spawn"), or fork before the first call.',
            RuntimeWarning,
            stacklevel=2,
        )


def shared(setting: Setting) -> Setting:
    """Share a setting among threads: the first to come makes it, and the last to go undoes it."""
    lock = threading.Lock()
    undoing = ExitStack()
    users = 0

    def renew_lock() -> None:
        nonlocal lock
        lock = threading.Lock()  # The thread that may hold the old one was left in the parent.

    after_fork(renew_lock)

    @contextmanager
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                undoing.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    undoing.close()

    return use


@shared
def one_blas_thread() -> AbstractContextManager[Any]:
    """Blocks are spread over the cores, which BLAS's own threads would only contend for."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    """Find the loaded libraries' thread pools, once: the search takes as long as a small fit."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_warning_filters_restored = shared(warnings.catch_warnings)


@contextmanager
def warnings_ignored(*, module: str) -> Iterator[None]:
    """Ignore the warnings of the modules whose names begin with this regular expression."""
    with _warning_filters_restored():
        warnings.filterwarnings("ignore", module=module)
        yield


@contextmanager
def log_level(name: str, level: int) -> Iterator[None]:
    logger = logging.getLogger(name)
    before = logger.level
    logger.setLevel(level)
    try:
        yield
    finally:
        logger.setLevel(before)


@contextmanager
def environment_restored(is_chosen: Callable[[str], bool]) -> Iterator[None]:
    """Undo what the block does to those environment variables whose names are chosen."""
    before = {name: value for name, value in os.environ.items() if is_chosen(name)}
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            if is_chosen(name):
                del os.environ[name]
        os.environ.update(before)


# Set by the command, which owns its process: standard error's own copy of descriptor 2.
standard_error: int | None = None


@shared
@contextmanager
def native_errors_muted() -> Iterator[None]:
    """A native library prints its panic over a damaged file, even if the panic is then caught."""
    if standard_error is None:
        yield
        return
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(standard_error, 2)
