"""One sheet of a workbook."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import polars as pl

from welschcli import host
from welschcli.errors import WelschError
from welschcli.notices import counted, named, quoted
from welschcli.readers.columnar.batches import frame_parts
from welschcli.readers.forms import not_read
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import matches, nearest
from welschcli.readers.part import Part, blank_rows
from welschcli.readers.sources.source import Source
from welschcli.readers.text import sections
from welschcli.readers.text.header import HEAD_RECORDS, Header, find_header
from welschcli.readers.text.records import Record, is_value
from welschcli.readers.workbooks.xlsx import Package, SheetFacts
from welschcli.settings import Reading

# Other files that are stored as an old workbook is, by the name of a stream in each.
_OTHER_DOCUMENTS = {
    "EncryptedPackage": "a workbook with a password",
    "WordDocument": "a Word document",
    "PowerPoint Document": "a PowerPoint file",
}
_quiet = host.shared(lambda: host.log_level("fastexcel", logging.ERROR))


class _SheetTable(NamedTuple):
    cells: pl.DataFrame
    remarks: list[str]
    unsaved: dict[str, int]  # formulas without a value, by column
    next_header: int | None  # the line where another table begins


def read_workbook(
    source: Source, reading: Reading, wanted: str | None, metadata: Metadata
) -> Iterator[Part]:
    """Without --sheet, the first sheet with the `wanted` column. Hidden sheets come last."""
    with source.open() as stream:
        data = stream.read()
    for stream_name, what in _OTHER_DOCUMENTS.items():
        if data[:2] != b"PK" and stream_name.encode("utf-16-le") in data:
            raise not_read(source.name, what)
    with _quiet(), source.parsed_as("xlsx" if data[:2] == b"PK" else "xls"):
        table = _chosen_table(data, source.name, reading, wanted)
    metadata.remarks += table.remarks
    if table.next_header is not None:
        sections.warn_of_second_table(metadata.notices, source.name, table.next_header)
    for name, count in table.unsaved.items():
        fault = f"Column {quoted(name)} has {counted(count, 'formula')} without a saved value"
        remedy = f"Open {source.name} in Excel or LibreOffice, let it calculate, and save it."
        if wanted is not None and matches(wanted, [name]) and not table.cells[name].count():
            raise WelschError(f"{fault}. {remedy}")
        metadata.notices.warn("unsaved-formulas", f"{fault}, counted as missing. {remedy}")
    return frame_parts(table.cells, source.name)


def _chosen_table(data: bytes, source: str, reading: Reading, wanted: str | None) -> _SheetTable:
    import fastexcel

    package = Package.of(data, source)
    data = package.data if package else data
    book = fastexcel.read_excel(data)
    sheets = package.sheets if package else book.sheet_names
    hidden = package.hidden if package else {s for s in sheets if _is_hidden(book, s)}
    tables, errors = [], []
    for sheet in _asked(sheets, reading.sheet) or sorted(sheets, key=hidden.__contains__):
        if package and not package.has_cells(sheet):
            continue
        readable, facts = package.open_sheet(sheet) if package else (data, SheetFacts())
        cells = _cells(book if readable is data else fastexcel.read_excel(readable), sheet, facts)
        try:
            table = _table(cells, facts, source, reading, wanted)
        except WelschError as error:
            errors.append(error)
            continue
        if len(sheets) > 1 and reading.sheet is None:
            which = f"the {'hidden ' * (sheet in hidden)}sheet {quoted(sheet)}"
            table.remarks.insert(0, f"{which} (--sheet picks from {named(sheets)})")
        if wanted is None or matches(wanted, table.cells.columns):
            return table
        tables.append(table)
    if not tables:
        which = "no sheet" if reading.sheet is None else f"no sheet {quoted(str(reading.sheet))}"
        raise errors[0] if errors else WelschError(f"{source} has {which} with cells.")
    return tables[0]


def _is_hidden(book: Any, sheet: str) -> bool:
    return bool(book.load_sheet(sheet, n_rows=0).visible != "visible")


def _asked(sheets: list[str], asked: str | int | None) -> list[str]:
    if asked is None:
        return []
    name = str(asked)
    if found := matches(name, sheets):
        return found[:1]
    if name.isdecimal() and 1 <= int(name) <= len(sheets):
        return [sheets[int(name) - 1]]
    raise WelschError(f"No sheet is named {quoted(name)} (--sheet). {nearest(name, sheets)}")


def _cells(book: Any, sheet: str, facts: SheetFacts) -> pl.DataFrame:
    """As text. Each column's name is its place in the sheet."""

    def load(dtype: str) -> Any:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)

    @cache
    def times() -> pl.DataFrame:
        return pl.DataFrame(load("datetime"))

    if (text := pl.DataFrame(loaded := load("string"))).is_empty():
        return text
    changed: dict[int, dict[int, str | None]] = defaultdict(dict)
    for (row, column), shown in (facts.shown | dict.fromkeys(facts.unsaved)).items():
        if row < text.height:
            changed[column][row] = shown
    # As text, fastexcel rounds numbers to nine decimals, so their full value is read apart.
    columns = []
    for info, cells, number in zip(
        loaded.available_columns(), text, pl.DataFrame(load("float")), strict=True
    ):
        rounded = (cells.cast(pl.Float64, strict=False) != number).fill_null(False)
        cells = number.cast(pl.String).zip_with(rounded, cells)
        # It also gives a time a day, and a date a time. The same text in a cell of text stays.
        shorter = cells.str.strip_prefix("1899-12-31 ").str.strip_suffix(" 00:00:00")
        if not shorter.equals(cells):
            cells = shorter.zip_with(times()[cells.name].is_not_null(), cells)
        if own := changed.get(info.absolute_index):
            cells = cells.scatter(list(own), pl.Series(list(own.values()), dtype=pl.String))
        columns.append(cells.alias(str(info.absolute_index)))
    return pl.DataFrame(columns)


def _filled_down(cells: pl.DataFrame, facts: SheetFacts, rows: range) -> pl.DataFrame:
    """Merged cells that begin in these rows give their value to the rows below."""
    sources: dict[str, list[int]] = {}
    for (top, left), (bottom, _) in facts.merged:
        if top in rows and top < bottom and str(left) in cells:
            source = sources.setdefault(str(left), list(range(cells.height)))
            source[top : bottom + 1] = [top] * (min(bottom + 1, cells.height) - top)
    return cells.with_columns(cells[name].gather(source) for name, source in sources.items())


def _records(cells: pl.DataFrame, first: int, count: int | None = None) -> list[Record]:
    rows = cells.slice(first, count).fill_null("").rows()
    return [Record(first + line, 0, list(row)) for line, row in enumerate(rows)]


def _table(
    cells: pl.DataFrame, facts: SheetFacts, source: str, reading: Reading, wanted: str | None
) -> _SheetTable:
    first = reading.skip_rows or 0
    head = sections.first_section(_records(cells, first, HEAD_RECORDS), wanted)
    header = find_header(head, source, reading, wanted)
    start = max(header.header_end + 1, first)
    end, next_header = _end_of_table(cells, start, header)
    blank = blank_rows(cells[start:end])
    body = _filled_down(cells, facts, range(start, end))[start:end]
    body = body if blank is None else body.filter(~blank)
    names = dict(zip(body.columns[header.margin :], header.names, strict=False))
    for place, column in enumerate(body.get_columns(), 1):
        if column.name not in names and column.null_count() < len(column):
            names[column.name] = f"unnamed_{place}"
    unsaved: dict[str, int] = defaultdict(int)
    for row, place in facts.unsaved:
        if start <= row < end and str(place) in names:
            unsaved[names[str(place)]] += 1
    typed = [_typed(body[place], reading.decimal).alias(name) for place, name in names.items()]
    return _SheetTable(pl.DataFrame(typed), header.remarks, unsaved, next_header)


def _end_of_table(cells: pl.DataFrame, start: int, header: Header) -> tuple[int, int | None]:
    """The row after the table's last, and the line of another table's header if one follows."""
    body, words = cells[start:], [name for name in header.cells if not is_value(name)]
    named_again = body.select(pl.any_horizontal(pl.all().is_in(words)).any()).item()
    if header.cells and (named_again or blank_rows(body) is not None):
        records = _records(cells, start)
        if found := sections.second_table(records, header):
            return start + found[0], start + found[1] + 1
    return cells.height, None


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
    if decimal == ",":
        column = column.str.replace(r"^(-?[0-9]+)\.([0-9]+%)$", "${1},${2}")
    if not is_number.any():
        return column
    # Among cells of text, give the numbers the text's own mark, and never just three decimals.
    shown = column.str.replace(r"(\.[0-9]{3})$", "${1}0")
    if decimal == "," or (decimal is None and column.str.contains(r"^-?[0-9]+,[0-9]{1,2}$").any()):
        shown = shown.str.replace(".", ",", literal=True)
    return shown.zip_with(is_number, column)
