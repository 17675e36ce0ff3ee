"""Keeping what can be read only once, or only from front to back."""

import io
import shutil
import tempfile
import threading
import weakref
from typing import IO, Any

from welschcli.errors import WelschError
from welschcli.readers.decoding import record_too_long
from welschcli.readers.forms import form_of
from welschcli.readers.sources.source import Opener
from welschcli.resources import out_of_descriptors

SPOOL_IN_MEMORY = 32 << 20


class Spool:
    """Copies side by side: in memory while they are small, then in a file without a name."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(SPOOL_IN_MEMORY, prefix="welsch-")  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def keep(self, stream: IO[bytes], name: str) -> Opener:
        start, head = self._size, stream.read(SPOOL_IN_MEMORY)
        is_one_line = len(head) == SPOOL_IN_MEMORY and b"\n" not in head and b"\r" not in head
        if is_one_line and form_of(head) in ("text", "blank", "json-lines"):
            raise record_too_long(name)
        self.write(head)
        shutil.copyfileobj(stream, self, 1 << 20)
        size = self._size - start
        return lambda: io.BufferedReader(_Copy(self, start, size))

    def write(self, data: bytes) -> None:
        try:
            with self._lock:
                self._file.seek(self._size)
                self._size += self._file.write(data)
                self._file.flush()
        except OSError as error:
            raise no_room(error) from error

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


def no_room(error: OSError) -> WelschError:
    """The error to report when a temporary file fails."""
    return out_of_descriptors(error) or WelschError(
        f"Cannot write the temporary copy of the table: {error.strerror}. "
        "Set TMPDIR to a folder with more room."
    )


class _Copy(io.RawIOBase):
    def __init__(self, spool: Spool, start: int, size: int) -> None:
        self._spool, self._start, self._size, self._at = spool, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._size)[whence]) < 0:
            raise OSError("it points before its own start")
        self._at = at
        return at

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), self._size - self._at)
        data = self._spool.read(self._start + self._at, size) if size > 0 else b""
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
