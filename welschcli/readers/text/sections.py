"""Where a table ends, when another one follows it in the same file."""

import re
from collections.abc import Sequence
from itertools import pairwise

from welschcli.notices import Notices
from welschcli.readers.names import matches
from welschcli.readers.text.header import Header
from welschcli.readers.text.records import Record, is_gap, is_value

# So many lines of titles may stand between two tables.
TITLE_LINES = 8
# Fewer rows than this above a header are taken for notes on the file, if no target settles it.
LEAST_ROWS = 20


def first_section(head: Sequence[Record], wanted: str | None) -> Sequence[Record]:
    """The first records without a second table, whose shape would mislead the search for a
    header."""
    rows, is_named = 0, wanted is None
    for at, record in enumerate(head):
        if record.filled > 1 and any(map(is_value, record.cells)):
            rows += 1
        elif wanted is not None and not rows:
            is_named = is_named or bool(matches(wanted, record.cells))
        elif not record.filled and is_named and rows >= (LEAST_ROWS if wanted is None else 5):
            names = _after_titles(head, at)
            if names is not None and are_names(head[names].cells):
                return head[:at]
    return head


def repeats_header(record: Record, header: Header) -> bool:
    first = record.cells[header.margin : header.margin + len(header.names)]
    return [cell.strip().lstrip("\ufeff") for cell in first] == header.cells


def second_table(records: Sequence[Record], header: Header) -> tuple[int, int] | None:
    """The place of the first record that is no longer the table's, and of the next header."""
    known = set(header.cells) - {""}
    for at, record in enumerate(records):
        if record.filled:
            is_reordered = len(known.intersection(map(str.strip, record.cells))) > max(
                len(known) / 2, 1
            )
            names = at if is_reordered else None
        else:
            names = _after_titles(records, at)
        if names is not None and _heads_another(records, names, header):
            return at, names
    return None


def undecided(records: Sequence[Record]) -> int:
    """Where the last records begin, if only what follows can show whether they start a table."""
    tail = range(max(len(records) - TITLE_LINES - 3, 0), len(records))
    return next((at for at in tail if not records[at].filled), len(records))


def warn_of_second_table(notices: Notices, source: str, line: int) -> None:
    """`line` is that of the second header, counted from 1."""
    notices.warn(
        "second-table",
        f"{source} has another table from line {line:,} on, which was not read. To read that one "
        f"instead, give --skip-rows {line - 1}.",
    )


def _after_titles(records: Sequence[Record], blank: int) -> int | None:
    later = range(blank + 1, min(blank + TITLE_LINES + 2, len(records)))
    return next((at for at in later if records[at].filled > 1), None)


def are_names(cells: Sequence[str]) -> bool:
    """Words that all differ, or years in a row."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    values = list(filter(is_value, filled))
    years = [int(cell) for cell in values if re.fullmatch(r"(19|20)\d\d", cell)]
    in_a_row = len(years) == len(values) > 1 and all(b == a + 1 for a, b in pairwise(years))
    return len(set(filled)) == len(filled) > 1 and (in_a_row or not values)


def _heads_another(records: Sequence[Record], at: int, header: Header) -> bool:
    cells = records[at].cells
    if not are_names(cells) or repeats_header(records[at], header):
        return False
    rows = [record for record in records[at + 1 : at + 4] if record.filled]
    if not any(is_value(cell) for record in rows for cell in record.cells):
        return False
    # A row of this table has gaps where its numbers are missing, and labels that other rows have.
    under_numbers = [cells[place] for place in header.valued if place < len(cells)]
    others = [*records[max(at - 50, 0) : at], *records[at + 1 : at + 50]]
    labels = [(place, cell) for place, cell in enumerate(cells) if not is_gap(cell)]
    labels = [(place, cell) for place, cell in labels if cell.strip() not in header.cells]
    recurs = any(
        other.filled > 1
        and other.cells[place : place + 1] == [cell]
        and any(map(is_value, other.cells))
        for place, cell in labels
        for other in others
    )
    says_missing = any(is_gap(cell) and cell.strip() for cell in under_numbers)
    return not (recurs or says_missing or (under_numbers and all(map(is_gap, under_numbers))))
