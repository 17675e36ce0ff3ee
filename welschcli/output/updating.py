"""Adding periods to a saved model's history, whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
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
    """The lock is on the folder, as the file itself is replaced. It ends with the process."""
    if os.name != "posix":
        yield
        return
    import fcntl

    try:
        folder = os.open(Path(os.path.realpath(path)).parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)
    except OSError as error:
        raise atomic.cannot_write(path, error) from error
