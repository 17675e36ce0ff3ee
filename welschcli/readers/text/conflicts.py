"""The marks that Git and its like leave in a file whose merge was not resolved.

Such a file holds two versions of some rows, and nothing in it says which is right. So every command
refuses it: a fit would count those rows twice, and a check would pass them.
"""

import re
from collections.abc import Iterable

from welschcli.errors import WelschError
from welschcli.readers.text.records import Record

# Either end is enough, since a merge may be half resolved. The `=======` between them is not,
# since people also draw it under a header.
_MARK = re.compile(r"(?:<{7}|>{7}) \S")


def is_conflict_mark(line: str) -> bool:
    return _MARK.match(line) is not None


def may_hold_conflict(chunk: bytes) -> bool:
    return b"<<<<<<< " in chunk or b">>>>>>> " in chunk


def merge_conflict(source: str, line: int) -> WelschError:
    return WelschError(
        f"{source} has an unresolved merge conflict at line {line:,}. Keep one version of the "
        "rows between <<<<<<< and >>>>>>>, and delete those marks."
    )


def refuse_conflict(
    text: str, records: Iterable[Record], source: str, lines_before: int, width: int
) -> None:
    """Refuse the records of this text if one is a mark. A line inside a quoted cell is no record.

    A row of the table's `width` is data, however it begins, unless a mark has that width too.
    """
    for record in records:
        if found := _MARK.match(text, record.start):
            is_split_at_space = record.cells[0].strip() == found[0][:7]
            if len(record.cells) != width or width == 1 or is_split_at_space:
                raise merge_conflict(source, lines_before + record.line + 1)
