"""One sheet of an Excel workbook."""

import logging
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import named, quoted
from welschcli.readers.delimited import without_blank_rows
from welschcli.readers.header import HEAD_RECORDS, find_header
from welschcli.readers.names import matches, nearest
from welschcli.readers.records import Record
from welschcli.readers.sources import Source
from welschcli.settings import Reading


def read_workbook(
    source: Source, reading: Reading, wanted: str | None
) -> tuple[pl.DataFrame, list[str]]:
    """The table, and remarks on it. Without --sheet, the first sheet with the `wanted` column."""
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)
    with source.open() as stream:
        data = stream.read()
    try:
        book = fastexcel.read_excel(data)
        sheets = book.sheet_names
        outcomes: list[tuple[pl.DataFrame, list[str]] | WelschError] = []
        for sheet in _candidates(sheets, reading.sheet):
            try:
                frame, remarks = _table(_cells(book, sheet), source, reading, wanted)
            except WelschError as error:
                outcomes.append(error)
                continue
            if len(sheets) > 1 and reading.sheet is None:
                remarks = [
                    f"the sheet {quoted(sheet)} (--sheet picks from {named(sheets)})",
                    *remarks,
                ]
            if wanted is None or matches(wanted, frame.columns):
                return frame, remarks
            outcomes.append((frame, remarks))
    except (WelschError, MemoryError):
        raise
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise source.damaged("xlsx", error) from error  # a panic in the reader too
    outcome = next((item for item in outcomes if isinstance(item, tuple)), None)
    if outcome is None:
        raise next(
            (item for item in outcomes if isinstance(item, WelschError)),
            WelschError(f"{source.name} has no sheets."),
        )
    return outcome


def _candidates(sheets: list[str], asked: str | int | None) -> list[str]:
    if asked is None:
        return sheets
    name = str(asked)
    if found := matches(name, sheets):
        return found[:1]
    if name.isdecimal() and 1 <= int(name) <= len(sheets):
        return [sheets[int(name) - 1]]
    raise WelschError(f"No sheet is named {quoted(name)} (--sheet). {nearest(name, sheets)}")


def _cells(book: Any, sheet: str) -> pl.DataFrame:
    def load(dtype: str) -> pl.DataFrame:
        return pl.DataFrame(book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype))

    text = load("string")
    if text.is_empty():
        return text
    # As text, fastexcel rounds numbers to nine decimals, so their full value is read apart.
    columns = []
    for shown, number in zip(text.get_columns(), load("float").get_columns(), strict=True):
        rounded = (shown.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns.append(number.cast(pl.String).zip_with(rounded, shown).alias(shown.name))
    return pl.DataFrame(columns).select(
        pl.all().str.strip_prefix("1899-12-31 ").str.strip_suffix(" 00:00:00")
    )


def _table(
    cells: pl.DataFrame, source: Source, reading: Reading, wanted: str | None
) -> tuple[pl.DataFrame, list[str]]:
    first = reading.skip_rows or 0
    rows = cells.slice(first, HEAD_RECORDS).fill_null("").rows()
    head = [Record(first + line, 0, list(row)) for line, row in enumerate(rows)]
    header = find_header(head, source.name, reading, wanted)
    body = cells.slice(max(header.header_end + 1, first))
    names = dict(zip(body.columns[header.margin :], header.names, strict=False))
    for place, column in enumerate(body.get_columns(), 1):
        if column.name not in names and column.null_count() < len(column):
            names[column.name] = f"unnamed_{place}"
    body = without_blank_rows(body.select(list(names)).rename(names))
    return pl.DataFrame(
        [_typed(column, reading.decimal) for column in body.get_columns()]
    ), header.remarks


def _typed(column: pl.Series, decimal: str | None) -> pl.Series:
    """A workbook's numbers have no locale, and must not be read as if they had one."""
    numbers = column.cast(pl.Float64, strict=False)
    is_number = (
        numbers.is_not_null() & ~column.str.contains(r"^[-+]?0[0-9]|^\+|[0-9]{16}$")
    ).fill_null(False)
    is_number |= (numbers.is_not_null() & column.str.contains(r"^-?(0|[1-9][0-9]*)\.")).fill_null(
        False
    )
    if is_number.sum() == column.count() > 0:
        whole = column.cast(pl.Int64, strict=False)
        return whole if whole.count() == column.count() else numbers
    if not is_number.any():
        return column
    # Among cells of text, give the numbers the text's own mark, and never just three decimals.
    shown = column.str.replace(r"(\.[0-9]{3})$", "${1}0")
    if decimal == "," or (decimal is None and column.str.contains(r"^-?[0-9]+,[0-9]{1,2}$").any()):
        shown = shown.str.replace(".", ",", literal=True)
    return shown.zip_with(is_number, column)
