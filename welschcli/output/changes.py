"""What a run does to files, held open to undoing until its result has been shown.

A run can fail at its very last step, as when standard output is on a full disk. Its model must then
be as it was, and so must any file that says otherwise. So each is kept aside before it changes, and
a model stays locked until the run is over.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.output import atomic
from welschcli.output.locking import locked


class Changes:
    """The files that one run has locked, and those that it would have to put back."""

    def __init__(self, locks: ExitStack, backups: ExitStack) -> None:
        self._locks = locks
        self._backups = backups
        self._as_locked: dict[Path, bytes | None] = {}  # each locked file's content, if it exists
        self._earlier: list[atomic.Backup] = []

    @classmethod
    @contextmanager
    def of_run(cls) -> Iterator["Changes"]:
        """Give the changes of a block, which are undone if that ends in an exception."""
        with ExitStack() as locks, ExitStack() as backups:
            changes = cls(locks, backups)
            try:
                yield changes
            except BaseException:
                with ExitStack() as undoing:  # It goes backwards, and past any that fails.
                    for backup in changes._earlier:
                        undoing.callback(backup.put_back)
                raise

    @property
    def written(self) -> list[Path]:
        return [backup.real for backup in self._earlier]

    def lock(self, models: Iterable[Path]) -> None:
        """Make other runs wait for these model files, from now until this one is over."""
        by_real = {_real(path): path for path in models if not atomic.is_stream(path)}
        # Two runs that lock the same files do so in the same order.
        for real in sorted(by_real.keys() - self._as_locked.keys()):
            self._locks.enter_context(locked(by_real[real]))
            self._as_locked[real] = _content(real)

    def keep_aside(self, path: Path) -> Path:
        """Note how a file is, before it is written or removed. Returns its path."""
        if not atomic.is_stream(path):
            self._earlier.append(self._backups.enter_context(atomic.backed_up(path)))
        return path

    def write_model(self, path: Path, data: bytes) -> None:
        self.lock([path])
        real = _real(path)
        # A program that takes no lock, such as git, may have been at the file.
        if real in self._as_locked and _content(real) != self._as_locked[real]:
            raise WelschError(
                f"The model {quoted(str(path), 200)} was replaced during the run, by another "
                "program. Run the command again."
            )
        with atomic.whole_file(self.keep_aside(path)) as file:
            file.write(data)

    def make_final(self) -> None:
        """Let what has been done stand, however the run ends."""
        self._earlier.clear()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _content(real: Path) -> bytes | None:
    try:
        return real.read_bytes()
    except OSError:
        return None
