"""A Delta table at its current version."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import Notices, listed, quoted
from welschcli.readers.columnar.batches import batched_parts
from welschcli.readers.folders import keys_of, partitions_above
from welschcli.readers.names import usable_name
from welschcli.readers.part import Part
from welschcli.readers.sources.source import Keys, Source, cause_of, is_utf8, optional_reader
from welschcli.resources import out_of_descriptors

# With any other feature, the files alone do not give the table's rows.
_PLAIN_FEATURES = {"timestampNtz", "vacuumProtocolCheck", "v2Checkpoint"}
_LOCAL_URI = re.compile(r"^file:(//(localhost)?)?(?=/(?!/))", re.IGNORECASE)


@contextmanager
def _opened(root: Path) -> Iterator[Any]:
    name = quoted(str(root), 200)
    deltalake = optional_reader("deltalake", name, "a Delta table")
    if not is_utf8(root):
        raise WelschError(
            f"The Delta table {name} cannot be read at a path that is not UTF-8. Rename the folder."
        )
    try:
        yield deltalake.DeltaTable(root)
    except (WelschError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic too
        raise out_of_descriptors(error) or WelschError(
            f"Cannot read the Delta table {name} ({cause_of(error)}). Copy it again, or export it "
            "as Parquet."
        ) from error


def delta_sources(root: Path, folder: Path) -> list[Source]:
    """The Parquet files that are in force, oldest first. `folder` may be one partition."""
    asked = keys_of(folder.resolve().relative_to(root).parts)
    above = keys_of(partitions_above(root))
    files, columns, is_plain = _current(root)
    if not is_plain:
        return [Source(quoted(str(folder), 200), io.BytesIO, root, "delta", keys=above | asked)]
    columns = tuple(dict.fromkeys([*columns, *above]))
    return [
        replace(Source.of(path, above | keys), form="parquet", columns=columns)
        for path, keys in files.items()
        if _is_in(keys_of(path.relative_to(root).parent.parts) or keys, asked)
    ]


def warn_if_outdated(root: Path, names: Mapping[Path, str], notices: Notices) -> None:
    """`names` are those of files in the table's folder that are read without its log."""
    try:
        files, _, is_plain = _current(root)
    except WelschError:
        files, is_plain = {}, False
    outdated = [name for path, name in names.items() if path not in files or not is_plain]
    if outdated:
        fault = "has removed, or never added," if is_plain else "may have removed rows of"
        notices.warn(
            "delta-log",
            f"The log of the Delta table {quoted(str(root), 200)} {fault} {listed(outdated, 4)}, "
            "read all the same. For the table's current rows, name its folder.",
        )


def _current(root: Path) -> tuple[dict[Path, Keys], tuple[str, ...], bool]:
    """The files with their partition values, the columns, and whether the files alone will do."""
    import pyarrow as pa

    with _opened(root) as table:
        protocol = table.protocol()
        columns = tuple(usable_name(field.name) for field in table.schema().fields)
        added = pl.DataFrame(pa.table(table.get_add_actions(flatten=True)))
        added = added.sort("modification_time", "path")
        paths = [_inside(root, path) for path in added["path"]]
    files = {
        path: {
            usable_name(key.removeprefix("partition.")): row[key] for key in row if key != "path"
        }
        for path, row in zip(
            paths,
            added.select("path", pl.col("^partition\\..*$").cast(pl.String)).to_dicts(),
            strict=True,
        )
    }
    features = set(protocol.reader_features or ())
    return files, columns, protocol.min_reader_version != 2 and features <= _PLAIN_FEATURES


def _inside(root: Path, logged: str) -> Path:
    """A log may name any address at all, and only the table's own files are read."""
    local = unquote(_LOCAL_URI.sub("", logged))
    if "\0" not in local and not re.match(r"[A-Za-z][\w+.-]*:/", _LOCAL_URI.sub("", logged)):
        path = Path(os.path.abspath(root / local))
        # The log may have been written through a link to the table.
        for spelling in (path, path.parent.resolve() / path.name):
            if root in spelling.parents:
                return spelling
    raise WelschError(
        f"The Delta table {quoted(str(root), 200)} keeps rows outside its own folder, in "
        f"{quoted(logged)}. Export it as Parquet."
    )


def _is_in(keys: Keys, asked: Keys) -> bool:
    return all(keys.get(key, value) == value for key, value in asked.items())


def read_delta(source: Source) -> Iterator[Part]:
    """For a table with deleted rows or renamed columns, which only `deltalake` can make out."""
    import pyarrow as pa

    assert source.path is not None
    with _opened(source.path) as table:
        import deltalake

        # One thread, so that the rows come in the same order every time.
        query = deltalake.QueryBuilder()
        query.execute("set datafusion.execution.target_partitions = 1").read_all()
        batches = pa.RecordBatchReader.from_stream(
            query.register("t", table).execute("select * from t")
        )
        for part in batched_parts(batches.schema, batches, source.name):
            keys = [key for key in source.keys if key in part.cells]
            asked = (pl.col(key).cast(pl.String).eq_missing(source.keys[key]) for key in keys)
            yield replace(part, cells=part.cells.filter(pl.lit(True), *asked))
