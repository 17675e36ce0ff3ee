"""A progress bar on standard error, for a terminal and for work that takes a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from welschcli import progress
from welschcli.cli import streams

DELAY_SECONDS = 1.0


class _Meter(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.latest: tuple[str, float | None] = ("Starting", None)
        self.done = threading.Event()

    def listen(self, step: str, share: float | None) -> None:
        self.latest = step, share

    def run(self) -> None:
        began = time.monotonic()
        if self.done.wait(DELAY_SECONDS):
            return
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        console = Console(file=sys.stderr, no_color=not streams.in_colour(sys.stderr))
        with Live(
            console=console,
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as live:
            while not self.done.wait(0.1):
                step, share = self.latest
                line = Table.grid(padding=(0, 1))
                bar = ProgressBar(None if share is None else 1, share or 0, width=24)
                line.add_row(bar, f"{time.monotonic() - began:.0f} s", step)
                live.update(line, refresh=True)


@contextmanager
def showing_progress(*, quiet: bool) -> Iterator[None]:
    if quiet or not streams.is_terminal(sys.stderr):
        yield
        return
    meter = _Meter()
    token = progress.listener.set(meter.listen)
    meter.start()
    try:
        yield
    finally:
        meter.done.set()
        meter.join()
        progress.listener.reset(token)
