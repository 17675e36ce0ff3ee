"""Pieces spilled to a temporary file, for tables larger than memory.

The file has no name, so the system removes it however the process ends. Frames are stored as
Arrow IPC and arrays as raw buffers; each piece is mapped only while it is in use.
"""

import mmap
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from welschcli.engines.partitions import Partitions, in_threads
from welschcli.errors import WelschError

T = TypeVar("T")
R = TypeVar("R")

ALIGNMENT = 64


class _Record(NamedTuple):
    start: int
    buffers: list[slice]  # from the start; the first is the pickle, the rest are its arrays


class Spilled(Partitions[T]):
    def __init__(self, pieces: Iterable[T]) -> None:
        with _needing_space():
            self._file = tempfile.TemporaryFile(prefix="welsch-")  # noqa: SIM115
        self._close = weakref.finalize(self, self._file.raw.close)
        self._records = [self._store(piece) for piece in pieces]

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        return in_threads(lambda record: function(self._load(record)), self._records)

    def expand(
        self, function: Callable[[T], Iterable[R]], *, release: bool = False
    ) -> Partitions[R]:
        groups = self.map(lambda piece: list(function(piece)))
        expanded = Spilled(piece for group in groups for piece in group)
        if release:
            self._close()
        return expanded

    def _store(self, piece: T) -> _Record:
        arrays: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(piece, protocol=5, buffer_callback=arrays.append)
        with _needing_space():
            record = _Record(self._align(mmap.ALLOCATIONGRANULARITY), [])
            for buffer in [memoryview(outline), *(array.raw() for array in arrays)]:
                start = self._align(ALIGNMENT) - record.start
                record.buffers.append(slice(start, start + self._file.write(buffer)))
            self._file.flush()
        return record

    def _align(self, multiple: int) -> int:
        self._file.write(bytes(-self._file.tell() % multiple))
        return self._file.tell()

    def _load(self, record: _Record) -> T:
        length = record.buffers[-1].stop
        view = memoryview(
            mmap.mmap(self._file.fileno(), length, offset=record.start, access=mmap.ACCESS_READ)
        )
        outline, *arrays = (view[span] for span in record.buffers)
        return pickle.loads(outline, buffers=arrays)


@contextmanager
def _needing_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WelschError(
            f"Cannot write the temporary copy of the table: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from error
