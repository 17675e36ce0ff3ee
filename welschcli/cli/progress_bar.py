"""A progress bar on standard error, for a terminal and for work that takes a while."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from welschcli import progress
from welschcli.cli import streams
from welschcli.render.text import visible

DELAY_SECONDS = 1.0


@contextmanager
def showing_progress(*, quiet: bool) -> Iterator[None]:
    if quiet or not streams.takes_escape_codes(sys.stderr):
        announcer = progress.announcer.set(None if quiet else streams.note)
        try:
            yield
        finally:
            progress.announcer.reset(announcer)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(
        BarColumn(24),
        TextColumn("{task.elapsed:.0f} s {task.description}", markup=False),
        console=Console(file=sys.stderr, no_color=not streams.in_colour(sys.stderr)),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task("Starting", total=None)

    def listen(step: str, share: float | None) -> None:
        bar.tasks[task].total = None if share is None else 1  # `update` cannot unset it.
        bar.update(task, description=visible(step), completed=share or 0)

    token, timer = progress.listener.set(listen), threading.Timer(DELAY_SECONDS, bar.start)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        progress.listener.reset(token)
