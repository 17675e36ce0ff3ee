"""Work that holds Python's lock, spread over the cores in other processes.

The caller works too, so nothing waits for a worker to start, and whatever a worker fails to do is
done here. A fork would be unsafe beside Polars' threads. `multiprocessing` would run the caller's
script again in each worker, and leave a process of its own behind.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from welschcli import progress
from welschcli.resources import OVERHEAD, free_memory
from welschcli.threads import thread_count

R = TypeVar("R")

# A worker takes about half a second to start, so each must have this much work to share.
SECONDS_A_WORKER = 0.7
_SERVE = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS")
_ENVIRONMENT = dict.fromkeys(_ONE_THREAD, "1") | {
    # So that glibc keeps the pages of dropped arrays for the next ones.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_current: ContextVar["Workers | None"] = ContextVar("workers", default=None)


class Task(Generic[R]):
    """A call for whoever comes to it first."""

    def __init__(self, call: Callable[[], R]) -> None:
        self.call, self.future = call, Future[R]()

    def claim(self) -> bool:
        """Keeps it from the workers, unless one has taken it."""
        return self.future.cancel()

    def result(self) -> R:
        with progress.muted():
            return self.call() if self.claim() or self.future.exception() else self.future.result()


@contextmanager
def pool(module: str) -> Iterator["Workers"]:
    """Workers that end with the context. Within another such context, they are that one's."""
    if (outer := _current.get()) is not None:
        yield outer
        return
    token = _current.set(workers := Workers(module))
    try:
        yield workers
    finally:
        _current.reset(token)
        workers.close()


class Workers:
    """They start when the work ahead would pay for them. Their calls must be fit to pickle."""

    def __init__(self, module: str) -> None:
        """Each imports `module` before it takes a call."""
        self._module = module
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._waiting: SimpleQueue[Task[Any] | None] = SimpleQueue()
        # Where Python is built into another program, there is no interpreter to start.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        self._most = is_python * int(min(thread_count() - 1, free_memory() / OVERHEAD / 4))

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            self._waiting.put(None)
        for feeder in self._feeders:
            feeder.join()
        self._processes, self._feeders, self._waiting = [], [], SimpleQueue()

    def offer(self, call: Callable[[], R]) -> Task[R]:
        self._waiting.put(task := Task(call))
        return task

    def run(self, step: str, calls: Mapping[str, Callable[[], R]]) -> dict[str, R]:
        """What each returns, by its name."""
        tasks, found = {name: self.offer(call) for name, call in calls.items()}, {}
        began = time.perf_counter()
        for done, name in enumerate(progress.by_column(step, list(tasks), str), 1):
            if tasks[name].claim():
                found[name] = tasks[name].result()
                self.expect((time.perf_counter() - began) / done * (len(tasks) - done))
        return {name: found[name] if name in found else tasks[name].result() for name in tasks}

    def expect(self, seconds: float) -> None:
        """Starts those that so much work would pay for."""
        while len(self._processes) < min(self._most, seconds // SECONDS_A_WORKER):
            self._start()

    def _start(self) -> None:
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _SERVE, self._module, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ENVIRONMENT,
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
                while (task := self._waiting.get()) is not None:
                    if task.future.set_running_or_notify_cancel():
                        future = task.future
                        _send(task.call, process.stdin)
                        future.set_result(pickle.load(process.stdout))
        except Exception as error:
            if not future.done():
                future.set_exception(error)


def _send(item: object, pipe: Any) -> None:
    pipe.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def serve(module: str) -> None:
    """A worker's whole life. It ends at any error, as when its caller has gone."""
    gc.set_threshold(200_000)  # Imports make many objects and no garbage.
    __import__(module)
    _send(None, sys.stdout.buffer)
    while True:
        _send(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)
