"""A forgiving splitter of delimited text, for a file's first lines and for irregular stretches.

RFC 4180 comes first: a record that is valid and as wide as the table is read as the standard says,
unless every line of it is a whole row by itself. A quote that does not close at a cell's end, or
that swallows rows to make a record of another width, is just a character.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from welschcli.readers.decoding import lines_of
from welschcli.readers.notations import WRAPPERS, respell_one
from welschcli.readers.numerals import MISSING_TOKENS
from welschcli.readers.text.screens import BOX, boxed_cells

SPACES = " "  # as a delimiter: any run of blanks
ALIGNED = "  "  # the same, but a single space is inside a cell
BLANKS = (SPACES, ALIGNED)

_VALUE = re.compile(
    r"[-+−(]?(?:[$€£¥₹] ?)?-?[.,]?\d"
    r"(?:[\d.,'/:+\-\u00a0\u202fTZ年月]|[eE][-+]?\d|[dD][-+]\d| \d{3}| \d\d?\.(?= )| \d\d?:)*+"
    r"(?: ?[%$€£¥)日]| [^\W\d]{1,5}\.?|[CD]R)?"
)
# The rules that SQL shells and Markdown draw around a table, and the count of rows below it.
_BORDER = re.compile(r"(?=.*(?:[-=]{4}|-\+|-:|:-|-{3} ?\||\| ?-{3}))[-=+|:,;\t ]+")
_FOOTER = re.compile(
    r"\s*(?:\(\d+ (?:rows?|row\(s\))(?: affected)?\)|\d+ rows? (?:in set|selected)\b.*"
    r"|Time: [0-9.,]+ ms.*|Completion time: .*|```\w*)\s*"
)
_FIGURES = re.compile(r"[eE](?=[-+\d])|[-+−()\d.,'\s]")
_LINE_END = re.compile(r"\r\n?|\n")
# Free text may look like a row by chance, but not for so many lines of one cell.
SUSPECT_ROWS = 3


class Record(NamedTuple):
    line: int  # lines before it in the text
    start: int  # characters before it
    cells: list[str]
    stray_quote: bool = False
    holds_rows: bool = False  # it is valid, but most lines of a quoted cell look like rows

    @property
    def filled(self) -> int:
        return len(self.cells) - list(map(str.strip, self.cells)).count("")


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date. A rough test, for telling data from labels."""
    cell = cell.strip()
    if _VALUE.fullmatch(cell):
        return True
    may_be_wrapped = not (cell[:1].isalnum() and cell.isascii())
    return may_be_wrapped and _VALUE.fullmatch(respell_one(cell, WRAPPERS)) is not None


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in MISSING_TOKENS


class Splitter:
    """Iterating gives the records. Unless the text is `final`, it stops before a quoted cell that
    is still open at the end, and leaves that record in `rest`.

    `width` is the table's, and `valued` are its places of numbers and dates. Until the header has
    settled those, a record is held to the width of the one before, and to its own values.
    """

    def __init__(
        self,
        text: str,
        delimiter: str,
        *,
        final: bool = True,
        width: int = 0,
        valued: Sequence[int] = (),
    ) -> None:
        self.text, self.delimiter, self.final = text, delimiter, final
        self._width, self._valued = width, valued
        self.rest = ""
        self.lines = 0

    def __iter__(self) -> Iterator[Record]:
        text, position, width = self.text, 0, self._width
        while position < len(text):
            ending = _LINE_END.search(text, position)
            stop, end = ending.span() if ending else (len(text), len(text))
            line, lines, stray, holds_rows = text[position:stop], 1, False, False
            if _BORDER.fullmatch(line) or self._is_footer(line):
                cells = [""]
            elif self.delimiter == BOX:
                cells = boxed_cells(line)
            elif '"' not in line:
                cells = _plain_cells(line, self.delimiter, width)
            else:
                cells, after, stray, open_ended = _quoted_cells(text, position, self.delimiter)
                if open_ended and not self.final:
                    self.rest = text[position:]
                    return
                if after > end:
                    spanned = lines_of(text[position:after])
                    if stray or len(cells) != (width or len(cells)):
                        swallows = are_rows(spanned, self.delimiter)
                    else:
                        swallows, holds_rows = self._rows_within(cells, spanned)
                    if swallows:
                        cells, stray = _quoted_cells(line, 0, self.delimiter)[0], True
                    else:
                        end, lines = after, len(spanned)
            yield Record(self.lines, position, cells, stray, holds_rows)
            self.lines += lines
            position = end
            if not self._width and len(cells) > 1:
                width = len(cells)

    def _is_footer(self, line: str) -> bool:
        """With more cells after it, the same text is the first cell of a row."""
        is_one_cell = self.delimiter in BLANKS or self.delimiter not in line
        return is_one_cell and _FOOTER.fullmatch(line) is not None

    def _rows_within(self, joined: list[str], lines: list[str]) -> tuple[bool, bool]:
        """Whether every line of a valid record is a whole row; and if not, whether most are."""
        places = self._valued or [at for at, cell in enumerate(joined) if is_value(cell)]
        split = [_quoted_cells(line, 0, self.delimiter)[0] for line in lines if line.strip()]
        rows = [[row[at].strip('"') for at in places] for row in split if len(row) == len(joined)]
        values = [sum(map(is_value, row)) for row in rows]
        # Commas alone make no row: the quoted text must hold values where the table has them.
        if sum(values) <= sum(is_value(joined[at]) for at in places):
            return False, False
        # The first and last lines are half free text, which may hold amounts of another kind.
        ends = [
            (cell, joined[at])
            for row in (rows[0], rows[-1])
            for cell, at in zip(row, places, strict=True)
        ]
        if len(rows) == len(split) and all(_could_replace(*pair) for pair in ends):
            return True, False
        return False, sum(map(bool, values)) >= max(SUSPECT_ROWS, len(split) / 2)


def _could_replace(cell: str, other: str) -> bool:
    """Whether it is a gap, or a value with the other's unit."""
    same_unit = _FIGURES.sub("", cell) == _FIGURES.sub("", other) or not is_value(other)
    return is_gap(cell) or (is_value(cell) and same_unit)


def are_rows(lines: list[str], delimiter: str) -> bool:
    """Whether most of these lines are like the first: no wider, and with values where it has."""
    first, *others = (_quoted_cells(line, 0, delimiter)[0] for line in lines[:50] if line.strip())
    places = [place for place, cell in enumerate(first) if is_value(cell.strip('"'))]

    def is_alike(cells: list[str]) -> bool:
        values = sum(is_value(cells[place].strip('"')) for place in places if place < len(cells))
        return values >= (1 if len(cells) == len(first) else 2) and len(cells) <= len(first)

    alike = sum(map(is_alike, others))
    return len(first) > 1 and 2 * alike > len(others)


def _plain_cells(line: str, delimiter: str, width: int) -> list[str]:
    if delimiter not in BLANKS:
        return line.split(delimiter)
    words = re.findall(r"[^ \t]+", line)
    if delimiter == SPACES:
        return words
    cells = re.findall(r"[^ \t]+(?: [^ \t]+)*", line)
    if len(cells) >= width:
        return cells
    # A cell that fills its column leaves just one space before the next. Values show where.
    cells = [piece for cell in cells for piece in _values_and_phrases(cell)]
    return words if len(cells) < width < len(words) else cells


def _values_and_phrases(text: str) -> Iterator[str]:
    for are_values, group in groupby(text.split(" "), is_value):
        words = list(group)
        yield from words if are_values else [" ".join(words)]


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    inside = r'"(?P<quoted>(?:[^"]++|"")*+)"'
    if delimiter in BLANKS:
        return re.compile(
            rf"[ \t]*+(?:{inside}(?![^ \t\r\n])|(?P<bare>[^ \t\r\n]*+))"
            r"[ \t]*+(?P<end>\r\n?|\n|\Z)?"
        )
    mark = re.escape(delimiter)
    return re.compile(
        rf"(?: *+{inside} *+(?![^{mark}\r\n])|(?P<bare>[^{mark}\r\n]*+))"
        rf"(?:{mark}|(?P<end>\r\n?|\n|\Z))"
    )


_STILL_OPEN = re.compile(r'[ \t]*+"(?:[^"]++|"")*+\Z')


def _quoted_cells(text: str, position: int, delimiter: str) -> tuple[list[str], int, bool, bool]:
    """A record's cells, where it ends, whether a quote never closed, and whether it yet might."""
    cells: list[str] = []
    stray = open_ended = False
    for match in _cell_pattern(delimiter).finditer(text, position):
        if (bare := match["bare"]) is None:
            cells.append(match["quoted"].replace('""', '"'))
        else:
            cells.append(bare)
            if bare.lstrip().startswith('"'):
                stray = stray or bare.count('"') % 2 == 1
                open_ended = open_ended or _STILL_OPEN.match(text, match.start()) is not None
        if match["end"] is not None:
            return cells, match.end(), stray, open_ended
    return cells, len(text), stray, open_ended
