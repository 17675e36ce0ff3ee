"""A caller's table or arrays, copied so that changing them later changes no result."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.readers.names import header_names, matches
from welschcli.readers.numerals import without_mark
from welschcli.readers.part import Part
from welschcli.readers.sources.source import cause_of

_ARROW_TIMES = ("M8[D]", *(f"{kind}8[{unit}]" for kind in "mM" for unit in ("s", "ms", "us", "ns")))


def own_copy(table: Any, index: str | None) -> tuple[Part, set[str]]:
    """The whole table as one part, and the columns that it declares to be categories.

    A level of a pandas index becomes a column if it is the one that `index` names.
    """
    import pyarrow as pa

    from welschcli.readers.columnar.arrow_types import converted, from_arrow, from_polars

    categorical: set[str] = set()
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        whole = from_polars(table.lazy().collect(), "the table")
    elif _is_pandas(table) and hasattr(table, "columns"):
        named = _pandas_columns(table, index)
        categorical = {name for name, cells in named.items() if cells.dtype == "category"}
        whole = converted(named.items(), _from_pandas, "the table")
        mixed = {
            name: _from_objects(cells.astype(object).map(without_mark))
            for name, cells in named.items()
            if cells.dtype == object
            and whole.cells[name].dtype == pl.String
            and any(isinstance(cell, float) for cell in cells.dropna())
        }
        whole = replace(whole, unmarked=pl.DataFrame(mixed))
    elif isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        named = _array_columns(table)
        categorical = {name for name, cells in named.items() if str(cells.dtype) == "category"}
        whole = converted(named.items(), _from_array, "the table")
    elif hasattr(table, "__arrow_c_stream__"):
        try:
            whole = from_arrow(pa.table(table), "the table")
        except pa.ArrowException as error:
            raise WelschError(
                f"The {type(table).__name__} cannot be read as a table ({cause_of(error)}). Give a "
                "Polars, pandas or Arrow table."
            ) from error
    else:
        raise WelschError(
            "The source must be a path or a Polars, pandas or Arrow table, not "
            f"{type(table).__name__}. Arrays need names: give a dict of them, or named fields."
        )
    # Numbers and times may still lie in the caller's own arrays.
    every_row = pl.Series(np.arange(whole.cells.height), dtype=pl.get_index_type())
    columns = [
        column if column.dtype == pl.String else column.gather(every_row)
        for column in whole.cells.get_columns()
    ]
    return replace(whole, cells=pl.DataFrame(columns)), categorical


def _is_pandas(cells: Any) -> bool:
    return type(cells).__module__.partition(".")[0] == "pandas"


def _array_columns(table: Any) -> dict[str, Any]:
    keys = list(table) if isinstance(table, Mapping) else table.dtype.names
    columns: dict[str, Any] = {}
    for name, key in zip(header_names(list(map(str, keys)), "The table"), keys, strict=True):
        cells = table[key]
        if _is_pandas(cells) and getattr(cells, "ndim", 0) == 1:
            cells = sys.modules["pandas"].Series(cells)
        elif not isinstance(cells, np.ndarray | pl.Series):
            cells = np.array(cells, None if hasattr(cells, "__array__") else object)
        first = next(iter(columns.values()), cells)
        if len(cells.shape) != 1 or cells.shape != first.shape:
            raise WelschError(
                f"Column {quoted(name)} has the shape {cells.shape}. Give every column one value "
                "for each row, and all the same number of rows."
            )
        columns[name] = cells
    return columns


def _from_array(cells: Any) -> pl.Series:
    import pyarrow as pa

    from welschcli.readers.columnar.arrow_types import arrow_column

    if not isinstance(cells, np.ndarray):
        return _from_pandas(cells) if _is_pandas(cells) else arrow_column(pa.table([cells], ["c"]))
    gaps, cells = np.ma.getmaskarray(cells), np.ma.getdata(cells)
    if cells.dtype.kind == "S":  # as `genfromtxt` and HDF5 give text
        cells = np.strings.decode(cells, errors="replace")
    elif cells.dtype.kind in "mM" and cells.dtype not in _ARROW_TIMES:
        cells = cells.astype(f"{cells.dtype.kind}8[us]")
    elif not cells.dtype.isnative:
        cells = cells.astype(cells.dtype.newbyteorder("="))
    try:
        array = pa.array(cells.copy(), mask=gaps if gaps.any() else None, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        array = None
    if array is None or _loses_zones(cells, array):
        pairs = zip(cells.tolist(), gaps, strict=True)
        return _from_cells([None if gap or cell != cell else cell for cell, gap in pairs])
    return arrow_column(pa.table([array], ["c"]))


def _pandas_columns(table: Any, index: str | None) -> dict[str, Any]:
    names = header_names([str(name) for name in table.columns], "The table")
    columns = {name: table.iloc[:, place] for place, name in enumerate(names)}
    if index is not None and not matches(index, names):
        for place, name in enumerate(table.index.names):
            if name is not None and matches(index, [str(name)]):
                columns = {str(name): table.index.get_level_values(place).to_series()} | columns
    return columns


def _from_pandas(column: Any) -> pl.Series:
    import pyarrow as pa

    from welschcli.readers.columnar.arrow_types import arrow_column

    if column.dtype == "category":
        # Only numbers keep their type. The likes of intervals are shown as text.
        is_numeric = column.cat.categories.dtype.kind in "iufb"
        column = column.astype(object if is_numeric else "string")
    elif hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, np.dtype) and not column.dtype.isnative:
        column = column.astype(column.dtype.newbyteorder("="))
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return _from_objects(column)
    if pa.types.is_date(array.type) and any(isinstance(cell, datetime) for cell in column):
        return _from_objects(column)  # Arrow goes by the first, and would drop the times.
    if _loses_zones(column, array):
        return _from_objects(column)
    return arrow_column(pa.table([array], ["c"]))


def _loses_zones(cells: Any, array: Any) -> bool:
    """Whether Python's own times would not keep their clocks in an Arrow array.

    That takes the zone of the first for all, and Polars has none for an offset such as +05:30.
    """
    if cells.dtype != object or getattr(array.type, "tz", None) is None:
        return False
    times = [cell for cell in cells if isinstance(cell, datetime) and cell == cell]
    is_one_zone = all(time.tzinfo == times[0].tzinfo for time in times)
    is_part_of_an_hour = array.type.tz[0] in "+-" and not array.type.tz.endswith("00")
    return is_part_of_an_hour or not is_one_zone


def _from_objects(column: Any) -> pl.Series:
    return _from_cells(column.astype(object).where(column.notna(), None).tolist())


def _from_cells(cells: list[Any]) -> pl.Series:
    """Values that no Arrow type holds: of several kinds, or with too many digits."""
    filled = [cell for cell in cells if cell is not None]
    if all(isinstance(c, Real | Decimal) for c in filled) and not all(
        isinstance(c, Integral) for c in filled
    ):
        return pl.Series(
            [None if cell is None else float(cell) for cell in cells], dtype=pl.Float64
        )
    texts = (None if c is None else str(c).encode(errors="replace").decode() for c in cells)
    return pl.Series(list(texts), dtype=pl.String)
