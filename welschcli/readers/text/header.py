"""Where the table lies in a file's first records: titles, the header, a row of units, the data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from welschcli.errors import WelschError
from welschcli.notices import counted, named
from welschcli.readers.names import header_names, matches
from welschcli.readers.text.records import Record, is_gap, is_value
from welschcli.settings import Reading

HEAD_RECORDS = 300

_UNIT = re.compile(
    r"[(\[].*|.*[/%°²³µ$€£¥].*|[mckdn]?(?:m[23]?|g|l|s|w|wh|v|a|j|pa|hz|b|mol|cal|bar)"
    r"|t|h|d|y|c|f|in|ft[23]?|sq\.? ?(?:ft|m)|lbs?|oz|mi|mph|mpg|rpm|psi|pp[mb]|ha|hp|gb"
    r"|min|sec|hrs?|yrs?|usd|eur|gbp|chf|jpy|pc[st]|deg ?[cf]?|percent|feet|inches"
    r"|(?:second|minute|hour|day|week|month|year|met(?:er|re)|mile|gram|dollar|euro"
    r"|count|unit|degree)s?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    width: int  # cells that a row may have; those beyond the names must be empty
    header_end: int  # the line of the last record before the data, or -1
    remarks: list[str]
    margin: int = 0  # empty, unnamed columns on the left
    cells: list[str] = field(default_factory=list)  # those of the header, trimmed
    valued: Sequence[int] = ()  # the places that mostly hold numbers or dates


def common_width(records: Sequence[Record]) -> int:
    """The usual number of cells. Lines of one cell are titles or notes, unless nearly all are."""
    widths = Counter(len(record.cells) for record in records)
    if widths[1] < 0.8 * len(records):
        del widths[1]
    return max(widths, key=lambda width: (widths[width], width))


def find_header(
    head: Sequence[Record], source: str, reading: Reading, wanted: str | None
) -> Header:
    """`wanted` is a name that the header should have."""
    records = [record for record in head if record.filled]
    if not records:
        raise WelschError(f"{source} is empty. It needs a header and some rows.")
    width = common_width(records)
    if reading.no_header:
        used = _used_width([record for record in records if len(record.cells) == width])
        names = header_names([f"column_{place + 1}" for place in range(used)], source)
        return Header(names, width, -1, [])

    valued = _valued_places(records[len(records) // 3 :], width)
    # --skip-rows says where the header is, even if it looks like data.
    at = 0 if reading.skip_rows is not None else _line_naming(wanted, records, width, valued)
    at = _find_header(records, width, valued, source) if at is None else at
    header, body = records[at], records[at + 1 :]
    remarks = [f"{counted(header.line - head[0].line, 'line')} above the header"] if at else []
    end = header.line
    if body and _is_units(body, valued):
        end, body = body[0].line, body[1:]
        remarks.append(f"a row of units on line {end + 1}, left out")

    cells = header.cells
    regular = [record for record in body if len(record.cells) == width]
    named_width = _used_width([header])
    used = max(named_width, min(_used_width(regular), len(cells)))
    if _used_width(regular) > used or len(regular) < len(body) / 2:
        width = len(cells)
    margin = min(
        _first_filled(cells), *(_first_filled(record.cells) for record in body or [header])
    )
    typed = [cell.strip() for cell in cells[margin:used]]
    names = header_names(_uncommented(typed, body), source)
    return Header(names, max(width, len(cells)), end, remarks, margin, typed, valued)


def _uncommented(names: list[str], body: list[Record]) -> list[str]:
    """Without the # that NumPy puts before a header. Over a count, it means "number of"."""
    first = names[0].removeprefix("# ").strip()
    counts = all(re.fullmatch(r"\s*[0-9]*\s*", record.cells[0]) for record in body)
    is_word = counts or first.lower().startswith("of ") or any(n[:1] == "#" for n in names[1:])
    return names if is_word else [first, *names[1:]]


def _first_filled(cells: list[str]) -> int:
    return next(place for place, cell in enumerate(cells) if cell.strip())


def _used_width(records: Sequence[Record]) -> int:
    """The cells up to the last that any of the records fills."""
    return max((len(r.cells) - _first_filled(r.cells[::-1]) for r in records), default=0)


def _valued_places(body: Sequence[Record], width: int) -> list[int]:
    """The columns that mostly hold numbers or dates."""
    rows = [record.cells for record in body[-40:] if len(record.cells) == width]
    return [
        place
        for place, cells in enumerate(zip(*rows, strict=True))
        if sum(1 if is_value(cell) else -1 for cell in cells if not is_gap(cell)) > 0
    ]


def _looks_like_data(record: Record, valued: list[int]) -> bool:
    cells = [record.cells[place] for place in valued if place < len(record.cells)]
    values = sum(map(is_value, cells))
    gaps = sum(map(is_gap, cells))
    return values > len(cells) - values - gaps


def _line_naming(
    wanted: str | None, records: list[Record], width: int, valued: list[int]
) -> int | None:
    """The fullest line above the data that has this name in it."""
    naming = []
    for at, record in enumerate(records[:30]):
        if 2 * record.filled > width and len(record.cells) >= width - 1:
            if wanted is not None and matches(wanted, record.cells) and not is_value(wanted):
                naming.append(at)
            elif naming and _looks_like_data(record, valued):
                break
    above_data = [at for at in naming if not _looks_like_data(records[at], valued)]
    return max(above_data, key=lambda at: records[at].filled, default=None)


def _find_header(records: list[Record], width: int, valued: list[int], source: str) -> int:
    """The fullest line above the data. Titles and notes fill fewer cells than a header does."""
    typical = sorted(record.filled for record in records)[len(records) // 2]
    first_data = next(
        (
            at
            for at, record in enumerate(records)
            if len(record.cells) >= width - 1
            and 2 * record.filled > typical
            and (record.filled > 2 or typical <= 2)
            and _looks_like_data(record, valued)
        ),
        min(len(records), 20),
    )
    best = max(range(first_data), key=lambda at: min(records[at].filled, width), default=None)
    if best is not None:
        # A header may leave its first cell blank, over a column of row labels.
        for at in range(best):
            cells = records[at].cells
            if len(cells) == width and not cells[0].strip() and all(map(str.strip, cells[1:])):
                return at
        if 2 * records[best].filled > typical or first_data == len(records):
            return best
    if _names_columns(records[first_data], records[first_data + 1 :], valued):
        return first_data
    if best is not None and len(records[best].cells) > 1:
        return best
    raise WelschError(
        f"{source} seems to have no header: line {records[first_data].line + 1} holds "
        f"{named(records[first_data].cells, 4)}. Add --no-header, and the columns are column_1, "
        "column_2 and so on. If that line is the header, add --skip-rows "
        f"{records[first_data].line}."
    )


def _names_columns(record: Record, body: list[Record], valued: list[int]) -> bool:
    """Whether a line that is mostly numbers is a header all the same, as with years for names."""
    cells = [record.cells[place].strip() for place in valued if place < len(record.cells)]
    if any(not is_value(cell) and not is_gap(cell) for cell in cells):
        return True
    if len(cells) < 2 or not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    if all(1800 <= year <= 2200 for year in numbers) and len(set(numbers)) == len(numbers):
        return True
    return len(numbers) > 2 and numbers[0] == 0 and all(b == a + 1 for a, b in pairwise(numbers))


def _is_units(body: list[Record], valued: list[int]) -> bool:
    """Whether the first row holds units, and no value, in the columns of numbers."""
    cells = [cell.strip() for cell in body[0].cells]
    under_numbers = [cells[place] for place in valued if place < len(cells)]
    words = [cell for cell in under_numbers if not is_gap(cell)]
    # In doubt it is a data row, which is then skipped aloud and keeps its number.
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in words)
    if len(body) < 3 or not units or 2 * units < len(words) or any(map(is_value, words)):
        return False
    labels = [(place, cell) for place, cell in enumerate(cells) if place not in valued]
    labels = [(place, cell) for place, cell in labels if not is_gap(cell) and cell[0] not in "(["]
    if any(
        record.cells[place : place + 1] == [cell] for place, cell in labels for record in body[1:]
    ):
        return False
    return not labels or len(set(words)) > 1
