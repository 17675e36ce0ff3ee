"""Columns in the types that both Polars and Arrow take. Each refuses some, or panics over them."""

import json
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import polars as pl
import pyarrow as pa

from welschcli.readers.columnar.calendars import from_periods
from welschcli.readers.names import header_names
from welschcli.readers.part import Part
from welschcli.readers.sources.source import cause_of

_MOST_DIGITS = 38


def is_plain(field: Any) -> bool:
    """Whether Polars takes this field of a schema as it is."""
    return _plain(field.type) == field.type and _extension(field)[0] is None


def converted(
    columns: Iterable[tuple[str, Any]], convert: Callable[[Any], pl.Series], source: str
) -> Part:
    """Each column by itself, so that one that cannot be read stops only a run that uses it."""
    named, done, faults = list(columns), [], {}
    offsets = {}
    for name, (_, column) in zip(header_names([n for n, _ in named], source), named, strict=True):
        try:
            done.append(convert(column).alias(name))
            if minutes := _fixed_offset(column):
                offsets[name] = minutes
        except _InvalidTextError as error:
            faults[name] = f"is not valid UTF-8 text in {source}"
            done.append(pl.Series(name, error.args[0], pl.String))
        except MemoryError:
            raise
        except (Exception, pl.exceptions.PanicException) as error:
            faults[name] = f"cannot be read from {source} ({cause_of(error)})"
            done.append(pl.repeat(None, len(column), eager=True).alias(name))
    return Part(pl.DataFrame(done), faults=faults, offsets=offsets)


def _fixed_offset(column: Any) -> int | None:
    """The minutes of a zone such as +05:30, in an Arrow table of one column or a pandas column."""
    kind = column.field(0).type if isinstance(column, pa.Table) else getattr(column, "dtype", None)
    zone = getattr(getattr(kind, "pyarrow_dtype", kind), "tz", None)
    found = re.fullmatch(r"(?:UTC)?([-+])([0-9]{2}):?([0-9]{2})", str(zone))
    if found is None:
        return None
    sign, hours, minutes = found.groups()
    return int(f"{sign}1") * (60 * int(hours) + int(minutes))


class _InvalidTextError(Exception):
    """It carries the cells, as nearly as they can be shown."""


def from_arrow(table: Any, source: str) -> Part:
    columns = ((field.name, table.select([at])) for at, field in enumerate(table.schema))
    return converted(columns, arrow_column, source)


def from_polars(frame: pl.DataFrame, source: str) -> Part:
    return converted(zip(frame.columns, frame, strict=True), _polars_column, source)


def _polars_column(column: pl.Series) -> pl.Series:
    if column.dtype in (pl.Int128, pl.UInt128):
        narrow = column.cast(pl.Int64, strict=False)
        return narrow if narrow.count() == column.count() else column.cast(pl.String)
    if column.dtype == pl.Object:
        return _unsupported(column)
    if column.dtype.is_nested() or isinstance(column.dtype, pl.BaseExtension):
        try:
            table = column.to_frame().to_arrow()
        except pa.ArrowException:
            return _unsupported(column.to_list())
        return column if is_plain(table.field(0)) else arrow_column(table)
    return column


def _unsupported(cells: Iterable[Any]) -> pl.Series:
    """As lists, which are left out of a model and can still be written."""
    return pl.Series([[str(cell)] for cell in cells], dtype=pl.List(pl.String))


def _extension(field: Any) -> tuple[str | None, bytes]:
    """Its name and parameters. They stay in the metadata until some package registers the type."""
    if isinstance(field.type, pa.ExtensionType):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    notes = field.metadata or {}
    name = notes.get(b"ARROW:extension:name")
    return name and name.decode(errors="replace"), notes.get(b"ARROW:extension:metadata", b"")


def arrow_column(table: Any) -> pl.Series:
    """The only column of a table, whose schema may say more of it than its type does."""
    column, (extension, parameters) = table.column(0), _extension(table.field(0))
    try:
        column.validate(full=True)
    except pa.ArrowInvalid as error:
        if "UTF8" not in str(error) or pa.types.is_nested(column.type):
            raise
        cells = column.cast(pa.large_binary()).to_pylist()
        texts = [None if cell is None else cell.decode(errors="replace") for cell in cells]
        raise _InvalidTextError(texts) from error
    if is_wrapped := isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([c.storage for c in column.chunks], column.type.storage_type)
    stored = _series(column)
    if extension == "pandas.period":
        return from_periods(stored, json.loads(parameters)["freq"])
    # What another extension stores need not be what it means.
    return pl.select(pl.concat_list(stored)).to_series() if is_wrapped else stored


def _series(column: Any) -> pl.Series:
    if (kind := _plain(column.type)) is None:
        return _unsupported(column)
    if pa.types.is_run_end_encoded(column.type):
        import pyarrow.compute

        column = pyarrow.compute.run_end_decode(column)
    if pa.types.is_decimal(column.type) and pa.types.is_floating(kind):
        column = column.cast(pa.string())  # The direct way is not exact.
    return pl.DataFrame(pa.table([column if kind == column.type else column.cast(kind)], ["c"]))[
        "c"
    ]


def _plain(kind: Any) -> Any:
    """The nearest type that Polars takes, or None."""
    types = pa.types
    if types.is_timestamp(kind):
        return kind if _is_known(kind.tz) else pa.timestamp(kind.unit, "UTC")
    if types.is_decimal(kind):
        if kind.precision <= _MOST_DIGITS and 0 <= kind.scale <= kind.precision:
            return pa.decimal128(kind.precision, kind.scale)
        return pa.float64() if kind.scale else pa.string()
    if types.is_dictionary(kind) or types.is_run_end_encoded(kind):
        values = _plain(kind.value_type)
        return kind if types.is_dictionary(kind) and values == kind.value_type else values
    if isinstance(kind, pa.BaseExtensionType) or types.is_union(kind) or types.is_interval(kind):
        return None
    if types.is_struct(kind) and not kind.num_fields:  # Parquet cannot hold one.
        return None
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        return None
    return kind if all(is_plain(kind.field(at)) for at in range(kind.num_fields)) else None


@cache
def _is_known(zone: str | None) -> bool:
    try:
        pl.Series(dtype=pl.Datetime("us")).dt.replace_time_zone(zone)
    except pl.exceptions.PolarsError:
        return False
    return True


def saved_index(schema: Any) -> set[str]:
    """The columns that hold the index of the pandas frame that was saved."""
    try:
        levels = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        return {level.strip() for level in levels if isinstance(level, str)}
    except (KeyError, TypeError, ValueError):
        return set()
