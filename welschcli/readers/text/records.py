"""A forgiving splitter of delimited text, for a file's first lines and for irregular stretches.

A quote opens a cell only at the cell's start, and only if it closes at a cell's end without
swallowing lines that are rows in their own right. Any other quote is just a character.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from welschcli.readers.decoding import lines_of

SPACES = " "  # as a delimiter: any run of blanks

_VALUE = re.compile(
    r"[-+−(]?(?:[$€£¥₹] ?)?-?[.,]?\d(?:[\d.,'/:+\-\u00a0\u202fTZ]|[eE][-+]?\d| \d{3}| \d\d?:)*+"
    r"(?: ?[%$€£¥)]| [^\W\d]{1,5}\.?)?"
)
# The rules that SQL shells and Markdown draw around a table, and the count of rows below it.
_BORDER_OR_FOOTER = re.compile(
    r"(?=.*(?:[-=]{4}|-\+|-:|:-|-{3} ?\||\| ?-{3}))[-=+|:,;\t ]+"
    r"|\s*(?:\(\d+ (?:rows?|row\(s\))(?: affected)?\)|\d+ rows? (?:in set|selected)\b.*"
    r"|Time: [0-9.,]+ ms.*|Completion time: .*|```\w*)\s*"
)
_LINE_END = re.compile(r"\r\n?|\n")


class Record(NamedTuple):
    line: int  # lines before it in the text
    start: int  # characters before it
    cells: list[str]
    stray_quote: bool = False

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date. A rough test, for telling data from labels."""
    return _VALUE.fullmatch(cell.strip()) is not None


class Splitter:
    """Iterating gives the records. Unless the text is `final`, it stops before a quoted cell that
    is still open at the end, and leaves that record in `rest`."""

    def __init__(self, text: str, delimiter: str, *, final: bool = True) -> None:
        self.text, self.delimiter, self.final = text, delimiter, final
        self.rest = ""
        self.lines = 0

    def __iter__(self) -> Iterator[Record]:
        text, position = self.text, 0
        while position < len(text):
            ending = _LINE_END.search(text, position)
            stop, end = ending.span() if ending else (len(text), len(text))
            line, lines, stray = text[position:stop], 1, False
            if _BORDER_OR_FOOTER.fullmatch(line):
                cells = [""]
            elif '"' not in line:
                cells = _plain_cells(line, self.delimiter)
            else:
                cells, after, stray, open_ended = _quoted_cells(text, position, self.delimiter)
                if open_ended and not self.final:
                    self.rest = text[position:]
                    return
                if after > end:
                    spanned = lines_of(text[position:after])
                    if are_rows(spanned, self.delimiter):
                        cells, stray = _quoted_cells(line, 0, self.delimiter)[0], True
                    else:
                        end, lines = after, len(spanned)
            yield Record(self.lines, position, cells, stray)
            self.lines += lines
            position = end


def are_rows(lines: list[str], delimiter: str) -> bool:
    """Whether most of these lines are like the first: no wider, and with values where it has."""
    first, *others = (_quoted_cells(line, 0, delimiter)[0] for line in lines[:50] if line.strip())
    places = [place for place, cell in enumerate(first) if is_value(cell.strip('"'))]

    def is_alike(cells: list[str]) -> bool:
        values = sum(is_value(cells[place].strip('"')) for place in places if place < len(cells))
        return values >= (1 if len(cells) == len(first) else 2) and len(cells) <= len(first)

    alike = sum(map(is_alike, others))
    return len(first) > 1 and 2 * alike > len(others)


def _plain_cells(line: str, delimiter: str) -> list[str]:
    return re.findall(r"[^ \t]+", line) if delimiter == SPACES else line.split(delimiter)


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    inside = r'"(?P<quoted>(?:[^"]++|"")*+)"'
    if delimiter == SPACES:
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
