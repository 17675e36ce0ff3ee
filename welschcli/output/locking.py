"""A lock that keeps apart the runs which rewrite one file.

The file itself is replaced when it is written, so the lock is on a hidden file beside it, which is
there only while the lock is held. The system frees it if the process is killed. A file system
without locks has only that hidden file's existence to go by, and a killed run leaves it behind.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from welschcli import progress
from welschcli.errors import WelschError
from welschcli.notices import quoted

RETRY_SECONDS = 0.05
# A shorter wait is not worth a line in a log.
QUIET_SECONDS = 2.0
# Nobody can tell whether the maker of a marker still runs, so the wait for it must end.
MARKER_SECONDS = 600.0
# At four bytes a letter, this much of a name stays within the usual limit of 255.
_NAME_LETTERS = 60


class _BusyError(Exception):
    """Another run holds the lock, and has only this `marker` to show it, if one is given."""

    def __init__(self, marker: Path | None = None) -> None:
        self.marker = marker


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other run holds the lock on this path, and hold it until the block ends."""
    real = Path(os.path.realpath(path))
    shown = quoted(str(path), 200)
    began = time.monotonic()
    is_announced = False
    while True:
        try:
            held = _take(real)
            break
        except _BusyError as busy:
            marker = busy.marker
        waited = time.monotonic() - began
        if marker and waited >= MARKER_SECONDS:
            raise WelschError(f"Another run is still using {shown}. {_if_killed(marker)}.")
        if waited >= QUIET_SECONDS and not is_announced:
            waiting = f"Waiting for another run to finish with {shown}"
            progress.announce(f"{waiting}. {_if_killed(marker)}" if marker else waiting)
            is_announced = True
        time.sleep(RETRY_SECONDS)
    with held:
        yield


def _if_killed(marker: Path) -> str:
    return f"If that run was killed, delete {quoted(str(marker), 200)}"


def _take(real: Path) -> ExitStack:
    """Take the lock without waiting. Returns what frees it."""
    stem = f".{real.name[:_NAME_LETTERS]}"
    with ExitStack() as held:
        if not _lock_beside(real.parent / f"{stem}.lock", held):
            _mark(real.parent / f"{stem}.busy", held)
        _lock_itself(real, held)
        return held.pop_all()


def _lock_beside(path: Path, held: ExitStack) -> bool:
    """Lock a hidden file that goes when the lock ends. Returns False if that cannot be done."""
    if sys.platform == "win32":
        return False
    try:
        descriptor = _opened(path, os.O_CREAT)
    except OSError:
        if os.path.lexists(path):  # It is another user's, who lets nobody read it.
            raise _BusyError(path) from None
        return False
    with ExitStack() as own:
        own.callback(os.close, descriptor)
        if not _flock(descriptor):
            own.close()
            _remove(path)
            return False
        try:
            is_current = os.path.samestat(os.fstat(descriptor), os.stat(path))
        except FileNotFoundError:
            is_current = False
        if not is_current:  # Its last holder removed it after we had opened it.
            raise _BusyError
        own.callback(_remove, path)
        held.enter_context(own.pop_all())
    return True


def _mark(path: Path, held: ExitStack) -> None:
    """Make a marker, which only one run can do, unless the folder takes no new files."""
    # Windows deletes such a file when its process ends, in whatever way.
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_TEMPORARY", 0)
    try:
        descriptor = os.open(path, flags, 0o666)
    except FileExistsError:
        raise _BusyError(path) from None
    except OSError:
        return
    held.callback(os.close, descriptor)
    held.callback(_remove, path)


def _lock_itself(real: Path, held: ExitStack) -> None:
    """Lock a file that may be written in place, as it is when mounted or in a read-only folder.

    Containers that share a mounted file each have a folder of their own. On any other file this
    lock is of no use, and on a Windows share it would bar our own reading.
    """
    with suppress(OSError):
        if _is_mounted(real) or not os.access(real.parent, os.W_OK):
            descriptor = _opened(real)
            held.callback(os.close, descriptor)
            _flock(descriptor)


def _is_mounted(real: Path) -> bool:
    return real.stat().st_dev != real.parent.stat().st_dev


def _opened(path: Path, flags: int = 0) -> int:
    """Open a file for writing, which NFS needs for a lock, or for reading if it is another's."""
    try:
        return os.open(path, os.O_RDWR | flags, 0o666)
    except PermissionError:
        return os.open(path, os.O_RDONLY)


def _flock(descriptor: int) -> bool:
    """Lock an open file until it is closed. Returns False if the system has no such locks."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _BusyError from None
    except OSError:
        return False
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
