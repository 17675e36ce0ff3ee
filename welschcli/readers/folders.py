"""What a folder holds, and what the names of folders stand for."""

import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path, PurePath
from urllib.parse import unquote

from welschcli.errors import WelschError
from welschcli.notices import as_unicode, quoted
from welschcli.readers.names import usable_name
from welschcli.readers.sources.source import Keys

# What writers and operating systems leave beside a table. None of it holds rows.
_SIDE_FILE = re.compile(
    r"_SUCCESS|_(common_)?metadata|_(committed|started)_.*|.*\.crc|.*_\$folder\$|manifest"
    r"|\.DS_Store|__MACOSX|\._.*|Thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*|.*\.sas7bcat"
    r"|\.git(keep|ignore|attributes)?|\.ipynb_checkpoints|\..*\.[0-9a-f]{8}\.tmp",
    re.IGNORECASE,
)
_PARTITION = re.compile(r"[^=]+=.*")


def is_side_file(name: str) -> bool:
    return bool(_SIDE_FILE.fullmatch(name))


def is_hidden(name: str) -> bool:
    """By the custom of Spark and Hive, which keep unfinished work under such names."""
    return name.startswith((".", "_")) and not _PARTITION.fullmatch(name)


def keys_of(folders: Iterable[str]) -> Keys:
    """The columns that folders named key=value stand for. Hive writes odd letters as %XX."""
    keys: Keys = {}
    for name in filter(_PARTITION.fullmatch, folders):
        key, value = (
            unquote(as_unicode(text), errors="backslashreplace") for text in name.split("=", 1)
        )
        keys[usable_name(key)] = None if value == "__HIVE_DEFAULT_PARTITION__" else value
    return keys


def partitions_above(folder: Path) -> list[str]:
    """The run of names like key=value that ends in this folder, however its path was typed."""
    names = reversed(PurePath(os.path.abspath(folder)).parts)
    return list(takewhile(_PARTITION.fullmatch, names))[::-1]


def _partition_roots(folder: Path) -> list[Path]:
    """Its real path, and each folder above that it may be a partition of."""
    real = Path(os.path.realpath(folder))
    return [real, *real.parents][: len(partitions_above(real)) + 1]


def has_delta_log(folder: Path) -> bool:
    return os.path.isdir(folder / "_delta_log")


def delta_root(folder: Path) -> Path | None:
    """The real path of the Delta table that this folder is, or is a partition of."""
    return next(filter(has_delta_log, _partition_roots(folder)), None)


def catalog_among(names: Iterable[str], table: str) -> str | None:
    """Which of these paths holds the labels of the SAS table at this one."""
    folder, _, name = table.lower().rpartition("/")
    stem = name.rpartition(".sas7bdat")[0] or PurePath(name).stem
    by_lower = {other.lower(): other for other in names}
    wanted = (posixpath.join(folder, f"{each}.sas7bcat") for each in (stem, "formats"))
    return next((by_lower[path] for path in wanted if path in by_lower), None)


def refuse_table_format(names: Iterable[str], shown: str) -> None:
    """`names` are paths inside a table. Its files include rows that its log has since removed."""
    for name in names:
        for kind, pattern in (
            ("an Iceberg", r"(^|/)metadata/[^/]*\.metadata\.json(\.gz)?$"),
            ("a Hudi", r"(^|/)\.hoodie(/|$)"),
        ):
            if re.search(pattern, name):
                raise WelschError(
                    f"{shown} belongs to {kind} table, which welsch does not read: its files may "
                    "hold deleted rows. Export the table as Parquet."
                )


def refuse_table_format_at(folder: Path) -> None:
    roots = _partition_roots(folder)
    if roots[-1].name == "data" and not (roots[-1] / "metadata").exists():
        roots.append(roots[-1].parent)
    patterns = ("metadata/*.metadata.json*", ".hoodie")
    marks = (mark for root in roots for pattern in patterns for mark in root.glob(pattern))
    refuse_table_format((mark.as_posix() for mark in marks), quoted(str(folder), 200))


def walk(folder: Path, above: frozenset[str] = frozenset()) -> Iterator[Path]:
    """In order, through links, and without side files. A hidden folder, a Delta table and a link
    back to a folder above are not entered, but given as they are."""
    above |= {os.path.realpath(folder)}
    for path in sorted(folder.iterdir()):
        if is_side_file(path.name):
            continue
        closed = is_hidden(path.name) or not path.is_dir() or delta_root(path)
        if closed or os.path.realpath(path) in above:
            yield path
        else:
            refuse_table_format_at(path)
            yield from walk(path, above)
