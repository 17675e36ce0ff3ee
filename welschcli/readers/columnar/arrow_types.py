"""Arrow's columns as Polars' own. Polars panics over some types, and refuses others."""

import json
from functools import cache
from typing import Any

import polars as pl
import pyarrow as pa

from welschcli.readers.names import header_names

_MOST_DIGITS = 38


def is_plain(kind: Any) -> bool:
    """Whether Polars takes this type as it is."""
    return _plain(kind) == kind


def from_arrow(table: Any, source: str) -> tuple[pl.DataFrame, dict[str, str]]:
    """The frame, and the fault of each column that must not be used."""
    columns, faults = [], {}
    for name, column in zip(header_names(table.column_names, source), table.columns, strict=True):
        try:
            column.validate(full=True)
        except pa.ArrowInvalid as error:
            if "UTF8" not in str(error) or pa.types.is_nested(column.type):
                raise
            faults[name] = f"is not valid UTF-8 text in {source}"
            cells = column.cast(pa.large_binary()).to_pylist()
            texts = [None if cell is None else cell.decode(errors="replace") for cell in cells]
            columns.append(pl.Series(name, texts, pl.String))
        else:
            columns.append(_series(column).alias(name))
    return pl.DataFrame(columns), faults


def _series(column: Any) -> pl.Series:
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([c.storage for c in column.chunks], column.type.storage_type)
        # What it stores is not what it means, as with the count that stands for a pandas period.
        return _series(column).reshape((-1, 1)).arr.to_list() if len(column) else pl.Series([])
    if (kind := _plain(column.type)) is None:
        return pl.Series([[str(cell)] for cell in column], dtype=pl.List(pl.String))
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
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        return None
    return kind if all(is_plain(kind.field(at).type) for at in range(kind.num_fields)) else None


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
