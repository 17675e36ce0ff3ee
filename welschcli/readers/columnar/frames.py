"""A caller's Polars, pandas or Arrow table, copied so that changing it later changes no result."""

from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from welschcli.errors import WelschError
from welschcli.readers.names import header_names, matches


def own_copy(table: Any, index: str | None) -> tuple[pl.DataFrame, set[str]]:
    """The table as a Polars frame, and the columns that it declares to be categories.

    A level of a pandas index becomes a column if it is the one that `index` names.
    """
    categorical: set[str] = set()
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        frame = table if isinstance(table, pl.DataFrame) else table.collect()
    elif type(table).__module__.partition(".")[0] == "pandas" and hasattr(table, "columns"):
        frame, categorical = _from_pandas(table, index)
    elif hasattr(table, "__arrow_c_stream__"):
        import pyarrow as pa

        from welschcli.readers.columnar.arrow_types import from_arrow

        frame = from_arrow(pa.table(table), "The table")[0]
    else:
        raise WelschError(
            "The source must be a path or a Polars, pandas or Arrow table, not "
            f"{type(table).__name__}."
        )
    # Numbers and times may still lie in the caller's own arrays.
    every_row = pl.Series(np.arange(frame.height), dtype=pl.get_index_type())
    columns = [
        column if column.dtype == pl.String else column.gather(every_row)
        for column in frame.get_columns()
    ]
    return pl.DataFrame(columns), categorical


def _from_pandas(table: Any, index: str | None) -> tuple[pl.DataFrame, set[str]]:
    names = header_names([str(name) for name in table.columns], "The table")
    columns = {name: table.iloc[:, place] for place, name in enumerate(names)}
    if index is not None and not matches(index, names):
        for place, name in enumerate(table.index.names):
            if name is not None and matches(index, [str(name)]):
                columns = {str(name): table.index.get_level_values(place).to_series()} | columns
    categorical = {name for name, cells in columns.items() if cells.dtype == "category"}
    return pl.DataFrame({name: _series(cells) for name, cells in columns.items()}), categorical


def _series(column: Any) -> Any:
    if getattr(column.dtype, "tz", None) is not None:
        import pyarrow as pa

        from welschcli.readers.columnar.arrow_types import from_arrow

        return from_arrow(pa.table({"times": column}), "The table")[0].to_series()
    # Of categories, only numbers keep their type. The likes of intervals are shown as text.
    if column.dtype != "category" or column.cat.categories.dtype.kind in "iufb":
        with suppress(TypeError, ValueError):  # numbers and words in one column
            return pl.from_pandas(column)
    return pl.from_pandas(column.astype("string"))
