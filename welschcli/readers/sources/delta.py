"""A Delta table at its current version."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.columnar.batches import batched_parts
from welschcli.readers.folders import keys_of, partitions_above, table_root
from welschcli.readers.part import Part
from welschcli.readers.sources.source import Keys, Source, cause_of, optional_reader

# With any other feature, the files alone do not give the table's rows.
_PLAIN_FEATURES = {"timestampNtz", "vacuumProtocolCheck", "v2Checkpoint"}


@contextmanager
def _opened(folder: Path) -> Iterator[Any]:
    name = quoted(str(folder), 200)
    deltalake = optional_reader("deltalake", name, "a Delta table")
    try:
        yield deltalake.DeltaTable(table_root(folder))
    except (WelschError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic too
        raise WelschError(
            f"Cannot read the Delta table {name} ({cause_of(error)}). Copy it again, or export it "
            "as Parquet."
        ) from error


def delta_sources(folder: Path) -> list[Source]:
    """The Parquet files that are in force, oldest first. `folder` may be one partition."""
    import pyarrow as pa

    root, asked = table_root(folder), keys_of(partitions_above(folder))
    with _opened(folder) as table:
        protocol, columns = table.protocol(), tuple(field.name for field in table.schema().fields)
        files = pl.DataFrame(pa.table(table.get_add_actions(flatten=True)))
        files = files.sort("modification_time", "path")
        paths = [_inside(root, path, folder) for path in files["path"]]
    if protocol.min_reader_version == 2 or set(protocol.reader_features or ()) - _PLAIN_FEATURES:
        return [Source(quoted(str(folder), 200), io.BytesIO, folder, "delta", keys=asked)]
    values = files.select("path", pl.col("^partition\\..*$").cast(pl.String)).to_dicts()
    sources = []
    for path, row in zip(paths, values, strict=True):
        keys = {key.removeprefix("partition."): row[key] for key in row if key != "path"}
        if _is_in(keys_of(path.relative_to(root).parent.parts) or keys, asked):
            sources.append(replace(Source.of(path, keys), form="parquet", columns=columns))
    return sources


def _inside(root: Path, logged: str, folder: Path) -> Path:
    """A log may name any address at all, and only the table's own files are read."""
    path = Path(os.path.abspath(root / unquote(logged.removeprefix("file://"))))
    if root not in path.parents or "://" in logged.removeprefix("file://") or "\0" in str(path):
        raise WelschError(
            f"The Delta table {quoted(str(folder), 200)} keeps rows outside its own folder, in "
            f"{quoted(logged)}. Export it as Parquet."
        )
    return path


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
