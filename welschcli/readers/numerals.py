"""Numbers as people write them: decimal commas, thousands marks, currencies and units."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from welschcli.readers.notations import CURRENCIES, HOMOGLYPHS, NUMBERS, SIDES, WRAPPERS, respell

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

# In place of a mark of credit or debit, for an amount that has none.
UNMARKED = ""

_UNIT = (
    r"%|‰|\p{Sc}(?:/\p{L}{1,6})?|[ck]?m[23]|ft[23]"
    r"|(?i:sq\.? |cu\.? |fl\.? |per )?[\p{L}°][\p{L}°²³/.]{0,11}"
)
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_FORMATTED = (
    rf"^(?P<open>[-+(])? ?(?P<before>{CURRENCIES})? ?(?P<sign>[-+(])?"
    rf"(?P<digits>(?:[0-9](?:[0-9.,' ]*[0-9])?\.?|[.,][0-9]+){_EXPONENT})"
    rf"(?:(?P<inner>\)|- |-$)? ?(?P<after>{_UNIT})??(?P<close>[-)])?)"
    rf" ?(?P<mark>{'|'.join(map(re.escape, SIDES))})?$"
)
# Signs, a currency and spaces take up no more than this. It clears most prose in a tenth the time.
_BEGINS_SOON = r"^.{0,8} *(?:\d|[-–—]$)|^[-–—]"
# A dash beside a currency stands for zero.
MAY_BE_NUMBER = r"\d|^[-–—].|.[-–—]$"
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
    """Each cell's signed `digits`, null if it is no number, its `unit` and its `mark` of sign."""
    simple = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).is_finite()
    simple = simple.fill_null(False)
    frame = pl.DataFrame({"digits": cells.set(~simple, None)})
    frame = frame.with_columns(unit=pl.lit(""), mark=pl.lit(UNMARKED))
    rest = (~simple & cells.str.contains(_BEGINS_SOON)).arg_true()
    if rest.is_empty():
        return frame
    found = respell(cells.gather(rest).str.replace_many(HOMOGLYPHS), NUMBERS)
    found = found.str.extract_groups(_FORMATTED)
    signs = pl.concat_str("open", "sign", "inner", "close", ignore_nulls=True).str.strip_chars()
    # Only a currency comes between an amount and its mark: 12 Oak Dr is an address.
    is_amount = pl.col("after").str.contains(f"^(?:{CURRENCIES})$") | pl.col("mark").is_null()
    formatted = found.struct.unnest().select(
        digits=pl.when(~is_amount)
        .then(None)
        .when(signs.is_in(["", "+"]))
        .then("digits")
        .when(signs.is_in(["-", "()"]))
        .then("-" + pl.col("digits")),
        unit=pl.concat_str("before", "after", ignore_nulls=True),
        mark=pl.col("mark").fill_null(UNMARKED),
    )
    return pl.DataFrame([column.clone().scatter(rest, formatted[column.name]) for column in frame])


def survey_numbers(cells: pl.Series) -> Counter[tuple[str, str, str]]:
    """How many trimmed cells are numbers: by mark of sign, unit, and the marks in their digits."""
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
    keys = ("mark", "unit", "style")
    counts = _digits_and_unit(cells).select("mark", "unit", style=style).drop_nulls().group_by(keys)
    common = counts.len().sort("len", *keys, descending=True).head(50)
    return Counter({(mark, unit, style): count for mark, unit, style, count in common.iter_rows()})


def read_numbers(cells: pl.Series, decimal: str, unit: str, signs: Mapping[str, int]) -> pl.Series:
    """Trimmed cells as floats; null where they are not numbers with this mark and unit.

    A cell may leave the unit out, unless it multiplies: 0.05 among percentages is unclear.
    `signs` has the marks that stand for one. Any other mark is part of the unit.
    """
    split = _digits_and_unit(cells)
    is_sign = pl.col("mark").is_in(list(signs) or [UNMARKED])
    split = split.with_columns(
        unit=pl.when(is_sign).then("unit").otherwise(pl.col("unit") + pl.col("mark"))
    )
    numbers = _as_floats(split, decimal, unit)
    return numbers * split["mark"].replace_strict(signs, default=1) if signs else numbers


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
        if (column.is_null() & cells.str.contains(MAY_BE_NUMBER)).any():
            split = _digits_and_unit(respell(cells, WRAPPERS))
            side = split["mark"].replace_strict(SIDES, default=1)
            column = min((_as_floats(split, m, None) for m in ".,"), key=pl.Series.null_count)
            column = column * side if side.n_unique() > 1 else column
    elif not column.dtype.is_numeric():
        return np.full(len(column), np.nan)
    return np.clip(column.cast(pl.Float64).to_numpy(), -1e100, 1e100)
