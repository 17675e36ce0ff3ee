"""Where tables come from: files, folders and pipes, with the format told by the content."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from welschcli.errors import WelschError
from welschcli.notices import quoted

SPOOL_IN_MEMORY = 32 << 20
TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zst", ".arrow", ".feather", ".ipc", ".xlsx"}
FORMS = {
    b"PAR1": "parquet",
    b"ARROW1\0\0": "arrow",
    b"\xff\xff\xff\xff": "arrow-stream",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
}


def _unzstd(stream: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x28\xb5\x2f\xfd": _unzstd,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}


@dataclass(frozen=True)
class Source:
    """One input, which can be opened again and again."""

    name: str  # for messages
    opener: Callable[[], IO[bytes]]
    path: Path | None = None  # set when the bytes on disk are the table itself
    form: str = "text"
    decompress: Callable[[IO[bytes]], Any] | None = None
    keys: dict[str, str | None] = field(default_factory=dict)  # from folders named key=value

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as raw:
                yield raw if self.decompress is None else self.decompress(raw)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if isinstance(error, OSError) and error.errno:
                raise WelschError(f"Cannot read {self.name}: {error.strerror}.") from error
            raise self.damaged("compressed", error) from error

    def damaged(self, kind: str, error: BaseException) -> WelschError:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:120]
        return WelschError(
            f"{self.name} is a cut-off or corrupt {kind} file ({cause}). Export or copy it again."
        )


def find_sources(paths: Sequence[str | os.PathLike[str]]) -> list[Source]:
    if not paths:
        raise WelschError("Give a file to read, or - for standard input.")
    return [_identified(source) for path in paths for source in _located(os.fspath(path))]


def folder_files(folder: Path) -> list[Path]:
    """The Parquet files below a folder or, where it has none, its other tables."""
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(word.startswith((".", "_", "~$")) for word in path.relative_to(folder).parts)
    )
    parquet = [path for path in files if path.suffix.lower() in (".parquet", ".parq", ".pq")]
    return parquet or [path for path in files if path.suffix.lower() in TABLE_SUFFIXES]


def _located(given: str) -> list[Source]:
    path, name = Path(given), quoted(given, 200)
    try:
        if given == "-":
            if sys.stdin is None:
                raise WelschError("Standard input is closed. Pipe a table in, or name a file.")
            return [Source("standard input", _spooled(sys.stdin.buffer))]
        if given and path.is_dir():
            if not (files := folder_files(path)):
                raise WelschError(f"The folder {name} holds no Parquet or CSV files.")
            return [replace(_file(file), keys=_keys(file.relative_to(path))) for file in files]
        if path.is_file() and not given.startswith(("/dev/stdin", "/dev/fd/")):
            return [_file(path)]
        with open(given, "rb") as pipe:
            return [Source(name, _spooled(pipe))]
    except FileNotFoundError:
        raise WelschError(f"The file {name} does not exist. Check the path.") from None
    except OSError as error:
        raise WelschError(f"Cannot read {name}: {error.strerror}.") from error


def _file(path: Path) -> Source:
    return Source(quoted(str(path), 200), lambda: path.open("rb"), path.absolute())


def _keys(relative: Path) -> dict[str, str | None]:
    pairs = (map(unquote, word.split("=", 1)) for word in relative.parent.parts if "=" in word)
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs}


def _spooled(stream: IO[bytes]) -> Callable[[], IO[bytes]]:
    """Keep what can be read only once: in memory, or in a temporary file without a name."""
    head = stream.read(SPOOL_IN_MEMORY)
    endless_line = b"\n" not in head and b"\r" not in head  # the reader will refuse it
    if len(head) < SPOOL_IN_MEMORY or endless_line:
        return lambda: io.BytesIO(head)
    spool = tempfile.TemporaryFile(prefix="welsch-")  # noqa: SIM115
    spool.write(head)
    shutil.copyfileobj(stream, spool, 1 << 20)
    spool.flush()

    def reopen() -> IO[bytes]:
        copy = os.fdopen(os.dup(spool.fileno()), "rb")
        copy.seek(0)
        return copy

    weakref.finalize(reopen, spool.close)
    return reopen


def _identified(source: Source) -> Source:
    with source.open() as stream:
        head = stream.read(8)
    for magic, decompress in DECOMPRESSORS.items():
        if head.startswith(magic) and source.decompress is None:
            return _identified(replace(source, path=None, decompress=decompress))
    form = next((form for magic, form in FORMS.items() if head.startswith(magic)), "text")
    if form == "parquet" and head[4:].isascii() and head[4:].decode().strip().isprintable():
        form = "text" if head[4:] else form  # a header that begins with the letters PAR1
    if form != "text" and source.decompress is not None:
        with source.open() as stream:
            source = replace(source, opener=_spooled(stream), decompress=None)
    return replace(source, form=form)
