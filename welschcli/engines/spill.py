"""Temporary files that hold the pieces of a table, with few descriptors however large it is.

The files have no names, so the system removes them however the process ends. Frames are stored as
Arrow IPC and arrays as raw buffers; each piece is mapped only while it is in use.
"""

import errno
import io
import mmap
import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from welschcli.readers.spool import no_room
from welschcli.threads import MAX_THREADS

ALIGNMENT = 64  # in bytes, as Arrow recommends
# So many threads can store pieces at once. A fit has up to four tables on disk at a time, and all
# must stay within a limit of 64 descriptors.
FILES_A_TABLE = 3
# Each mapping holds a descriptor until the last array in it is dropped, which may be never. There
# is one for every thread and a few to spare; beyond that, a piece is copied into memory.
MOST_MAPPINGS = MAX_THREADS + 4

# The mappings in use. Each keeps its piece alive, so that its file is not cut short under it.
_mappings: "weakref.WeakKeyDictionary[mmap.mmap, StoredPiece]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class StoredPiece:
    """Where a piece lies on disk. Its room can be given back once this object is dropped."""

    file: "SpillFile"
    start: int
    length: int
    outline: bytes  # the piece as a pickle, less its frames and arrays
    frames: list[slice]  # these and the arrays are counted in bytes from `start`
    arrays: list[slice]

    def load(self) -> Any:
        """Return the piece. Its arrays cannot be written to."""
        content = self._content()
        buffers = [content[span] for span in self.arrays]
        unpickler = _Unpickler(io.BytesIO(self.outline), buffers=buffers)
        unpickler.frames = [content[span] for span in self.frames]
        return unpickler.load()

    def _content(self) -> memoryview:
        mapping = self.file.mapped(self.start, self.length)
        if len(_mappings) < MOST_MAPPINGS:
            _mappings[mapping] = self
            return memoryview(mapping)
        # NumPy lets go of Python's lock as it copies.
        return np.frombuffer(mapping, np.uint8).copy().data.toreadonly()


class SpillFile:
    """Pieces end to end. The file is closed, and so removed, when the last of them is dropped."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="welsch-")  # noqa: SIM115
        weakref.finalize(self, self._file.raw.close)
        self._pieces: list[tuple[int, weakref.ref[StoredPiece]]] = []  # each with its start

    def mapped(self, start: int, length: int) -> mmap.mmap:
        with _using_disk():
            return mmap.mmap(self._file.fileno(), length, offset=start, access=mmap.ACCESS_READ)

    def append(self, piece: object) -> StoredPiece:
        outline = io.BytesIO()
        arrays: list[pickle.PickleBuffer] = []
        pickler = _Pickler(outline, protocol=5, buffer_callback=arrays.append)
        pickler.frames = []
        pickler.dump(piece)

        start = self._align(mmap.ALLOCATIONGRANULARITY)
        frame_spans = [self._write(frame, start) for frame in pickler.frames]
        array_spans = [self._write(array.raw(), start) for array in arrays]
        length = self._write(b"\0", start).stop  # An empty stretch cannot be mapped.
        self._file.flush()
        stored = StoredPiece(self, start, length, outline.getvalue(), frame_spans, array_spans)
        self._pieces.append((start, weakref.ref(stored)))
        return stored

    def shrink(self) -> None:
        """Give back the room of the dropped pieces at the end. Nothing may be appended after."""
        end = None
        while self._pieces and self._pieces[-1][1]() is None:
            end, _ = self._pieces.pop()
        if end is not None:
            with suppress(OSError):  # Windows may refuse while another piece is mapped.
                self._file.truncate(end)

    def _write(self, item: pl.DataFrame | memoryview | bytes, start: int) -> slice:
        """Write the item, and return its place, counted from `start`."""
        first = self._align(ALIGNMENT)
        if isinstance(item, pl.DataFrame):
            import pyarrow.ipc

            table = pyarrow.table(item.rechunk())
            with pyarrow.ipc.new_stream(self._file, table.schema) as writer:
                writer.write_table(table)
        else:
            self._file.write(item)
        return slice(first - start, self._file.tell() - start)

    def _align(self, multiple: int) -> int:
        self._file.write(bytes(-self._file.tell() % multiple))
        return self._file.tell()


class SpillWriter:
    """Stores one table's pieces from several threads, each in a file that no other is writing."""

    def __init__(self) -> None:
        self._turns = threading.Semaphore(FILES_A_TABLE)
        self._idle: list[SpillFile] = []

    def store(self, piece: object) -> StoredPiece:
        with self._turns, _using_disk():
            try:
                file = self._idle.pop()
            except IndexError:
                file = SpillFile()
            stored = file.append(piece)
            self._idle.append(file)
        return stored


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


@contextmanager
def _using_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from error
        raise no_room(error) from error
