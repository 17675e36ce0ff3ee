"""Pieces on the workers of a Dask cluster. Only each function's results come back.

Workers read their own slices of the Parquet files. If one dies, the scheduler has another read
and encode its slices again, and the sums come out the same.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial, reduce
from typing import Any, TypeVar

from welschcli.engines.partitions import Partitions
from welschcli.engines.sums import add
from welschcli.engines.watch import Watch, lost
from welschcli.readers.parquet import ParquetSlice

T = TypeVar("T")
R = TypeVar("R")


def _pieces(holding: Any) -> list[Any]:
    return holding.read() if isinstance(holding, ParquetSlice) else holding


def _numbered(number: int, holding: Any) -> list[Any]:
    return [piece for bucket, piece in holding if bucket == number]


class OnCluster(Partitions[T]):
    """Each holding is a slice, read again on every pass, or a future of a list of pieces."""

    def __init__(self, watch: Watch, holdings: Sequence[Any]) -> None:
        self.watch, self.client, self.holdings = watch, watch.client, holdings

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

        return OnCluster(self.watch, [self._submit(task, holding) for holding in self.holdings])

    def regroup(self, buckets: int, merge: Callable[[list[Any]], Iterable[R]]) -> Partitions[R]:
        def merged(groups: list[list[Any]]) -> list[R]:
            pieces = [piece for group in groups for piece in group]
            return list(merge(pieces)) if pieces else []

        # Each bucket's share is picked out where it lies, so that only that share travels.
        shares = (
            [self._submit(partial(_numbered, number), holding) for holding in self.holdings]
            for number in range(buckets)
        )
        return OnCluster(self.watch, [self._submit(merged, share) for share in shares])

    def _submit(self, task: Callable[[Any], Any], holding: Any) -> Any:
        if self.client.status != "running":
            raise lost("the scheduler has gone")
        return self.client.submit(task, holding, pure=False)

    def _run(self, task: Callable[[Any], Any]) -> Iterator[Any]:
        if self.client.status == "closed" and isinstance(self.holdings[0], ParquetSlice):
            # A result's rows can be asked for after its cluster has been closed.
            yield from map(task, self.holdings)
            return
        waiting: deque[Any] = deque()
        ahead = 4 * self.watch.threads()
        for holding in self.holdings:
            waiting.append(self._submit(task, holding))
            if len(waiting) > ahead:
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return self.watch.wait_for(future.result)
        except (ImportError, RuntimeError, KilledWorker, CancelledError, ConnectionError) as error:
            self.watch.threads()  # A worker that has joined since may have another version.
            died = not isinstance(error, ImportError | RuntimeError)
            raise lost("its workers or its scheduler died" if died else str(error)[:200]) from error
