"""Pieces spilled to temporary files, for tables larger than memory.

The files have no names, so the system removes them however the process ends. Frames are stored as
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

from welschcli.engines.memory import drain, in_buckets
from welschcli.engines.partitions import Partitions
from welschcli.readers.spool import no_room
from welschcli.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")

ALIGNMENT = 64
# A file is full when it holds this much, and this share of all the full ones. Files can then be
# given up one by one as a table is encoded, and even a terabyte needs only about a hundred.
FILE_BYTES = 64 << 20
FILE_SHARE = 1 / 8


class _Record(NamedTuple):
    file: "_SpillFile"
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
    def __init__(self, records: list[_Record]) -> None:
        self._records = records

    @classmethod
    def of(cls, pieces: Iterable[T]) -> "Spilled[T]":
        return cls(list(in_threads(_Writer().store, pieces, ahead=2)))

    def map(self, function: Callable[[T], R]) -> Iterator[R]:
        return in_threads(lambda record: function(_load(record)), self._records)

    def expand(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        return _made_of(self._records, lambda record: function(_load(record)))

    def convert(self, function: Callable[[T], Iterable[R]]) -> Partitions[R]:
        return _made_of(drain(self._records), lambda record: function(_load(record)))

    def regroup(self, buckets: int, merge: Callable[[list[Any]], Iterable[R]]) -> Partitions[R]:
        numbers = [_load(record)[0] for record in self._records]
        groups = in_buckets(zip(numbers, drain(self._records), strict=True), buckets)
        return _made_of(drain(groups), lambda group: merge([_load(record)[1] for record in group]))


def _made_of(items: Iterable[T], function: Callable[[T], Iterable[R]]) -> Spilled[R]:
    writer = _Writer()
    groups = in_threads(lambda item: [*map(writer.store, function(item))], items)
    return Spilled([record for group in groups for record in group])


class _Writer:
    """Stores pieces from several threads at once, each in a file that no other is writing."""

    def __init__(self) -> None:
        self._idle: list[_SpillFile] = []
        self._full_sizes: list[int] = []

    def store(self, piece: object) -> _Record:
        with _needing_space():
            try:
                file = self._idle.pop()
            except IndexError:
                file = _SpillFile()
            record = file.store(piece)
        if file.size < max(FILE_BYTES, FILE_SHARE * sum(self._full_sizes)):
            self._idle.append(file)
        else:
            self._full_sizes.append(file.size)
        return record


class _SpillFile:
    """It is closed, and so removed, when the last of its records is dropped."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="welsch-")  # noqa: SIM115
        weakref.finalize(self, self._file.raw.close)

    @property
    def size(self) -> int:
        return self._file.tell()

    def mapped(self, start: int, length: int) -> memoryview:
        return memoryview(
            mmap.mmap(self._file.fileno(), length, offset=start, access=mmap.ACCESS_READ)
        )

    def store(self, piece: object) -> _Record:
        arrays: list[pickle.PickleBuffer] = []
        pickler = _Pickler(outline := io.BytesIO(), 5, buffer_callback=arrays.append)
        pickler.frames = []
        pickler.dump(piece)
        start = self._align(mmap.ALLOCATIONGRANULARITY)

        def append(write: Callable[[Any], object], item: Any) -> slice:
            first = self._align(ALIGNMENT)
            write(item)
            return slice(first - start, self._file.tell() - start)

        frame_spans = [append(self._write_frame, frame) for frame in pickler.frames]
        array_spans = [append(self._file.write, array.raw()) for array in arrays]
        length = append(self._file.write, b"\0").stop  # An empty stretch cannot be mapped.
        self._file.flush()
        return _Record(self, start, outline.getvalue(), frame_spans, array_spans, length)

    def _write_frame(self, frame: pl.DataFrame) -> None:
        import pyarrow.ipc

        table = pyarrow.table(frame.rechunk())
        with pyarrow.ipc.new_stream(self._file, table.schema) as writer:
            writer.write_table(table)

    def _align(self, multiple: int) -> int:
        self._file.write(bytes(-self._file.tell() % multiple))
        return self._file.tell()


def _load(record: _Record) -> Any:
    view = record.file.mapped(record.start, record.length)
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
        raise no_room(error) from error
