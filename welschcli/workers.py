"""Work that holds Python's lock, spread over the cores in other processes.

The caller works too, so nothing waits for a worker to start, and whatever a worker fails to do is
done here. A fork would be unsafe beside Polars' threads. `multiprocessing` would run the caller's
script again in each worker, and leave a process of its own behind.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from welschcli import progress
from welschcli.resources import OVERHEAD, free_memory
from welschcli.threads import thread_count

R = TypeVar("R")
Task = tuple[Callable[[], Any], Future[Any]]

# A worker takes about half a second to start, so each must have this much work to share.
SECONDS_A_WORKER = 0.7
_SERVE = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS")


class Workers:
    """They start when the work ahead would pay for them, and end with the context."""

    def __init__(self, module: str) -> None:
        """Each imports `module` before it takes a call."""
        self._module = module
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._rounds: SimpleQueue[deque[Task] | None] = SimpleQueue()
        # Where Python is built into another program, there is no interpreter to start.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        self._most = is_python * int(min(thread_count() - 1, free_memory() / OVERHEAD / 4))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
            self._rounds.put(None)
        for feeder in self._feeders:
            feeder.join()

    def run(self, step: str, calls: Mapping[str, Callable[[], R]]) -> dict[str, R]:
        """What each returns, by its name. They must be fit to pickle."""
        tasks: list[Task] = [(call, Future()) for call in calls.values()]
        waiting, names, began = deque(tasks), list(calls), time.perf_counter()
        for _ in self._processes:
            self._rounds.put(waiting)
        for call, future in _taken_from(waiting):
            done = len(tasks) - (left := len(waiting)) - 1
            progress.report(f"{step} {names[done]}, with {left} left", done / len(tasks))
            with progress.muted():
                future.set_result(call())
            for _ in range(self.expect((time.perf_counter() - began) / (done + 1) * len(waiting))):
                self._rounds.put(waiting)
        results = (call() if future.exception() else future.result() for call, future in tasks)
        return dict(zip(names, results, strict=True))

    def expect(self, seconds: float) -> int:
        """Starts those that so much work would pay for, and gives the number of new ones."""
        before = len(self._processes)
        while len(self._processes) < min(self._most, seconds // SECONDS_A_WORKER):
            self._start()
        return len(self._processes) - before

    def _start(self) -> None:
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _SERVE, self._module, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
            )
        except OSError:
            self._most = 0
            return
        self._processes.append(process)
        self._feeders.append(threading.Thread(target=self._feed, args=[process], daemon=True))
        self._feeders[-1].start()

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        future: Future[Any] = Future()
        try:
            with process:
                pickle.load(process.stdout)  # It is ready.
                while (waiting := self._rounds.get()) is not None:
                    for call, future in _taken_from(waiting):
                        _send(call, process.stdin)
                        future.set_result(pickle.load(process.stdout))
        except Exception as error:
            if not future.done():
                future.set_exception(error)


def _taken_from(waiting: deque[Task]) -> Iterator[Task]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _send(item: object, pipe: Any) -> None:
    pipe.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def serve(module: str) -> None:
    """A worker's whole life. It ends at any error, as when its caller has gone."""
    __import__(module)
    _send(None, sys.stdout.buffer)
    while True:
        _send(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)
