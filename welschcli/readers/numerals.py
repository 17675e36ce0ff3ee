"""Numbers as people write them: decimal commas, thousands marks, currencies and units."""

import math
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

# In a column of numbers or dates, whatever their case. In a text column these are levels.
MISSING_TOKENS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"?", "-", "--", "---", "–", "—", ".", "..", "...", "inf", "-inf", "+inf", "-nan", "∞", "-∞"}
    | {"infinity", "-infinity", "+infinity", "#n/a", "#na", "#div/0!", "#value!", "#ref!"}
    | {"#num!", "#name?", "#null!", "#spill!", "#calc!", "#field!", "#blocked!", "#connect!"}
    | {"#busy!", "#unknown!", "#python!", "#external!", "#timeout!", "#getting_data"}
)

# Units that change a number's size, so that a cell without one is on another scale.
MULTIPLIERS = frozenset(
    {"%", "‰"}
    | {sign + size for sign in ("", "$", "€", "£") for size in ("k", "K", "M", "B", "bn")}
)

# How a cell's digits are marked. The last two read either way, like 1.234 and 1,234.
BARE, POINT, COMMA, POINT_OR_GROUP, COMMA_OR_GROUP = "bare", ".", ",", ".?", ",?"

_HOMOGLYPHS = {chr(0xFF10 + digit): str(digit) for digit in range(10)} | dict(
    zip("．，－＋％−–’\u00a0\u202f\u2009", ".,-+%--'   ", strict=True)
)
_CURRENCY = r"[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|kr\.?|Rs\.?"
_UNIT = (
    r"%|‰|\p{Sc}(?:/\p{L}{1,6})?|[ck]?m[23]|ft[23]"
    r"|(?i:sq\.? |cu\.? |fl\.? |per )?[\p{L}°][\p{L}°²³/.]{0,11}"
)
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_FORMATTED = (
    rf"^(?P<open>[-+(])? ?(?P<before>{_CURRENCY})? ?(?P<sign>[-+(])?"
    rf"(?P<digits>(?:[0-9](?:[0-9.,' ]*[0-9])?\.?|[.,][0-9]+){_EXPONENT})"
    rf"(?:(?P<inner>\)|- |-$)? ?(?P<after>{_UNIT})?(?P<close>[-)])?)$"
)
# Signs, a currency and spaces take up no more than this. It clears most prose in a tenth the time.
_BEGINS_SOON = r"^.{0,8}[0-9０-９]"
EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _valid(decimal: str) -> str:
    """Digits in groups of three, or as in India, then the decimals."""
    group = r"\." if decimal == "," else ","
    whole = (
        rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[ '{group}][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    )
    return rf"^[-+]?(?:{whole})(?:[{decimal}][0-9]*)?{_EXPONENT}$"


def without_mark(cell: Any) -> Any:
    """A float as text that reads alike in every locale, such as 1234e-3. Other cells stay."""
    if not (isinstance(cell, float) and math.isfinite(cell)):
        return cell
    if cell.is_integer():
        return str(int(cell))
    sign, digits, exponent = Decimal(str(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def read_plain(cells: pl.Series, decimal: str) -> pl.Series:
    """The cells that are nothing but digits and this mark, as floats. It is the quick case."""
    if decimal == ",":
        pointed = cells.str.contains(".", literal=True).fill_null(False)
        cells = cells.set(pointed, None) if pointed.any() else cells
        cells = cells.str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64, strict=False)


def _digits_and_unit(cells: pl.Series) -> pl.DataFrame:
    """Each cell's signed `digits`, null if it is no number, and its `unit`."""
    simple = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).is_finite()
    simple = simple.fill_null(False)
    frame = pl.DataFrame({"digits": cells.set(~simple, None)}).with_columns(unit=pl.lit(""))
    rest = (~simple & cells.str.contains(_BEGINS_SOON)).arg_true()
    if rest.is_empty():
        return frame
    found: pl.Series = cells.gather(rest).str.replace_many(_HOMOGLYPHS)
    # In prices such as 12.-, the dash stands for no cents.
    found = found.str.replace(r"([0-9])[.,]-{1,2}( |$)", "${1}${2}").str.extract_groups(_FORMATTED)
    signs = pl.concat_str("open", "sign", "inner", "close", ignore_nulls=True).str.strip_chars()
    formatted = found.struct.unnest().select(
        digits=pl.when(signs.is_in(["", "+"]))
        .then("digits")
        .when(signs.is_in(["-", "()"]))
        .then("-" + pl.col("digits")),
        unit=pl.concat_str("before", "after", ignore_nulls=True),
    )
    return pl.DataFrame([column.clone().scatter(rest, formatted[column.name]) for column in frame])


def survey_numbers(cells: pl.Series) -> Counter[tuple[str, str]]:
    """How many trimmed cells are numbers, by unit and by the marks in their digits."""
    digits = pl.col("digits")
    point, comma = digits.str.contains(_valid(".")), digits.str.contains(_valid(","))
    style = (
        pl.when(digits.str.contains(EITHER))
        .then(digits.str.extract("([.,])") + "?")
        .when(point & comma)
        .then(pl.lit(BARE))
        .when(point)
        .then(pl.lit(POINT))
        .when(comma)
        .then(pl.lit(COMMA))
    )
    counts = (
        _digits_and_unit(cells).select("unit", style=style).drop_nulls().group_by("unit", "style")
    )
    common = counts.len().sort("len", "unit", "style", descending=True).head(50)
    return Counter({(unit, style): count for unit, style, count in common.iter_rows()})


def read_numbers(cells: pl.Series, decimal: str, unit: str) -> pl.Series:
    """Trimmed cells as floats; null where they are not numbers with this mark and unit.

    A cell may leave the unit out, unless it multiplies: 0.05 among percentages is unclear.
    """
    return _as_floats(_digits_and_unit(cells), decimal, unit)


def _as_floats(split: pl.DataFrame, decimal: str, unit: str | None) -> pl.Series:
    """With `unit` None, any unit will do."""
    digits = pl.col("digits")
    value = (
        digits.str.replace_all(r"[ ',]" if decimal == "." else r"[ '.]", "")
        .str.replace(",", ".", literal=True)
        .cast(pl.Float64, strict=False)
    )
    usable = digits.str.contains(_valid(decimal))
    if unit is not None:
        bare = (pl.col("unit") == "") & ((value == 0) | pl.lit(unit not in MULTIPLIERS))
        usable &= (pl.col("unit") == unit) | bare
    return split.select(pl.when(usable).then(value)).to_series()


def any_numbers(column: pl.Series) -> NDArray[np.float64]:
    """A rough reading of a column, under whichever mark reads more of it. Other cells are NaN."""
    if column.dtype == pl.String:
        cells = column.str.strip_chars()
        column = read_plain(cells, ".")
        if (column.is_null() & cells.str.contains("[0-9]")).any():
            split = _digits_and_unit(cells)
            column = min((_as_floats(split, m, None) for m in ".,"), key=pl.Series.null_count)
    elif not column.dtype.is_numeric():
        return np.full(len(column), np.nan)
    return np.clip(column.cast(pl.Float64).to_numpy(), -1e100, 1e100)
