"""Settings of the whole process that a call needs for a while, and must leave as it found them.

Calls may overlap in threads, so none can simply save a setting and put it back: the second would
save the first one's change.
"""

import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

Setting = Callable[[], AbstractContextManager[Any]]


def shared(setting: Setting) -> Setting:
    """The first caller to come makes the setting, and the last one to leave undoes it."""
    lock, stack, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return use


@shared
def one_blas_thread() -> AbstractContextManager[Any]:
    """Blocks are spread over the cores, which BLAS's own threads would only contend for."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


@contextmanager
def warnings_ignored(*, module: str) -> Iterator[None]:
    """Only this one filter is taken away again: `catch_warnings` would put back the whole list."""
    warnings.filterwarnings("ignore", "(?#welsch)", module=module)
    added = warnings.filters[0]
    try:
        yield
    finally:
        with suppress(ValueError):
            warnings.filters.remove(added)  # type: ignore[attr-defined]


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
def environment_restored(names: Iterable[str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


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
