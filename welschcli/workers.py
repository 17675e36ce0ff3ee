"""Work that holds Python's lock, spread over the cores in other processes.

The caller works too, so nothing waits for a worker to start. Whatever a worker fails to do is done
by the caller, and a note says so. A fork would be unsafe beside Polars' threads. `multiprocessing`
would run the caller's script again in each worker, and leave a process of its own behind.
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
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Generic, NamedTuple, TypeVar

from welschcli import notices, progress
from welschcli.resources import OVERHEAD, free_memory
from welschcli.threads import thread_count

R = TypeVar("R")

# A worker takes about half a second to start, so each must have this much work to share.
SECONDS_A_WORKER = 0.7
# The workers' interpreters may take this share of the free memory. The table needs the rest.
MEMORY_SHARE = 0.25
_SERVE = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
_current: ContextVar["Workers | None"] = ContextVar("workers", default=None)


class _Reply(NamedTuple):
    """What a call in a worker returned, or why it did not return."""

    value: Any = None
    failure: str | None = None


class Task(Generic[R]):
    """A call that is made by whoever comes to it first: a worker, or the caller."""

    def __init__(self, call: Callable[[], R], failures: list[str]) -> None:
        self.call = call
        self.reply: Future[_Reply] = Future()
        self._failures = failures

    def claim(self) -> bool:
        """Keep the call from the workers. Returns False if one has taken it already."""
        return self.reply.cancel()

    def result(self) -> R:
        """Wait for the worker that took the call. If none did, or it failed, make the call here."""
        with progress.muted():
            if self.claim():
                return self.call()
            reply = self.reply.result()
            if reply.failure is None:
                return reply.value
            value = self.call()
        # Only now is it known that the fault was the worker's, and not the call's.
        self._failures.append(reply.failure)
        return value


@contextmanager
def pool(module: str) -> Iterator["Workers"]:
    """Give workers that end with the block. Within another such block, they are that one's.

    If any has failed by the end of the block, the running job gets a note.
    """
    outer = _current.get()
    workers = outer or Workers(module)
    token = _current.set(workers)
    try:
        yield workers
    finally:
        _current.reset(token)
        if outer is None:
            workers.close()
    if workers.failures:
        notices.of_job().note(
            "workers-failed",
            f"Other processes could not share the work ({workers.failures[0]}), so this one did "
            "their part. The result is the same, but it took longer.",
        )


class Workers:
    """Processes that start when the work ahead would pay for them.

    Each imports `module` before it takes a call. Calls and their results must be fit to pickle.
    """

    def __init__(self, module: str) -> None:
        self.failures: list[str] = []  # the cause of each, oldest first
        self._module = module
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []  # one for each process
        self._waiting: SimpleQueue[Task[Any] | None] = SimpleQueue()  # None ends a feeder
        self._is_closing = False
        self._most = int(min(thread_count() - 1, MEMORY_SHARE * free_memory() / OVERHEAD))

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        self._is_closing = True
        for process in self._processes:
            process.kill()
            self._waiting.put(None)
        for feeder in self._feeders:
            feeder.join()
        self._processes.clear()
        self._feeders.clear()
        self._waiting = SimpleQueue()
        self._is_closing = False

    def offer(self, call: Callable[[], R]) -> Task[R]:
        """Let a worker take this call, if one comes free before its result is asked for."""
        task = Task(call, self.failures)
        self._waiting.put(task)
        return task

    def run(self, step: str, calls: Mapping[str, Callable[[], R]]) -> dict[str, R]:
        """Share the calls with the workers, and return each one's result by its name.

        The names are those of columns, and `step` begins each report of progress.
        """
        tasks = {name: self.offer(call) for name, call in calls.items()}
        own_results = {}
        began = time.perf_counter()
        for done, name in enumerate(progress.by_column(step, list(tasks), str), 1):
            if tasks[name].claim():
                own_results[name] = tasks[name].result()
                seconds_each = (time.perf_counter() - began) / done
                self.expect(seconds_each * (len(tasks) - done))
        return {
            name: own_results[name] if name in own_results else task.result()
            for name, task in tasks.items()
        }

    def expect(self, seconds: float) -> None:
        """Start as many workers as this much work would pay for."""
        while len(self._processes) < min(self._most, seconds // SECONDS_A_WORKER):
            try:
                self._start()
            except OSError as error:
                self.failures.append(f"none could be started: {error.strerror or error}")
                self._most = 0

    def _start(self) -> None:
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise OSError("Python is built into another program")
        process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, self._module, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
        )
        self._processes.append(process)
        feeder = threading.Thread(target=self._feed, args=[process], daemon=True)
        feeder.start()
        self._feeders.append(feeder)

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        """Hand waiting calls to one worker, one at a time, until it fails or the pool closes."""
        # Closing the pipe to a dead worker fails if some bytes were never sent.
        with suppress(OSError), process:
            greeting = _exchange(process, None)
            if greeting.failure is not None:
                if not self._is_closing:
                    self.failures.append(greeting.failure)
                return
            for task in iter(self._waiting.get, None):
                if task.reply.set_running_or_notify_cancel():
                    reply = _exchange(process, task.call)
                    task.reply.set_result(reply)
                    if reply.failure is not None:
                        return


def _exchange(process: "subprocess.Popen[bytes]", call: Callable[[], Any] | None) -> _Reply:
    """Send a worker the call, if there is one, and wait for its next reply. It never raises."""
    assert process.stdin and process.stdout
    try:
        if call is not None:
            _send(call, process.stdin)
        return _Reply(*pickle.load(process.stdout))
    except (EOFError, BrokenPipeError):
        code = process.wait()
        ending = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        return _Reply(failure=f"one {ending}")
    except BaseException as error:  # A panic in a native library is not an Exception.
        process.kill()
        return _failed(error)


def _failed(error: BaseException) -> _Reply:
    return _Reply(failure=f"{type(error).__name__}: {str(error)[:120]}")


def _send(item: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def serve(module: str) -> None:
    """Be a worker: import `module`, say so, and then answer each call on standard input.

    The worker ends at its first error, as when its caller has gone, and tries to report it.
    """
    gc.set_threshold(200_000)  # Imports make many objects and no garbage.
    send = partial(_send, pipe=sys.stdout.buffer)
    sys.stdout = sys.stderr  # Anything printed would garble the replies.
    try:
        import_module(module)
        send(_Reply())
        while True:
            call = pickle.load(sys.stdin.buffer)
            send(_Reply(call()))
    except Exception as error:
        send(_failed(error))
