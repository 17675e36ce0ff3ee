"""Which character separates the cells, and the headers that do not keep to it."""

import re
from itertools import islice

from welschcli.readers.decoding import lines_of
from welschcli.readers.text.header import HEAD_RECORDS, common_width
from welschcli.readers.text.records import ALIGNED, BLANKS, SPACES, Record, Splitter, is_value
from welschcli.readers.text.screens import BOX, is_boxed
from welschcli.readers.text.sections import are_names

# In order of preference: commas and spaces also turn up inside cells, and the others seldom do.
CANDIDATES = ("\t", ";", "|", ",", SPACES)
SAMPLE_CHARACTERS = 200_000

_DECLARATION = re.compile(r'"?sep=([ -~\t])"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)


def declared_delimiter(text: str) -> str | None:
    """Excel's `sep=;` line."""
    match = _DECLARATION.match(text)
    return match[1] if match else None


def comment_lines(text: str) -> list[str]:
    """The lines at the top that begin with #, with any blank ones among them."""
    comments: list[str] = []
    for line in lines_of(text[:SAMPLE_CHARACTERS]) if re.match(r"\s*#", text) else ():
        # A row may begin with #N/A or #12, but then it holds values.
        is_row = line[1:2] not in "# \t" and any(map(is_value, re.split(r"[\s,;|]", line)))
        if line.strip() and (is_row or not line.startswith("#")):
            return comments
        comments.append(line)
    return []


def detect_delimiter(text: str, *, has_header: bool = True) -> str:
    sample = text[:SAMPLE_CHARACTERS]
    marks = [mark for mark in CANDIDATES if mark in text]
    if SPACES in marks and has_header and _is_one_column(sample):
        marks.remove(SPACES)
    if not sample.isascii() and is_boxed(sample):
        marks.insert(0, BOX)
    scores = {mark: _score(sample, mark) for mark in marks}
    best = max(scores, key=scores.__getitem__, default=",")
    return best if scores.get(best, 0) > 0 else ","


def kind_of_spaces(text: str) -> str:
    """Take single spaces to be inside the cells if that makes more of the lines equally wide."""

    def regular_lines(delimiter: str) -> int:
        records = _first_records(text[:SAMPLE_CHARACTERS], delimiter)
        width = common_width(records) if records else 1
        return sum(len(record.cells) == width > 1 for record in records)

    return max(SPACES, ALIGNED, key=regular_lines)


def _first_records(text: str, delimiter: str) -> list[Record]:
    return [record for record in islice(Splitter(text, delimiter), HEAD_RECORDS) if record.filled]


def _is_one_column(text: str) -> bool:
    """Whether spaces only part the words of cells, below a name of one word."""
    if not re.match(r"\s*[^\W\d][^\s,;|]*[ \t]*[\r\n]", text):
        return False
    records = _first_records(text, SPACES)
    width = common_width(records)
    names, *rows = (record.cells for record in records if len(record.cells) == width)
    # If the word is a title, a line of names follows it, and then values.
    return not (are_names(names) and any(is_value(cell) for row in rows for cell in row))


def _score(text: str, delimiter: str) -> float:
    """High when rows are equally wide, a line of names is as wide, and the cells hold values."""
    records = _first_records(text, delimiter)
    if not records or (width := common_width(records)) == 1:
        return 0.0
    regular = [record for record in records if len(record.cells) == width]
    cells = [cell for record in regular[:20] for cell in record.cells[:50] if cell.strip()]
    values = sum(map(is_value, cells)) / max(len(cells), 1)
    header = next((record for record in records if len(record.cells) >= width - 1 > 0), records[0])
    has_names = len(header.cells) > 1 and not any(map(is_value, header.cells[:50]))
    has_names = has_names or not any(map(is_value, regular[0].cells[:50]))
    # A wrong delimiter leaves the right one, and the quotes, inside its cells.
    marks = '\t;|",' if delimiter == SPACES else '\t;|"'
    others = [mark for mark in marks if mark != delimiter]
    leftovers = sum(
        any(mark in cell for mark in others) and not is_value(cell) for cell in cells
    ) / max(len(cells), 1)
    penalty = 0.3 if delimiter == SPACES else 0.0
    return len(regular) / len(records) + has_names / 2 + values - leftovers / 2 - penalty


def without_comment_marks(head: list[Record], delimiter: str) -> list[Record]:
    """Between spaces, the # that NumPy puts before a header would count as a cell."""
    rows = [record for record in head if record.filled and record.cells[0] != "#"]
    if delimiter not in BLANKS or not rows:
        return head
    width = common_width(rows)
    return [
        record._replace(cells=record.cells[1:])
        if record.cells[:1] == ["#"] and len(record.cells) != width
        else record
        for record in head
    ]


def with_whole_header(head: list[Record], text: str, delimiter: str) -> list[Record]:
    """The first records, with the first one mended if it has its own way of counting cells."""
    rows = [record for record in head[1:] if record.filled]
    if len(rows) < 2 or not head[0].filled:
        return head
    first, width = head[0], common_width(rows)
    # R's write.table gives its column of quoted row names no header cell.
    named_rows = all(text[row.start] == '"' and len(row.cells) == width for row in rows)
    if (
        len(first.cells) == width - 1 > 1
        and named_rows
        and len({row.cells[0] for row in rows}) == len(rows)
    ):
        return [first._replace(cells=["", *first.cells]), *head[1:]]
    # In aligned columns, single spaces may be inside the names alone.
    names = re.split(r"\s{2,}|\t", text[first.start : head[1].start].strip())
    if delimiter == SPACES and len(first.cells) > len(names) == width:
        return [first._replace(cells=names), *head[1:]]
    return head
