"""Pieces on the workers of a Dask cluster. Only each function's results come back.

Workers read their own slices of the Parquet files. If one dies, the scheduler has another read
and encode its slices again, and the sums come out the same.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial, reduce
from typing import Any, TypeVar

from welschcli import host
from welschcli.engines.partitions import Partitions
from welschcli.engines.sums import add
from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.parquet import ParquetSlice
from welschcli.threads import thread_count

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 3
NO_WORKER_SECONDS = 20


@host.shared
@contextmanager
def _dask_contained() -> Iterator[None]:
    """Dask's warnings and logs are silenced, and the variables that it sets are undone."""
    import dask

    variables = dask.config.get("distributed.nanny.pre-spawn-environ")
    with (
        host.environment_restored([*variables, "PYTHONHASHSEED", "__DASK_PARENT_PID"]),
        host.warnings_ignored(module="distributed"),
        host.log_level("distributed", logging.CRITICAL),
        dask.config.set({"logging.distributed": "critical"}),
    ):
        yield


@contextmanager
def connect(scheduler: str | None) -> Iterator[Any]:
    """A client of the given scheduler, or of a new cluster on loopback."""
    try:
        import distributed
    except ImportError:
        raise WelschError(
            "--engine dask needs the dask extra. In the welsch folder, run: pip install '.[dask]'"
        ) from None
    with ExitStack() as stack:
        stack.enter_context(_dask_contained())
        address = scheduler
        if scheduler is None:
            cluster = distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=thread_count(),
                threads_per_worker=1,
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster)
        try:
            seconds = CONNECT_SECONDS if scheduler else 10 * CONNECT_SECONDS
            client = distributed.Client(address, timeout=seconds, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise WelschError(
                f"Cannot reach a Dask scheduler at {quoted(str(scheduler))}. Check --scheduler "
                "(tcp://HOST:PORT), or leave it out to start a local cluster."
            ) from error
        stack.callback(client.close)
        yield client


def _pieces(holding: Any) -> list[Any]:
    return holding.read() if isinstance(holding, ParquetSlice) else holding


def _numbered(number: int, holding: Any) -> list[Any]:
    return [piece for bucket, piece in holding if bucket == number]


class OnCluster(Partitions[T]):
    """Each holding is a slice, read again on every pass, or a future of a list of pieces."""

    def __init__(self, client: Any, holdings: Sequence[Any]) -> None:
        self.client, self.holdings = client, holdings

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        for results in self._run(lambda holding: [function(piece) for piece in _pieces(holding)]):
            yield from results

    def sum(self, function: Callable[[T], R]) -> R:
        return reduce(
            add, self._run(lambda holding: reduce(add, map(function, _pieces(holding)), None))
        )

    def expand(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        def task(holding: Any) -> list[R]:
            return [new for piece in _pieces(holding) for new in function(piece)]

        return OnCluster(self.client, [self._submit(task, holding) for holding in self.holdings])

    def regroup(self, buckets: int, merge: Callable[[list[Any]], Iterable[R]]) -> Partitions[R]:
        def merged(groups: list[list[Any]]) -> list[R]:
            pieces = [piece for group in groups for piece in group]
            return list(merge(pieces)) if pieces else []

        # Each bucket's share is picked out where it lies, so that only that share travels.
        shares = (
            [self._submit(partial(_numbered, number), holding) for holding in self.holdings]
            for number in range(buckets)
        )
        return OnCluster(self.client, [self._submit(merged, share) for share in shares])

    def _submit(self, task: Callable[[Any], Any], holding: Any) -> Any:
        if self.client.status != "running":
            raise _lost("the scheduler has gone")
        return self.client.submit(task, holding, pure=False)

    def _run(self, task: Callable[[Any], Any]) -> Iterator[Any]:
        if self.client.status == "closed" and isinstance(self.holdings[0], ParquetSlice):
            # A result's rows can be asked for after its cluster has been closed.
            yield from map(task, self.holdings)
            return
        waiting: deque[Any] = deque()
        ahead = 4 * max(self._threads(), 1)
        for holding in self.holdings:
            waiting.append(self._submit(task, holding))
            if len(waiting) > ahead:
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def _threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except (OSError, AttributeError, RuntimeError) as error:
            raise _lost("the scheduler has gone") from error

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        last_seen = time.monotonic()
        while True:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                if self._threads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                    raise _lost("it has no workers") from None
            except (ImportError, RuntimeError) as error:
                raise _lost(f"{error}; each machine needs this version of welsch") from error
            except (KilledWorker, CancelledError, ConnectionError) as error:
                raise _lost("its workers or its scheduler died") from error


def _lost(cause: str) -> WelschError:
    return WelschError(f"The Dask cluster cannot finish: {cause}. Mend it, or use --engine stream.")
