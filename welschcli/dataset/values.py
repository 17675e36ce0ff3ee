"""Cells as values, once each column's notation is known."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from welschcli.dataset.coded import CodedTexts, Levels
from welschcli.dataset.dates import MINUTES_A_DAY, read_dates, stored_offsets
from welschcli.dataset.spellings import plainly_spelled, respelled
from welschcli.estimator.arrays import Floats, Keys
from welschcli.estimator.rows.block import row_uniform
from welschcli.readers.notations import WRAPPERS, respell, unguarded
from welschcli.readers.numerals import (
    MISSING_TOKENS,
    MULTIPLIERS,
    UNMARKED,
    read_numbers,
    read_plain,
)
from welschcli.readers.part import Part, unshared, unskipped_rows

Kind = Literal["number", "date", "boolean", "text", "empty", "unsupported"]

NOT_TEXT: tuple[Kind, ...] = ("number", "date", "boolean")
BOOLEANS = {"true": 1.0, "false": 0.0}
MICROSECONDS_A_DAY = 86_400e6
_LAST_DAY = 90_000_000
# The rows that show whether a column's cells repeat.
REPEATED_ROWS = 2000


@dataclass(frozen=True)
class Notation:
    """What a column holds, and how it is written."""

    kind: Kind
    decimal: str = "."
    unit: str = ""
    day_first: bool | None = None
    # How to match a table to a model. None of these is ever stored.
    levels: tuple[str, ...] = ()  # the spellings to prefer
    factor: float = 1.0  # what to multiply by
    had_decimals: bool = False  # so `decimal` was seen, and is no mere default
    refusal: str | None = None  # why this is a guess, good only for a column that is left out
    # Of times with zones: the least and the greatest offset from UTC, in minutes.
    offsets: tuple[int, int] | None = None
    # Of amounts with marks such as CR: each mark, and its sign. See `dataset/signs.py`.
    signs: tuple[tuple[str, int], ...] = ()

    @property
    def seen_decimal(self) -> str | None:
        """The decimal mark of a saved model's column, if its cells showed one."""
        return self.decimal if self.had_decimals or self.decimal == "," else None

    @property
    def fixed_offset(self) -> int | None:
        """The offset that all the times with a zone have, if they agree."""
        return self.offsets[0] if self.offsets and self.offsets[0] == self.offsets[1] else None


@dataclass(frozen=True)
class Values:
    first_row: int
    height: int
    skipped: dict[int, str]
    numbers: dict[str, NDArray[np.float64]]  # not finite where missing
    texts: Mapping[str, pl.Series]  # null where empty
    strays: dict[str, pl.DataFrame]  # cells that should have been numbers: `at` and `cell`
    keys: Keys | None = None  # numbers that go by the rows' contents; see `dataset/keys.py`
    # For each column of times with zones, the days that turn its numbers into local time.
    offsets: dict[str, Floats] = field(default_factory=dict)
    filtered: NDArray[np.bool_] | None = None  # as in its part

    def local_time(self, name: str) -> Floats:
        """A column of dates in days, by the clock as written or the column's own zone."""
        days = self.numbers[name]
        return days + self.offsets[name] if name in self.offsets else days

    def uniform(self, draw: int) -> Floats:
        """Each row's fixed pseudo-random number in [0, 1): by its key, or else by its number.

        Each `draw` gives numbers that are independent of the other draws'.
        """
        if self.keys is None:
            return row_uniform(np.arange(self.height) + self.first_row, draw)
        return row_uniform(self.keys, draw)

    def unskipped(self) -> NDArray[np.bool_]:
        """A new mask of the rows to use: those that are neither skipped nor filtered."""
        return unskipped_rows(self.height, self.skipped, self.filtered)

    def take(self, chosen: NDArray[Any]) -> "Values":
        """Some unskipped rows, by a mask or by their places, as a table of their own."""
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        numbers = {name: column[rows] for name, column in self.numbers.items()}
        keys = None if self.keys is None else self.keys[rows]
        offsets = {name: column[rows] for name, column in self.offsets.items()}
        if isinstance(self.texts, CodedTexts):
            return Values(1, len(rows), {}, numbers, self.texts.take(rows), {}, keys, offsets)
        texts = {name: column.gather(rows) for name, column in self.texts.items()}
        return Values(1, len(rows), {}, numbers, texts, {}, keys, offsets)

    def drawn(self, chosen: NDArray[Any]) -> "Values":
        """As `take`, for rows that are kept when the others are gone."""
        few = self.take(chosen)
        return replace(few, texts=unshared(pl.DataFrame(dict(few.texts))).to_dict())

    def select(self, names: Collection[str]) -> "Values":
        numbers = {name: column for name, column in self.numbers.items() if name in names}
        if isinstance(self.texts, CodedTexts):
            return replace(self, numbers=numbers, texts=self.texts.select(names))
        texts = {name: column for name, column in self.texts.items() if name in names}
        return replace(self, numbers=numbers, texts=texts)

    def coded(self) -> "Values":
        """The same, for rows that will be picked and encoded many times."""
        return replace(self, texts=CodedTexts.of(self.texts))

    def levels(self, name: str) -> tuple[Levels, NDArray[np.intp]]:
        """Those of a text column, and each row's place among them. Some may have no rows."""
        return CodedTexts.of(self.select([name]).texts).columns[name]

    @staticmethod
    def join(pieces: Sequence["Values"]) -> "Values":
        """One table of pieces that `take` made."""
        numbers = {
            name: np.concatenate([p.numbers[name] for p in pieces]) for name in pieces[0].numbers
        }
        texts = {
            name: pl.concat([p.texts[name] for p in pieces], rechunk=True)
            for name in pieces[0].texts
        }
        each_keys = [piece.keys for piece in pieces if piece.keys is not None]
        keys = np.concatenate(each_keys) if len(each_keys) == len(pieces) else None
        offsets = {
            name: np.concatenate([p.offsets.get(name, np.zeros(p.height)) for p in pieces])
            for name in {name for piece in pieces for name in piece.offsets}
        }
        height = sum(piece.height for piece in pieces)
        return Values(1, height, {}, numbers, texts, {}, keys, offsets)


def stored_kind(dtype: pl.DataType) -> Kind:
    if dtype.is_numeric():
        return "number"
    if dtype.is_temporal():
        return "date"
    if dtype == pl.Boolean:
        return "boolean"
    if dtype == pl.Null:
        return "empty"
    return "text" if dtype in (pl.String, pl.Categorical, pl.Enum) else "unsupported"


def as_text(column: pl.Series) -> pl.Series:
    """Text for the types that a CSV file cannot hold as they are."""
    if column.dtype == pl.Duration:
        return column.dt.to_string()
    if column.dtype in (pl.Date, pl.Datetime) and (endless := _endless(column)).any():
        words = pl.Series(["-infinity", "infinity"]).gather((column.to_physical() > 0).cast(int))
        dates = column.set(endless, None).dt.to_string("iso:strict")
        return words.zip_with(endless, dates).alias(column.name)
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    kind = stored_kind(column.dtype)
    if kind == "unsupported":
        try:
            nested = column.to_list()
        except (ValueError, OverflowError, pl.exceptions.PanicException):  # a date beyond Python's
            nested = column.to_physical().to_list()
        cells = [None if cell is None else json.dumps(cell, default=str) for cell in nested]
        return pl.Series(column.name, cells, pl.String)
    return column.cast(pl.String) if kind == "text" else column


def _endless(dates: pl.Series) -> pl.Series:
    """Beyond any calendar, as are the values that databases store for infinity."""
    unit = getattr(dates.dtype, "time_unit", None)
    a_day = 1 if unit is None else {"ms": 864e5, "us": 864e8, "ns": 864e11}[unit]
    return (dates.to_physical().cast(pl.Float64).abs() > _LAST_DAY * a_day).fill_null(False)


def without_gaps(column: pl.Series, na: tuple[str, ...]) -> pl.Series:
    """Trimmed text, with null for every way of writing that a number is missing."""
    return _gaps_as_null(column.cast(pl.String).str.strip_chars(), na)


def unwrapped(column: pl.Series, na: tuple[str, ...]) -> pl.Series:
    """As `without_gaps`, and without what programs put around a value, such as ="83.7"."""
    return _gaps_as_null(respell(column.str.strip_chars(), WRAPPERS), na)


def _gaps_as_null(cells: pl.Series, na: tuple[str, ...]) -> pl.Series:
    gaps = [*MISSING_TOKENS, *(token.strip().lower() for token in na)]
    return cells.set(cells.str.to_lowercase().is_in(gaps).fill_null(False), None)


def read_values(part: Part, notations: Mapping[str, Notation], na: tuple[str, ...]) -> Values:
    texts: dict[str, pl.Series] = {}
    values = Values(
        part.first_row, part.cells.height, part.skipped, {}, texts, {}, filtered=part.filtered
    )
    cells, tokens = part.for_reading(), na
    for name, notation in notations.items():
        column, labels = cells.get_column(name), part.labels.get(name, {})
        na = (*tokens, *_synonyms(tokens, labels))
        if notation.kind == "text":
            column = column if part.unmarked is None else part.cells.get_column(name)
            levels = _relabelled(_levels(column, na), labels, notation.levels)
            texts[name] = respelled(levels, notation.levels)
            continue
        if notation.kind in ("boolean", "date") and column.dtype.is_numeric():
            column = _levels(column, na)  # Only 0 and 1 will do, or the likes of 20240301.
        if stored_kind(column.dtype) == "text":
            numbers, strays, offsets = _parsed(column.cast(pl.String), notation, na)
            if strays is not None:
                values.strays[name] = strays
        else:
            numbers = _stored(column)
            offsets = stored_offsets(column, part.offsets.get(name, notation.fixed_offset))
        if offsets is not None and (offsets != 0).any():
            values.offsets[name] = offsets.fill_null(0).to_numpy() / MINUTES_A_DAY
        if notation.kind == "number" and (codes := _missing_codes(na)):
            numbers = numbers.set(numbers.is_in(codes).fill_null(False), None)
        values.numbers[name] = (
            numbers if notation.factor == 1 else numbers * notation.factor
        ).to_numpy()
    return values


def _synonyms(na: tuple[str, ...], labels: Mapping[str, str]) -> list[str]:
    """A code and its label are one value, so a token that names either stands for both."""
    if not (na and labels):
        return []
    numbers = (str(number).removesuffix(".0") for number in _missing_codes(na))
    named = {*map(str.strip, na), *numbers}
    return [word for pair in labels.items() if named.intersection(pair) for word in pair]


def _relabelled(cells: pl.Series, labels: Mapping[str, str], levels: Sequence[str]) -> pl.Series:
    """Codes or their labels, whichever a model has among its `levels`."""
    if not (labels and levels):
        return cells
    known, pairs = set(levels), [*labels.items(), *map(reversed, labels.items())]
    return cells.replace({old: new for old, new in pairs if new in known and old not in known})


@cache
def _missing_codes(na: tuple[str, ...]) -> list[float]:
    """The tokens of --na that are numbers, so that -200 also matches -200,0."""
    if not na:
        return []
    tokens = pl.Series([token.strip().replace(",", ".") for token in na])
    codes = tokens.cast(pl.Float64, strict=False).drop_nulls()
    return [*codes, *codes.cast(pl.Float32).cast(pl.Float64)]


def _stored(column: pl.Series) -> pl.Series:
    if column.dtype in (pl.Date, pl.Datetime) and (endless := _endless(column)).any():
        column = column.set(endless, None)
    if column.dtype == pl.Datetime:
        return column.dt.epoch("us") / MICROSECONDS_A_DAY
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / MICROSECONDS_A_DAY
    if column.dtype == pl.Time:
        return column.to_physical() / (1000 * MICROSECONDS_A_DAY)
    return column if column.dtype == pl.Float64 else column.cast(pl.Float64)


def _parsed(
    column: pl.Series, notation: Notation, na: tuple[str, ...]
) -> tuple[pl.Series, pl.DataFrame | None, pl.Series | None]:
    """Read text as numbers. Also returns the cells that are none, and the offsets of any zones."""
    signs = dict(notation.signs)
    if notation.kind == "date" and repeats_often(column):
        return _parsed_once_each(column, notation, na)
    if notation.kind == "number" and notation.unit not in MULTIPLIERS and signs.get(UNMARKED) != -1:
        plain = read_plain(column, notation.decimal)
        rest = (plain.is_null() & column.is_not_null()).arg_true()
        if rest.is_empty():
            return plain, None, None
    else:
        plain = pl.repeat(None, len(column), dtype=pl.Float64, eager=True)
        rest = column.is_not_null().arg_true()

    cells = unwrapped(column.gather(rest), na)
    offsets = None
    if notation.kind == "date":
        numbers, offsets, _ = read_dates(cells, bool(notation.day_first))
        if offsets is not None:
            offsets = plain.clone().scatter(rest, offsets)
    elif notation.kind == "boolean":
        words = BOOLEANS | {"1": 1.0, "0": 0.0}
        numbers = plainly_spelled(cells).replace_strict(words, default=None)
    else:
        numbers = read_numbers(cells, notation.decimal, notation.unit, signs)
    strays = pl.DataFrame({"at": rest, "cell": cells}).filter(
        numbers.is_null() & cells.is_not_null()
    )
    return plain.scatter(rest, numbers.cast(pl.Float64)), strays if strays.height else None, offsets


def repeats_often(column: pl.Series) -> bool:
    """Whether a column is so long, and its first cells so alike, that one of each will be few."""
    head = column.head(REPEATED_ROWS)
    return len(column) > len(head) >= 2 * head.n_unique()


def _parsed_once_each(
    column: pl.Series, notation: Notation, na: tuple[str, ...]
) -> tuple[pl.Series, pl.DataFrame | None, pl.Series | None]:
    """As `_parsed`, with the work done for only one of each different cell."""
    distinct = column.drop_nulls().unique()
    numbers, strays, offsets = _parsed(distinct, notation, na)
    places = column.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)
    if strays is not None:
        cells = distinct.clear(len(distinct)).scatter(strays["at"], strays["cell"]).gather(places)
        strays = pl.DataFrame({"cell": cells}).with_row_index("at").drop_nulls()
    return numbers.gather(places), strays, None if offsets is None else offsets.gather(places)


def _levels(column: pl.Series, na: tuple[str, ...]) -> pl.Series:
    """Levels: trimmed, in Unicode's composed form, and without guards against formulas."""
    if column.dtype.is_float():
        column = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    column = as_text(column).cast(pl.String)
    gaps = ["", *(token.strip() for token in na)]
    # Most columns need nothing, which is quicker to see than to do.
    seen = column.unique() if repeats_often(column) else column
    if not (seen.str.contains(r"[^ -~]|^[ ']| $|;'").any() or seen.is_in(gaps).any()):
        return column
    distinct = seen.drop_nulls().unique()
    tidy = unguarded(distinct).str.normalize("NFC").str.replace_all("[\u00a0\u202f]", " ")
    tidy = tidy.str.strip_chars_end("\0").str.strip_chars()  # Fixed-width exports pad with NULs.
    tidy = tidy.set(tidy.is_in(gaps), None)
    if tidy.equals(distinct):
        return column
    return column.replace_strict(distinct, tidy, default=None, return_dtype=pl.String)
