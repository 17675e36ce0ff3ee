"""Files that appear whole or not at all, and the checks that are made of their paths beforehand.

An output is written to a hidden draft, which then takes the path's place by a rename. A file or a
folder that is a mount point, as in Docker, cannot be replaced. Its content is changed instead, and
put back if that fails.
"""

import errno
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.folders import walk
from welschcli.readers.forms import HEAD_BYTES, form_of
from welschcli.resources import out_of_descriptors

PART_NAME = "part-{:012d}.parquet"
# A folder of rows may be replaced if it holds only its parts, their drafts and a desktop's litter.
_REPLACEABLE = re.compile(
    r"part-[0-9]{12}\.parquet|\.part-.*\.(tmp|crc)|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini"
)
# Up to this many bytes, a backup is a copy, which is safe even from writing in place.
_COPIED_BYTES = 1 << 25
# What a rename says of a mount point.
_MOUNTED = (errno.EBUSY, errno.EXDEV)
# What a folder says when it takes no new files.
_CLOSED = (errno.EACCES, errno.EPERM, errno.EROFS)
# What a file system says when it has no fsync. Any other error means that bytes were lost.
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def cannot_write(path: Path, error: OSError) -> WelschError:
    """The error to report, with the remedy that suits its cause."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Choose another path or free some space."
    elif sys.platform == "win32" and isinstance(error, PermissionError) and os.path.exists(path):
        # Python seldom passes on Windows' own code for a sharing violation.
        remedy = "If it is open in Excel or another program, close it. Or choose another path."
    else:
        remedy = "Choose another path."
    cause = error.strerror or str(error)
    return out_of_descriptors(error) or WelschError(
        f"Cannot write {quoted(str(path), 200)}: {cause}. {remedy}"
    )


def _hidden(name: str, folder: Path) -> Path:
    """A new path in the folder, for a draft of the file with this name."""
    # At four bytes a letter, this much stays within the usual limit of 255.
    return folder / f".{name[:50]}.{os.urandom(4).hex()}.tmp"


def is_stream(path: Path) -> bool:
    """A pipe or a device is written in place: renaming a file over it would destroy it."""
    if str(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return path.exists() and not (path.is_file() or path.is_dir())


def _tables_in(folder: Path) -> list[Path]:
    """The files that may be read. Beside Parquet files, the others are free to be written."""
    forms = {}
    for path in filter(Path.is_file, walk(folder)):
        with path.open("rb") as file:
            forms[path] = form_of(file.read(HEAD_BYTES))
    parquet = [path for path, form in forms.items() if form == "parquet"]
    written = (".json", ".html", ".xml")
    return parquet or [p for p in forms if forms[p] == "json-lines" or p.suffix not in written]


def refuse_inputs(outputs: Sequence[Path], inputs: Sequence[str]) -> None:
    """Refuse an output that is an input under any name, or that is asked for twice."""
    protected: list[os.stat_result] = []
    for name in inputs if outputs else ():
        with suppress(OSError):
            inside = _tables_in(Path(name)) if os.path.isdir(name) else []
            protected += [os.fstat(0) if name == "-" else os.stat(name), *map(os.stat, inside)]
    protected = [found for found in protected if stat.S_IFMT(found.st_mode) != stat.S_IFCHR]
    folders = [Path(name).resolve() for name in inputs if os.path.isdir(name)]
    seen: set[Path] = set()
    for path in outputs:
        shown, real = quoted(str(path), 200), Path(os.path.realpath(path))
        if os.path.exists(path):
            if any(os.path.samestat(path.stat(), found) for found in protected):
                raise WelschError(
                    f"{shown} is an input, and would be overwritten. Choose another path."
                )
            if any(real in Path(name).resolve().parents for name in inputs if name != "-"):
                raise WelschError(f"The folder {shown} holds an input. Choose another path.")
        if path.suffix == ".parquet" and any(folder in real.parents for folder in folders):
            raise WelschError(
                f"{shown} would become part of the input folder. Choose another path."
            )
        if real in seen and not is_stream(path):
            raise WelschError(f"{shown} is named for two outputs. Give each its own path.")
        seen.add(real)


def probe(path: Path, *, folder: bool = False, parents: bool = False) -> None:
    """Find out before a long fit whether a path can be written, leaving nothing behind."""
    shown = quoted(str(path), 200)
    try:
        if is_stream(path):
            return
        if path.is_dir() and not folder:
            raise WelschError(f"{shown} is a folder. Give a file's name.")
        if folder:
            _refuse_other_files(path)
        real = Path(os.path.realpath(path))
        while parents and not real.parent.exists():
            real = real.parent
        if real.is_file():
            if not os.access(real, os.W_OK):
                raise WelschError(f"{shown} is read-only. Choose another path.")
            if sys.platform == "win32":
                real.open("r+b").close()  # It fails while another program has the file open.
        if folder:
            with _draft_folder_of(real) as draft:
                (draft / PART_NAME.format(1)).write_bytes(b"\n")
        else:
            with _draft_of(real) as (_, file):
                file.write(b"\n")
    except OSError as error:
        raise cannot_write(path, error) from error


def _refuse_other_files(path: Path) -> None:
    """Refuse a path that holds anything but a folder of rows, which may be replaced."""
    if not path.exists():
        return
    if not (path.is_dir() and all(_REPLACEABLE.fullmatch(each.name) for each in path.iterdir())):
        raise WelschError(
            f"{quoted(str(path), 200)} exists and is not a folder of rows. Choose another path."
        )


def sync(file: IO[bytes]) -> None:
    """Send what has been written to the disk, as far as the file system can."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Give a file to write, whose content goes to `path` if the block ends without an error."""
    try:
        if is_stream(path):
            with suppress(BrokenPipeError), path.open("ab") as stream:
                yield stream
            return
        real = Path(os.path.realpath(path))
        with _draft_of(real) as (draft, file):
            yield file
            sync(file)
            file.close()  # Windows renames no open file.
            if draft.parent != real.parent or not _renamed(draft, real):
                _overwrite(real, draft)
    except OSError as error:
        raise cannot_write(path, error) from error


class Backup(NamedTuple):
    """A file as it was, in a hidden one from which a rename can put it back on a full disk."""

    real: Path
    kept: Path | None = None  # None if there was no file
    version: tuple[int, ...] | None = None

    def put_back(self) -> None:
        if _version(self.real) == self.version:
            return
        try:
            if self.kept is None:
                self.real.unlink()
            elif not _renamed(self.kept, self.real):
                _copy_into(self.real, self.kept)
        except OSError as error:
            remedy = "Delete it."
            if self.kept is not None:
                saved = self.kept.rename(self.kept.with_suffix(".earlier"))
                remedy = f"Copy its earlier content back from {quoted(str(saved), 200)}."
            raise WelschError(
                f"The run did not finish, and {quoted(str(self.real), 200)} cannot be put back as "
                f"it was: {error.strerror}. {remedy}"
            ) from error


def _version(real: Path) -> tuple[int, ...] | None:
    """What tells a file from the same path once it has been written. None if there is no file."""
    try:
        found = real.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns


@contextmanager
def backed_up(path: Path) -> Iterator[Backup]:
    """Give a backup of a file, or of its absence, that goes with the block."""
    real = Path(os.path.realpath(path))
    with ExitStack() as held:
        try:
            version = _version(real)
            kept = None if version is None else _kept_aside(real, held)
        except OSError as error:
            raise cannot_write(path, error) from error
        yield Backup(real, kept, version)


def _kept_aside(real: Path, held: ExitStack) -> Path:
    found = real.stat()
    kept, file = held.enter_context(_draft_of(real))
    if found.st_size > _COPIED_BYTES:
        link = _hidden(real.name, real.parent)
        with suppress(OSError):  # A mounted file, for one, can have no second name.
            link.hardlink_to(real)
            held.callback(link.unlink, missing_ok=True)
            return link
    with real.open("rb") as content:
        shutil.copyfileobj(content, file)
    sync(file)
    file.close()
    with suppress(OSError):
        os.utime(kept, ns=(found.st_atime_ns, found.st_mtime_ns))
    return kept


@contextmanager
def _draft_of(real: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    """Give the path of a hidden file beside `real`, and that file open. It goes with the block.

    It has the permissions of `real`, if that exists. A file that can be written may be mounted in
    a folder that cannot, and its draft then lies in TMPDIR.
    """
    exists = real.exists()
    mode = stat.S_IMODE(real.stat().st_mode) if exists else 0o666
    draft = _hidden(real.name, real.parent)
    try:
        try:
            file = _created(draft, mode)
        except OSError as error:
            if not exists or error.errno not in _CLOSED:
                raise
            mode = 0o600
            draft = _hidden(real.name, Path(tempfile.gettempdir()))
            file = _created(draft, mode)
        with file:
            if exists:
                # This only gives back what the umask took. Some file systems have no permissions.
                with suppress(OSError):
                    draft.chmod(mode)
            yield draft, file
    finally:
        with suppress(OSError):
            draft.unlink()


def _created(path: Path, mode: int) -> IO[bytes]:
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode))


def _renamed(draft: Path, real: Path) -> bool:
    """Put the draft in the place of `real`. Returns False if that is a mount point."""
    try:
        draft.replace(real)
    except OSError as error:
        if error.errno not in _MOUNTED:
            raise
        return False
    return True


def _overwrite(real: Path, draft: Path) -> None:
    """Copy the draft's bytes into the file itself, and put the earlier ones back if that fails."""
    with _draft_of(real) as (backup, file), real.open("rb") as earlier:
        shutil.copyfileobj(earlier, file)
        sync(file)
        file.close()
        real.open("r+b").close()  # If this fails, there is nothing to put back.
        try:
            _copy_into(real, draft)
        except BaseException:
            try:
                _copy_into(real, backup)
            except BaseException as error:
                cause = getattr(error, "strerror", None) or "interrupted"
                kept = backup.rename(backup.with_suffix(".earlier"))
                raise WelschError(
                    f"Cannot write {quoted(str(real), 200)}: {cause}. It may now be "
                    f"damaged. Copy its earlier content back from {quoted(str(kept), 200)}."
                ) from error
            raise


def _copy_into(real: Path, source: Path) -> None:
    # It is not emptied first, so that a full disk still has room for the earlier content.
    with source.open("rb") as content, real.open("r+b") as file:
        shutil.copyfileobj(content, file)
        file.truncate()
        sync(file)


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Give a new folder to fill, whose files then take the place of an earlier folder of rows."""
    real = Path(os.path.realpath(path))
    try:
        with _draft_folder_of(real) as draft:
            yield draft
            _refuse_other_files(path)  # One may have been put there during the run.
            if draft.parent == real or not _swapped(draft, real):
                _refill(real, draft)
    except OSError as error:
        raise cannot_write(path, error) from error


@contextmanager
def _draft_folder_of(real: Path) -> Iterator[Path]:
    """Give a hidden folder that goes with the block. It lies beside `real`, or else inside it.

    The folder above a mount point may be on a smaller disk, or may take no new files.
    """
    inside = _hidden("part-new", real)
    draft = inside if os.path.ismount(real) else _hidden(real.name, real.parent)
    try:
        try:
            draft.mkdir()
        except OSError as error:
            if not real.is_dir() or error.errno not in _CLOSED:
                raise
            draft = inside
            draft.mkdir()
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swapped(draft: Path, real: Path) -> bool:
    """Put the draft in the place of the folder `real`. Returns False if that is a mount point."""
    # If the process is killed between the two renames, this must not look like a draft.
    earlier = _hidden(real.name, real.parent).with_suffix(".earlier")
    set_aside = [(real, earlier)] if real.exists() else []
    try:
        _rename_all([*set_aside, (draft, real)])
    except OSError as error:
        if error.errno not in _MOUNTED:
            raise
        return False
    _discard(earlier)
    return True


def _discard(folder: Path) -> None:
    """Remove a folder whole, even if a signal comes in the middle."""
    try:
        shutil.rmtree(folder, ignore_errors=True)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _refill(real: Path, draft: Path) -> None:
    """Exchange the files in the folder `real` for those of the draft."""
    old = [entry for entry in real.iterdir() if entry != draft]
    new = draft if draft.parent == real else _hidden("part-new", real)
    earlier = _hidden("part-earlier", real)
    try:
        if new != draft:
            new.mkdir()
            for part in draft.iterdir():
                with part.open("rb") as content, (new / part.name).open("xb") as file:
                    shutil.copyfileobj(content, file)
                    sync(file)
        earlier.mkdir()
        set_aside = [(entry, earlier / entry.name) for entry in old]
        _rename_all([*set_aside, *((part, real / part.name) for part in new.iterdir())])
        _discard(earlier)
    finally:
        shutil.rmtree(new, ignore_errors=True)
        with suppress(OSError):
            earlier.rmdir()  # It stays if it holds files that could not be put back.


def _rename_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Rename each path to its partner. If that is cut short, those that moved are moved back."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))  # A signal can come just after the rename.
            source.rename(target)
    except BaseException:
        _rename_back(begun)
        raise


def _rename_back(begun: list[tuple[Path, Path]]) -> None:
    """Undo these renames, the last first. A second signal has to wait until that is done."""
    try:
        while begun:
            source, target = begun[-1]
            if not os.path.lexists(source):
                target.rename(source)
            begun.pop()
    except OSError as error:
        kept = begun[0][1] if begun[0][1].is_dir() else begun[0][1].parent
        raise WelschError(
            f"Cannot put back the earlier rows: {error.strerror}. Look for them in "
            f"{quoted(str(kept), 200)}."
        ) from error
    except (KeyboardInterrupt, SystemExit):
        _rename_back(begun)
        raise
