"""Pieces spilled to a temporary file, for tables larger than memory.

The file has no name, so the system removes it however the process ends. Frames are stored as
Arrow IPC and arrays as raw buffers; each piece is mapped only while it is in use.
"""

import io
import mmap
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import polars as pl

from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")

ALIGNMENT = 64


class _Record(NamedTuple):
    start: int
    outline: bytes  # the piece as a pickle, less its frames and arrays
    frames: list[slice]  # these and the arrays are counted from the start
    arrays: list[slice]
    length: int


class _Pickler(pickle.Pickler):
    """Sets frames aside for Arrow to write. Polars' own pickles are copied each way."""

    frames: list[pl.DataFrame]

    def persistent_id(self, item: object) -> int | None:
        if not isinstance(item, pl.DataFrame):
            return None
        self.frames.append(item)
        return len(self.frames) - 1


class _Unpickler(pickle.Unpickler):
    frames: list[memoryview]

    def persistent_load(self, index: int) -> pl.DataFrame:
        import pyarrow.ipc

        return pl.DataFrame(pyarrow.ipc.open_stream(self.frames[index]).read_all())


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
        pickler = _Pickler(outline := io.BytesIO(), 5, buffer_callback=arrays.append)
        pickler.frames = []
        pickler.dump(piece)
        with _needing_space():
            start = self._align(mmap.ALLOCATIONGRANULARITY)

            def append(write: Callable[[Any], object], item: Any) -> slice:
                first = self._align(ALIGNMENT)
                write(item)
                return slice(first - start, self._file.tell() - start)

            frame_spans = [append(self._write_frame, frame) for frame in pickler.frames]
            array_spans = [append(self._file.write, array.raw()) for array in arrays]
            length = append(self._file.write, b"\0").stop  # An empty stretch cannot be mapped.
            self._file.flush()
        return _Record(start, outline.getvalue(), frame_spans, array_spans, length)

    def _write_frame(self, frame: pl.DataFrame) -> None:
        import pyarrow.ipc

        table = frame.rechunk().to_arrow(compat_level=pl.CompatLevel.newest())
        with pyarrow.ipc.new_stream(self._file, table.schema) as writer:
            writer.write_table(table)

    def _align(self, multiple: int) -> int:
        self._file.write(bytes(-self._file.tell() % multiple))
        return self._file.tell()

    def _load(self, record: _Record) -> T:
        view = memoryview(
            mmap.mmap(
                self._file.fileno(), record.length, offset=record.start, access=mmap.ACCESS_READ
            )
        )
        unpickler = _Unpickler(
            io.BytesIO(record.outline), buffers=[view[span] for span in record.arrays]
        )
        unpickler.frames = [view[span] for span in record.frames]
        return unpickler.load()


@contextmanager
def _needing_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WelschError(
            f"Cannot write the temporary copy of the table: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from error
