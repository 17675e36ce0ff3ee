"""Adding periods to a saved model's history, whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from welschcli.gate.reference import Update
from welschcli.gate.saving.file import file_bytes, read_saved
from welschcli.output import atomic


def write_update(path: Path, update: Update) -> None:
    """The file is read again under a lock, since another check may have added to it meanwhile."""
    with _locked(path):
        data = file_bytes(update.applied_to(read_saved(path)))
        with atomic.whole_file(path) as file:
            file.write(data)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep other updates of this file waiting, where the file system has locks.

    The lock is on the folder, as the file itself is replaced. A file that is mounted from elsewhere
    is locked too, since each container that shares it has a folder of its own.
    """
    real = Path(os.path.realpath(path))
    with ExitStack() as held:
        if os.name == "posix":
            with suppress(OSError):
                _lock(real.parent, held)
            with suppress(OSError):
                if real.stat().st_dev != real.parent.stat().st_dev:
                    _lock(real, held)
        yield


def _lock(path: Path, held: ExitStack) -> None:
    """Wait for the lock on a file or a folder. It ends with `held`, or with the process."""
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    held.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
