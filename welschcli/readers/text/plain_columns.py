"""Columns of text that can be parsed as floats while they are read, which is far quicker."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from welschcli.readers.numerals import MISSING_TOKENS, read_plain
from welschcli.readers.part import Parsing, Part, overlaid
from welschcli.readers.text.header import Header
from welschcli.readers.text.records import Record

# Three digits after a mark could be thousands.
_CLEAR_MARK = {mark: re.compile(rf"[{mark}](?![0-9]{{3}}$)") for mark in ".,"}
_PLAIN = {mark: re.compile(rf"-?[0-9]+([{mark}][0-9]*)?([eE][-+]?[0-9]+)?") for mark in ".,"}


class PlainColumns(NamedTuple):
    places: frozenset[int] = frozenset()
    decimal: str = "."

    @classmethod
    def of(
        cls,
        body: Sequence[Record],
        header: Header,
        delimiter: str,
        decimal: str | None,
        parsing: Parsing,
    ) -> "PlainColumns":
        """Going by the first rows. `decimal` is the mark, if the user gave it."""
        rows = [record.cells for record in body[:50] if len(record.cells) == header.width]
        named = zip(header.names, list(zip(*rows, strict=True))[header.margin :], strict=False)
        columns = {
            place: [cell for cell in cells if cell.lower() not in MISSING_TOKENS]
            for place, (name, cells) in enumerate(named, header.margin)
            if not parsing.as_text(name)
        }
        plain, clear = {}, {}
        for mark in ".,":
            plain[mark] = {
                at for at, x in columns.items() if x and all(map(_PLAIN[mark].fullmatch, x))
            }
            clear[mark] = {
                at
                for at in plain[mark]
                if sum(bool(_CLEAR_MARK[mark].search(c)) for c in columns[at]) > 1
            }
        if decimal == "," or (decimal is None and clear[","] and not clear["."]):
            return cls(frozenset(plain[","] if delimiter != "," else ()), ",")
        # Among semicolons, a later 2.718 may be thousands unless these show a decimal point.
        return cls(frozenset(clear["."] if delimiter == ";" else plain["."]))

    def part(self, cells: pl.DataFrame, margin: int, parsing: Parsing) -> Part:
        """`cells` has floats already where Polars could parse a whole chunk so."""
        columns = cells.get_columns()
        tried = (self._floats(columns[at - margin]) for at in sorted(self.places))
        floats = [column for column in tried if column.dtype == pl.Float64]
        parsed = frozenset(column.name for column in floats)
        if floats and parsing.keep_cells:
            return Part(cells, parsed=parsed, decimal=self.decimal, floats=pl.DataFrame(floats))
        return Part(overlaid(cells, floats), parsed=parsed, decimal=self.decimal)

    def _floats(self, column: pl.Series) -> pl.Series:
        """If every cell is a plain number or stands for a missing one; else the text as it is.

        One cell such as NA makes Polars give up on the floats of a whole chunk.
        """
        if column.dtype != pl.String:
            return column
        numbers = read_plain(column, self.decimal)
        if numbers.null_count() > column.null_count():
            others = column.filter(numbers.is_null()).drop_nulls().unique()
            if len(others) > 100 or any(cell.lower() not in MISSING_TOKENS for cell in others):
                return column
        return numbers.rechunk()
