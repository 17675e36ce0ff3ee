"""Waiting for a cluster: never in silence, never for ever, and only if it can run our code."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import polars as pl

from welschcli import progress
from welschcli.errors import WelschError
from welschcli.notices import listed, plural
from welschcli.version import __version__

T = TypeVar("T")

POLL_SECONDS = 1.0
# A scheduler or a worker that has said nothing for this long is taken to be stuck.
SILENT_SECONDS = 5.0
PATIENCE_SECONDS = 20.0


class _Trouble(NamedTuple):
    awaited: str
    remedy: str


def lost(cause: str, remedy: str = "Mend it") -> WelschError:
    return WelschError(
        f"The Dask cluster cannot finish: {cause}. {remedy}, or use --engine stream."
    )


def _started(call: Callable[[], T]) -> "Future[T]":
    """In a thread that the process need not wait for, since Dask's calls can block for ever."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Watch:
    """A Dask client, with the means to wait for its answers."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.is_closed = False
        self._checked: set[str] = set()
        self._beats: dict[str, tuple[float, float]] = {}  # each worker's last, and when we saw it

    def close(self) -> None:
        self.is_closed = True
        self.client.close()

    def wait_for(self, call: Callable[[], T]) -> T:
        """A slow cluster is waited for as long as it takes. A stuck one is not."""
        future = _started(call)
        since = None  # when the present trouble began
        while not wait([future], POLL_SECONDS).done:
            if (trouble := self._trouble()) is None or future.done():
                since = None
            elif since is None:
                since = time.monotonic()
                progress.announce(f"Waiting for {trouble.awaited}")
            elif time.monotonic() - since > PATIENCE_SECONDS:
                cause = f"it waited {PATIENCE_SECONDS:.0f} s for {trouble.awaited}"
                raise lost(cause, trouble.remedy)
        return future.result()

    def workers(self) -> dict[str, int]:
        """Wait until there are workers, check any new ones, and give each address's threads."""
        try:
            threads = self.wait_for(self._some_workers)
            if new := sorted(threads.keys() - self._checked):
                self._check_versions(new)
                self._checked.update(new)
        except (OSError, AttributeError, RuntimeError) as error:
            raise lost("the scheduler or a worker has gone") from error
        return threads

    def _some_workers(self) -> dict[str, int]:
        while not (threads := self.client.nthreads()):
            time.sleep(POLL_SECONDS / 5)
        return dict(threads)

    def _check_versions(self, workers: list[str]) -> None:
        """Python's is asked by Dask's own call, since our functions would crash another Python."""
        found = self.wait_for(self.client.get_versions)
        machines = {"the scheduler": found["scheduler"]}
        machines |= {f"the worker {name}": about for name, about in found["workers"].items()}
        pythons = {name: about["packages"]["python"] for name, about in machines.items()}
        ours = ".".join(map(str, sys.version_info[:2]))
        _require_same("Python", ours, {k: ".".join(v.split(".")[:2]) for k, v in pythons.items()})

        def version_of(package: str) -> str | None:
            # A nested function is sent whole, so it runs where welsch is missing.
            try:
                return str(import_module(package).__version__)
            except (ImportError, AttributeError):
                return None

        def on_workers(package: str) -> dict[str, str | None]:
            ask = partial(self.client.run, version_of, package, workers=workers, on_error="ignore")
            return {f"the worker {name}": answer for name, answer in self.wait_for(ask).items()}

        on_scheduler = self.wait_for(partial(self.client.run_on_scheduler, version_of, "welschcli"))
        welsch = {"the scheduler": on_scheduler} | on_workers("welschcli")
        _require_same("welsch", __version__, welsch)
        # Polars' pickles and hashes hold for one version only.
        _require_same("Polars", pl.__version__, on_workers("polars"))

    def _trouble(self) -> _Trouble | None:
        probe = _started(self._described_workers)
        if not wait([probe], SILENT_SECONDS).done:
            return _Trouble("the scheduler, which does not answer", "Restart it")
        if probe.exception() is not None:
            raise lost("the scheduler has gone")
        if not (workers := probe.result()):
            return _Trouble("a worker, since the cluster has no workers", "Start one")
        paused = [name for name, about in workers.items() if about["status"] == "paused"]
        silent = [name for name, about in workers.items() if about["silent"] > SILENT_SECONDS]
        healthy = (about for name, about in workers.items() if name not in (*paused, *silent))
        if any(about["metrics"].get("task_counts", {}).get("executing") for about in healthy):
            return None
        for names, state, remedy in (
            (paused, "paused for lack of memory", "Raise --memory-limit or add workers"),
            (silent, "not answering", "Restart the workers"),
        ):
            if names:
                who = f"the {plural('worker', len(names))} {listed(names, 3)}"
                return _Trouble(f"{who}, {state}", remedy)
        return None

    def _described_workers(self) -> dict[str, Any]:
        """Each with the seconds for which the scheduler has seen no change in its heartbeat."""
        workers, now = self.client.scheduler_info(n_workers=-1)["workers"], time.monotonic()
        for name, about in workers.items():
            if self._beats.get(name, (None,))[0] != about["last_seen"]:
                self._beats[name] = about["last_seen"], now
        return {
            name: about | {"silent": now - self._beats[name][1]} for name, about in workers.items()
        }


def _require_same(what: str, ours: str, theirs: dict[str, str | None]) -> None:
    others = [
        f"{name} has {f'{what} {version}' if version else f'no {what}'}"
        for name, version in theirs.items()
        if version != ours
    ]
    if others:
        raise WelschError(
            f"This machine has {what} {ours}, but {listed(others, 3)}. Install the same version on "
            "every machine, or use --engine stream."
        )
