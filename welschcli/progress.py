"""Long steps say here how far they are; a terminal may listen."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

listener: ContextVar[Callable[[str, float | None], None] | None] = ContextVar(
    "listener", default=None
)
# For where no progress is shown, such as a log.
announcer: ContextVar[Callable[[str], None] | None] = ContextVar("announcer", default=None)


def announce(step: str) -> None:
    """Name a step that the user must hear of, since it may last."""
    report(step)
    if (say := announcer.get()) is not None:
        say(step)


def report(step: str, share: float | None = None) -> None:
    """Name the current step, with the share of it that is done where that is known."""
    if (listen := listener.get()) is not None:
        listen(step, share)


def track(step: str, items: Sequence[T]) -> Iterator[T]:
    for done, item in enumerate(items):
        report(step, done / len(items))
        yield item


def by_column(step: str, items: Sequence[T], name: Callable[[T], str]) -> Iterator[T]:
    """As `track`, and it names the column that each item is about."""
    for done, item in enumerate(items):
        report(f"{step} {name(item)}, with {len(items) - done - 1} left", done / len(items))
        yield item


@contextmanager
def muted() -> Iterator[None]:
    """For a small step of a long one, whose own reports would hide how far the whole is."""
    token = listener.set(None)
    try:
        yield
    finally:
        listener.reset(token)
