"""What fastexcel does not tell of an xlsx sheet: formats, merged cells, errors and formulas."""

import io
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from welschcli.errors import WelschError
from welschcli.readers.sources.archives import canonical
from welschcli.readers.workbooks import cell_formats

# A sheet is read whole, with room for every cell up to its last row and column.
MAX_CELLS = 200_000_000
MAX_BYTES = 2 << 30

_BOOK = "xl/workbook.xml"
_WITHOUT_CELLS = re.compile(r"(chart|dialog|macro)sheets/")
_PREFIX = rb"<(?:\w+:)?"
_NEWER_ERROR = re.compile(
    rb"""(t=["']e["'](?:[^<]|<(?!/(?:\w+:)?c>))*?v>)#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)[^<]*"""
)
_FORMULA_ALONE = re.compile(rb"(?:f>|<(?:\w+:)?f [^>]*/>)\s*(?:</|<(?:\w+:)?v ?/>|<(?:\w+:)?v></)")
_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]+)")

# A cell's row and column, both from 0, with A as the first column.
Place = tuple[int, int]


@dataclass
class SheetFacts:
    shown: dict[Place, str] = field(default_factory=dict)  # in place of what fastexcel gives
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # first and last corners
    unsaved: list[Place] = field(default_factory=list)  # formulas without a value


class Package:
    """The XML files that make up a workbook."""

    def __init__(self, data: bytes, name: str) -> None:
        self._zip, self._name = zipfile.ZipFile(io.BytesIO(data)), name
        self._entries = {canonical(entry.filename): entry for entry in self._zip.infolist()}
        self._changed: dict[str, bytes] = {}
        if sum(entry.file_size for entry in self._entries.values()) > MAX_BYTES:
            raise self._too_large()
        book = self._tree(_BOOK)
        links = self._tree("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self.sheets, self._paths, self.hidden = [], {}, set()
        for sheet in book.iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            self.sheets.append(sheet.get("name", ""))
            # Modules, macros, dialogs and charts are sheets too, and fastexcel fails over some.
            if link and not _WITHOUT_CELLS.search(targets[link]):
                self._paths[self.sheets[-1]] = canonical(posixpath.join("/xl", targets[link]))
            else:
                listing = self._read(_BOOK)
                named = rb"""sheet\s[^>]*:id=["']""" + re.escape((link or "").encode())
                entry = _PREFIX + named + rb"""["'][^>]*?(?:/>|>\s*</[^>]*>)"""
                self._changed[_BOOK] = re.sub(entry, b"", listing)
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.get("name", ""))
        # A program that cannot calculate asks for it to be done on opening.
        asks = (item.get("fullCalcOnLoad") for item in book.iterfind("{*}calcPr"))
        self._is_uncalculated = any(answer in ("1", "true") for answer in asks)
        self._formats = self._number_formats()
        self.data = self._with({}) if self._changed else data  # for fastexcel to read

    @classmethod
    def of(cls, data: bytes, name: str) -> "Package | None":
        """None for the other kinds of workbook."""
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data[:2] == b"PK" else []
        return cls(data, name) if _BOOK in map(canonical, names) else None

    def has_cells(self, sheet: str) -> bool:
        return sheet in self._paths

    def open_sheet(self, sheet: str) -> tuple[bytes, SheetFacts]:
        """A workbook in which fastexcel can read this sheet, and what it will miss there."""
        xml = self._read(self._paths[sheet])
        self._check_extent(xml)
        merges = re.findall(_PREFIX + rb"""mergeCell [^>]*ref=["']([^"':]+):([^"']+)""", xml)
        facts = SheetFacts(merged=[(_place(a.decode()), _place(b.decode())) for a, b in merges])
        has_errors = bool(re.search(rb"""t=["']e["']""", xml))
        has_formulas = bool(re.search(_PREFIX + rb"f[ >]", xml))
        may_lack_values = has_formulas and (self._is_uncalculated or _FORMULA_ALONE.search(xml))
        if self._formats or has_errors or may_lack_values:
            self._read_cells(xml, facts)
        if not has_errors or (known := _NEWER_ERROR.sub(rb"\1#N/A", xml)) == xml:
            return self.data, facts
        return self._with({self._paths[sheet]: known}), facts

    def _with(self, files: dict[str, bytes]) -> bytes:
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
            for path in self._entries:
                archive.writestr(path, files.get(path) or self._read(path))
        return copy.getvalue()

    def _read(self, path: str) -> bytes:
        return self._changed.get(path) or self._zip.read(self._entries[path])

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._read(path))

    def _number_formats(self) -> dict[str, str]:
        """Those of percentages and times, by the number of each style that has one."""
        if "xl/styles.xml" not in self._entries:
            return {}
        styles = self._tree("xl/styles.xml")
        codes = {str(number): code for number, code in cell_formats.BUILT_IN.items()}
        for item in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[item.get("numFmtId", "")] = item.get("formatCode", "")
        used = (codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(at): code for at, code in enumerate(used) if cell_formats.kind_of(code)}

    def _check_extent(self, xml: bytes) -> None:
        """One stray cell in a far corner would make fastexcel end the whole process."""
        far = re.findall(rb""" r=["']([A-Z]{2,3})[0-9]+["'][^>/]*>""", xml)
        columns = max((_place(f"{letters.decode()}1")[1] + 1 for letters in set(far)), default=26)
        last = re.findall(rb""" r=["'][A-Z]+([0-9]+)["'][^>/]*>""", xml[-(1 << 20) :])
        if columns * max(map(int, last), default=0) > MAX_CELLS:
            raise self._too_large()

    def _too_large(self) -> WelschError:
        return WelschError(
            f"{self._name} is too large a workbook to read. Delete any stray cells far from the "
            "table, or export it as CSV."
        )

    def _read_cells(self, xml: bytes, facts: SheetFacts) -> None:
        formulas: dict[Place, str | None] = {}
        percents: dict[Place, str] = {}
        numbers: dict[Place, str] = {}
        for place, cell in _cells(xml):
            kind, value = cell.get("t", "n"), cell.findtext("{*}v")
            code = self._formats.get(cell.get("s", "0"))
            if cell.find("{*}f") is not None and (value or kind != "str"):
                formulas[place] = value
            if kind == "e" and value:
                facts.shown[place] = value
            elif kind == "n" and value and code and cell_formats.kind_of(code) == "time":
                facts.shown[place] = cell_formats.as_time(value, code)
            elif kind == "n" and value and self._formats:
                (percents if code else numbers)[place] = value
        # Within a column the numbers are on one scale, however some of them are formatted.
        lead = Counter(column for _, column in percents)
        lead.subtract(column for _, column in numbers)
        for place, value in (percents | numbers).items():
            if lead[place[1]] > 0:
                facts.shown[place] = cell_formats.as_percent(value)
        # Some programs store 0 for every formula.
        are_placeholders = self._is_uncalculated and set(formulas.values()) <= {"0", "", None}
        facts.unsaved = [
            place for place, value in formulas.items() if are_placeholders or not value
        ]


def _cells(xml: bytes) -> Iterator[tuple[Place, ElementTree.Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = _place(reference)[1] if (reference := cell.get("r")) else column + 1
                yield (row, column), cell
            element.clear()


def _place(reference: str) -> Place:
    if (match := _REFERENCE.fullmatch(reference)) is None:
        raise ValueError(f"no cell is named {reference[:20]}")
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1
