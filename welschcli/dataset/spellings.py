"""One level under the spellings that it takes on between programs: 1 and 1.0, or t and True."""

from collections.abc import Sequence

import polars as pl

from welschcli.readers.notations import unguarded

_BOOLEANS = {"t": "true", "f": "false", "yes": "true", "no": "false", "y": "true", "n": "false"}


def plainly_spelled(cells: pl.Series) -> pl.Series:
    lower = cells.str.to_lowercase()
    words = lower.replace(_BOOLEANS)
    plain = (
        unguarded(cells)
        .str.replace(r"^(-?[0-9]+)\.0+$", "${1}")
        .str.replace(r"^([0-9]{4}-[0-9]{2}-[0-9]{2})[T ]00:00:00(\.0+)?$", "${1}")
        .str.replace(r"^0?([0-9]{1,2}:[0-9]{2})(:00)?$", "${1}")
    )
    return words.zip_with(words.is_in(["true", "false"]).fill_null(False), plain)


def respelled(cells: pl.Series, levels: Sequence[str]) -> pl.Series:
    """Cells that are no level, but another spelling of just one, become that level."""
    if not len(levels):
        return cells
    known = pl.Series(levels, dtype=pl.String)
    if (others := cells.filter(~cells.is_in(known.implode())).unique()).is_empty():
        return cells
    found = pl.DataFrame({"cell": others, "plain": plainly_spelled(others)}).join(
        plain_spellings(known), on="plain"
    )
    return cells.replace(found["cell"], found["level"]) if found.height else cells


def plain_spellings(levels: pl.Series) -> pl.DataFrame:
    """Each `plain` spelling that stands for just one `level`."""
    choices = pl.DataFrame({"level": levels, "plain": plainly_spelled(levels)})
    # Among other levels, T and F or N and Y may stand for anything.
    if (~levels.is_in(["(missing)", "(rare)"])).sum() > 2:
        choices = choices.filter(~pl.col("plain").is_in(["true", "false"]))
    return choices.unique("plain", keep="none")
