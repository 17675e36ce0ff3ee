"""An expression, from its text to its value in each row.

expression = Expression.parse("--where", "price > 1000")  # needs no table
names = expression.spelling_in(header)                    # the columns to read
bound = expression.bound(names, notations, schema)        # needs their types
bound.evaluate(part, na).values                           # on any part, in any engine
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from welschcli.dataset.expressions.comparisons import ordered_columns
from welschcli.dataset.expressions.mistakes import refuse_mismatches, refuse_mistakes
from welschcli.dataset.expressions.times import (
    MovedTime,
    with_dates_cast,
    with_shared_clocks,
    with_timestamps,
)
from welschcli.dataset.expressions.tokens import Token, shown, text_operands, tokens_of
from welschcli.dataset.values import MICROSECONDS_A_DAY, Kind, Notation, Values, read_values
from welschcli.dataset.written import Written
from welschcli.errors import UnknownColumnError, WelschError
from welschcli.estimator.arrays import Floats, Mask
from welschcli.notices import listed, named
from welschcli.readers.names import matches, nearest
from welschcli.readers.part import Part

# The type that a column of each kind has in an expression.
SQL_TYPES: dict[Kind, pl.DataType] = {
    "number": pl.Float64(),
    "text": pl.String(),
    "date": pl.Datetime("us"),
    "boolean": pl.Boolean(),
}
_HOLDS = {"number": "numbers", "text": "text", "date": "dates", "boolean": "true and false"}
_POLARS_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
# Polars' messages go on to show its own plan, which would mean nothing to the user.
_LONGEST_CAUSE = 200


class Evaluated(NamedTuple):
    values: pl.Series  # the expression's, with null in place of NaN and the infinities
    inputs: Values  # the columns that it read, with their cells that could not be read
    undefined: Mask  # the rows in which it was NaN or infinite, as after dividing by 0


@dataclass(frozen=True)
class Expression:
    """An expression as it was typed, without any mistake that shows before a table is read."""

    written: Written
    tokens: tuple[Token, ...]

    @classmethod
    def parse(cls, option: str, text: str) -> Self:
        """`option` is what messages call its source."""
        written = Written(option, text)
        tokens = tokens_of(written)
        refuse_mistakes(written, tokens)
        _compiled(written, tokens)
        return cls(written, tokens)

    @property
    def names(self) -> list[str]:
        """Its columns, as they were typed."""
        return list(dict.fromkeys(token.text for token in self.tokens if token.kind == "column"))

    @property
    def used_as_text(self) -> list[str]:
        """Those of its columns that it matches with a string, or gives to a function of text."""
        return list(dict.fromkeys(token.text for token in text_operands(self.tokens)))

    @property
    def used_in_order(self) -> list[str]:
        """Those of its columns that it puts in order, as `<` does, against anything but text."""
        return ordered_columns(self.tokens)

    def spelling_in(self, header: Sequence[str]) -> dict[str, str]:
        """Give the table's name for each of its columns, or refuse one that the table lacks."""
        spelling = {}
        for token in self.tokens:
            if token.kind != "column" or token.text in spelling:
                continue
            found = matches(token.text, header)
            if len(found) > 1:
                fault = f"{shown(token)} could be {named(found)}. Type it exactly."
                raise self.written.mistake(fault, token.at)
            if not found:
                fault = f"no column is named {shown(token)}. {nearest(token.text, header)}"
                mistake = self.written.mistake(f"{fault} Text goes in single quotes.", token.at)
                raise UnknownColumnError(str(mistake), self.written.option)
            spelling[token.text] = found[0]
        return spelling

    def bound(
        self,
        spelling: Mapping[str, str],
        notations: Mapping[str, Notation],
        schema: Mapping[str, pl.DataType],
    ) -> "BoundExpression":
        """Settle its meaning on one table, or refuse it if its columns' types do not suit it.

        `notations` and `schema` go by the table's names. An empty column takes any kind that suits.
        """
        notations = {name: _of_spans(notations[name], schema[name]) for name in spelling.values()}
        for name, notation in notations.items():
            if notation.kind == "unsupported":
                raise self.written.mistake(f"{named([name])} holds lists or other nested data.")
        empty = [name for name, notation in notations.items() if notation.kind == "empty"]
        faults = []
        for kind in SQL_TYPES if empty else ["number"]:
            tried = notations | dict.fromkeys(empty, Notation(kind))  # type: ignore[arg-type]
            try:
                return self._bound(spelling, tried)
            except WelschError as fault:
                faults.append(fault)
        raise faults[0]

    def _bound(
        self, spelling: Mapping[str, str], notations: dict[str, Notation]
    ) -> "BoundExpression":
        kinds = {typed: notations[name].kind for typed, name in spelling.items()}
        refuse_mismatches(self.written, self.tokens, kinds)
        tokens = [
            token._replace(text=spelling[token.text]) if token.kind == "column" else token
            for token in self.tokens
        ]
        types = {name: SQL_TYPES[notation.kind] for name, notation in notations.items()}
        zoned = {name for name, notation in notations.items() if notation.offsets}
        tokens, moved = with_shared_clocks(tokens, zoned)
        by_clock = frozenset(zoned & {token.text for token in tokens if token.kind == "column"})
        blank_row = pl.DataFrame(schema=types | dict.fromkeys(moved, SQL_TYPES["date"])).clear(1)

        def is_time(argument: Sequence[Token]) -> bool:
            try:
                return blank_row.select(_compiled(self.written, argument)).dtypes[0].is_temporal()
            except (WelschError, *_POLARS_FAULTS):
                return False

        # A string that looks like a date is one, unless the expression works only if it is text.
        readings = [list(with_timestamps(tokens)), tokens] if "date" in kinds.values() else [tokens]
        for reading in readings:
            compiled = _compiled(self.written, with_dates_cast(reading, is_time))
            try:
                sample = _tidied(blank_row.select(compiled).to_series())
            except _POLARS_FAULTS as error:
                cause = _cause(error)
            else:
                return BoundExpression(
                    self.written, compiled, notations, sample.dtype, moved, by_clock
                )
        holds = listed(f"{named([name])} holds {_HOLDS[kind]}" for name, kind in kinds.items())
        raise self.written.mistake(f"{cause}. {holds}." if holds else f"{cause}.")


@dataclass(frozen=True)
class BoundExpression:
    """An expression on one table's columns. It is small, and can be sent to a cluster."""

    written: Written
    compiled: pl.Expr
    notations: dict[str, Notation]  # of the columns that it reads, by the table's names
    dtype: pl.DataType  # of its values
    moved: Mapping[str, MovedTime]  # more columns that `compiled` reads
    read_by_clock: frozenset[str]  # the times with a zone that it does not take only as instants

    def require_condition(self) -> Self:
        if self.dtype != pl.Boolean:
            raise self.written.mistake("it must be true or false for each row, as price > 0 is.")
        return self

    def evaluate(self, part: Part, na: tuple[str, ...]) -> Evaluated:
        return self.on(read_values(part, self.notations, na))

    def on(self, inputs: Values) -> Evaluated:
        """As `evaluate`, on values that were read by its notations."""
        columns = [_typed(name, notation, inputs) for name, notation in self.notations.items()]
        columns += [_times(name, each.days(inputs)) for name, each in self.moved.items()]
        try:
            values = pl.DataFrame(columns).select(self.compiled).to_series()
        except _POLARS_FAULTS as error:
            remedy = " try_cast gives null for such cells." if "conversion" in str(error) else ""
            raise self.written.mistake(f"{_cause(error)}.{remedy}") from None
        if len(values) != inputs.height:
            values = values.new_from_index(0, inputs.height)  # It is the same in every row.
        tidy = _tidied(values)
        return Evaluated(tidy, inputs, (tidy.is_null() & values.is_not_null()).to_numpy())


def _compiled(written: Written, tokens: Sequence[Token]) -> pl.Expr:
    sql = " ".join(token.sql for token in tokens)
    try:
        return pl.sql_expr(f"({sql})")  # In brackets, no last word can be taken for an alias.
    except _POLARS_FAULTS as error:
        is_logarithm = any(token.is_one_of("log") for token in tokens)
        remedy = " The natural logarithm is ln(x)." if is_logarithm else ""
        raise written.mistake(f"{_cause(error)}.{remedy}") from None


def _cause(error: BaseException) -> str:
    first_paragraph = str(error).partition("\n\n")[0]
    return " ".join(first_paragraph.split())[:_LONGEST_CAUSE].rstrip(". ")


def _of_spans(notation: Notation, stored: pl.DataType) -> Notation:
    """Take a duration or a time of day as a number of days, as a fit does."""
    return replace(notation, kind="number") if stored in (pl.Duration, pl.Time) else notation


def _typed(name: str, notation: Notation, values: Values) -> pl.Series:
    """Give a column's values in their SQL type, with null in the gaps."""
    if notation.kind == "text":
        return values.texts[name].alias(name)
    if notation.kind == "date":
        return _times(name, values.local_time(name))
    return _tidied(pl.Series(name, values.numbers[name])).cast(SQL_TYPES[notation.kind])


def _times(name: str, days: Floats) -> pl.Series:
    # A float of days is good only to a microsecond, which would put 10:00 before 10:00.
    microseconds = _tidied(pl.Series(name, np.round(days * (MICROSECONDS_A_DAY / 1000)) * 1000))
    return microseconds.cast(pl.Int64, strict=False).cast(SQL_TYPES["date"])


def _tidied(values: pl.Series) -> pl.Series:
    """Give a difference of dates in days, and null in place of a number that is not finite."""
    if values.dtype == pl.Duration:
        values = values.dt.total_microseconds() / MICROSECONDS_A_DAY
    if values.dtype.is_float() or values.dtype.is_decimal():
        values = values.cast(pl.Float64)
        is_finite = values.is_finite()
        if not is_finite.all():
            values = values.set(~is_finite.fill_null(True), None)
    return values
