"""Telling whether a path still leads to the file that was first read, here or on other machines."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import IO

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.sources.source import cannot_read

# A Parquet file ends with the sizes and ranges of its columns, so its end tells most files apart.
TAIL_BYTES = 1 << 16


class ChangedFileError(WelschError):
    """A path does not lead to the file that was first read."""


@dataclass(frozen=True)
class Fingerprint:
    """What identifies a file's content.

    A file matches if its size and its last bytes do, and either its time of change or the digest
    of all its bytes. A digest means reading the whole file, so only copies are compared by it.
    """

    path: Path
    size: int
    tail: int  # the CRC-32 of the last `TAIL_BYTES`
    modified: int  # in nanoseconds
    digest: bytes | None = None

    @classmethod
    def of(cls, path: Path, file: IO[bytes]) -> "Fingerprint":
        """Take the fingerprint of a file that was opened at `path`. This moves its position."""
        status = os.fstat(file.fileno())
        file.seek(max(status.st_size - TAIL_BYTES, 0))
        return cls(path, status.st_size, zlib.crc32(file.read(TAIL_BYTES)), status.st_mtime_ns)

    def with_digest(self) -> "Fingerprint":
        """A fingerprint that a true copy of the file matches too."""
        with self.unchanged():
            return replace(self, digest=_digest(self.path))

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raise `ChangedFileError` unless the file matches before the block and after it."""
        self._check()
        try:
            yield
        except WelschError:
            self._check()  # A file that is being rewritten looks damaged.
            raise
        self._check()

    def _check(self) -> None:
        name = quoted(str(self.path), 200)
        try:
            matches = self._matches()
        except FileNotFoundError:
            matches = False
        except OSError as error:
            raise cannot_read(name, error) from error
        if not matches:
            raise ChangedFileError(
                f"{name} has changed since it was first read. Run again when nothing is writing it."
            )

    def _matches(self) -> bool:
        with self.path.open("rb") as file:
            found = Fingerprint.of(self.path, file)
        if (found.size, found.tail) != (self.size, self.tail):
            return False
        if found.modified == self.modified:
            return True
        if self.digest is None:
            return False
        status = self.path.stat()
        version = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
        return self.digest == _remembered_digest(self.path, version)


def _digest(path: Path) -> bytes:
    import hashlib

    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@lru_cache(maxsize=100_000)
def _remembered_digest(path: Path, version: tuple[int, ...]) -> bytes:
    """A worker reads each slice on several passes, but hashes each version of a file only once."""
    return _digest(path)
