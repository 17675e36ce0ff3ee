"""Pieces on the workers of a Dask cluster. Only each function's results come back.

Workers read their own slices of the Parquet files. If one dies, the scheduler has another read
and encode its slices again, and the sums come out the same.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, TypeVar

from welschcli import progress
from welschcli.engines.partitions import Partitions
from welschcli.engines.watch import Watch, lost
from welschcli.errors import WelschError
from welschcli.estimator.rows.pieces import add
from welschcli.notices import quoted
from welschcli.readers.parquet import ParquetSlice
from welschcli.readers.part import Part
from welschcli.readers.sources.fingerprint import ChangedFileError

T = TypeVar("T")
R = TypeVar("R")

# Enough to keep every thread busy, and few enough that waiting results do not fill the memory.
TASKS_A_THREAD = 4


def _pieces(holding: Any) -> list[Any]:
    if not isinstance(holding, ParquetSlice):
        return holding
    try:
        return holding.read()
    except ChangedFileError:
        from distributed import get_worker

        with suppress(ValueError):  # This is no worker, once the cluster has been closed.
            raise _another_file(get_worker().address, holding.file.path) from None
        raise


def _another_file(worker: str, path: Path) -> WelschError:
    return WelschError(
        f"The worker {worker} does not see the same {quoted(str(path), 200)} as this machine did: "
        "it has another file at that path, or none, or the file has changed during the run. Give "
        "every machine the same file, or use --engine stream."
    )


def _sizes_and_times(paths: Iterable[Path]) -> dict[Path, tuple[int, int]]:
    """Each file's bytes and its time of change in nanoseconds. Missing files are left out."""
    found = {}
    for path in paths:
        with suppress(OSError):
            status = os.stat(path)
            found[path] = (status.st_size, status.st_mtime_ns)
    return found


def _numbered(number: int, holding: Any) -> list[Any]:
    return [piece for bucket, piece in holding if bucket == number]


class OnCluster(Partitions[T]):
    """Pieces that are held by Dask's workers.

    Each holding is a slice, read again on every pass, or a future of a list of pieces.
    """

    def __init__(self, watch: Watch, holdings: Sequence[Any]) -> None:
        self.watch = watch
        self.client = watch.client
        self.holdings = holdings

    @staticmethod
    def of_slices(watch: Watch, slices: Sequence[ParquetSlice]) -> "OnCluster[Part]":
        """Give the slices to a cluster, unless some worker plainly has other files than ours.

        Every reading of a slice checks its file's fingerprint. A worker's own copy of a file
        has another time of change, so the fingerprint of such a file is given a digest here.
        """
        cluster: OnCluster[Part] = OnCluster(watch, slices)
        files = {piece.file.path: piece.file for piece in slices}
        look = partial(_sizes_and_times, list(files))
        futures = {
            # Another may answer for a worker that dies meanwhile, or the answer would never come.
            worker: watch.client.submit(look, workers=worker, allow_other_workers=True, pure=False)
            for worker in watch.workers()
        }
        copied = set()
        for worker, future in futures.items():
            seen = cluster._result(future)
            for path, ours in files.items():
                size, modified = seen.get(path, (None, None))
                if size != ours.size:
                    raise _another_file(worker, path)
                if modified != ours.modified:
                    copied.add(path)
        for path in progress.track("Comparing the workers' copies", sorted(copied)):
            files[path] = files[path].with_digest()
        return OnCluster(watch, [replace(piece, file=files[piece.file.path]) for piece in slices])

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
        if self.watch.is_closed or self.client.status != "running":
            raise lost("the scheduler has gone")
        return self.client.submit(task, holding, pure=False)

    def _run(self, task: Callable[[Any], Any]) -> Iterator[Any]:
        if self.watch.is_closed and isinstance(self.holdings[0], ParquetSlice):
            # A result's rows can be asked for after its cluster has been closed.
            yield from map(task, self.holdings)
            return
        waiting: deque[Any] = deque()
        ahead = TASKS_A_THREAD * sum(self.watch.workers().values())
        for holding in self.holdings:
            waiting.append(self._submit(task, holding))
            if len(waiting) > ahead:
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())
        self.watch.workers()  # One that joined during the pass may have done some of it.

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return self.watch.wait_for(future.result)
        except (ImportError, RuntimeError, KilledWorker, CancelledError, ConnectionError) as error:
            self.watch.workers()  # A worker that has joined since may have another version.
            died = not isinstance(error, ImportError | RuntimeError)
            raise lost("its workers or its scheduler died" if died else str(error)[:200]) from error
