"""Files that appear whole or not at all."""

import os
import re
import shutil
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.folders import walk
from welschcli.readers.forms import HEAD_BYTES, form_of

PART_NAME = "part-{:012d}.parquet"
# A folder of rows may be replaced if it holds only its parts, their drafts and a desktop's litter.
_REPLACEABLE = re.compile(
    r"part-[0-9]{12}\.parquet|\.part-.*\.(tmp|crc)|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini"
)


def cannot_write(path: object, error: OSError) -> WelschError:
    cause = error.strerror or str(error)
    return WelschError(
        f"Cannot write {quoted(str(path), 200)}: {cause}. Choose another path or free some space."
    )


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.tmp")


def _is_stream(path: Path) -> bool:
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
        if real in seen and not _is_stream(path):
            raise WelschError(f"{shown} is named for two outputs. Give each its own path.")
        seen.add(real)


def probe(path: Path, *, folder: bool = False, parents: bool = False) -> None:
    """Find out before a long fit whether a path can be written, leaving nothing behind."""
    shown = quoted(str(path), 200)
    try:
        if _is_stream(path):
            return
        if path.is_dir() and not folder:
            raise WelschError(f"{shown} is a folder. Give a file's name.")
        if folder and path.exists() and not _holds_only_parts(path):
            raise WelschError(f"{shown} exists and is not a folder of rows. Choose another path.")
        real = Path(os.path.realpath(path))
        while parents and not real.parent.exists():
            real = real.parent
        if real.is_file() and not os.access(real, os.W_OK):
            raise WelschError(f"{shown} is read-only. Choose another path.")
        trial = _beside(real)
        try:
            trial.write_bytes(b"\n")
        finally:
            with suppress(OSError):
                trial.unlink()
    except OSError as error:
        raise cannot_write(path, error) from error


def _holds_only_parts(path: Path) -> bool:
    return path.is_dir() and all(_REPLACEABLE.fullmatch(entry.name) for entry in path.iterdir())


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    try:
        if _is_stream(path):
            with suppress(BrokenPipeError), path.open("ab") as stream:
                yield stream
            return
        real = Path(os.path.realpath(path))
        draft = _beside(real)
        try:
            with draft.open("xb") as file:
                if real.exists():
                    shutil.copymode(real, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """A new folder to fill, which then takes the place of an earlier folder of rows."""
    real = Path(os.path.realpath(path))
    draft, earlier = _beside(real), _beside(real)
    try:
        draft.mkdir()
        yield draft
        if real.exists():
            real.rename(earlier)
        draft.rename(real)
        shutil.rmtree(earlier, ignore_errors=True)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
