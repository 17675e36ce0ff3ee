"""Tables that a program drew for a screen, and that were then saved as text."""

import re

from welschcli.errors import WelschError
from welschcli.notices import quoted

BOX = "│"  # as a delimiter: any upright line of a box

_UPRIGHTS = "│┃┆║"
_TYPE = (
    r"---|[fiu](?:8|16|32|64)|str|bool(?:ean)?|cat|enum|date|time(?:stamp)?|datetime\[.*?\]"
    r"|u?int(?:8|16|32|64|128)|double|float|varchar|decimal\(.*?\)"
)
# The box's own lines, the types that Polars and DuckDB put under the names, and the table's size.
_DECORATION = re.compile(
    rf"[\s\u2500-\u257f]*|(?:[{_UPRIGHTS}] *(?:{_TYPE}) *)+[{_UPRIGHTS}]\s*"
    rf"|shape: \(.*\)\s*|[{_UPRIGHTS}]? *\d+ rows +\d+ columns *[{_UPRIGHTS}]?\s*"
)
_BETWEEN = rf"[ \t|{_UPRIGHTS}]"
_LEFT_OUT = re.compile(
    rf"^{_BETWEEN}*(?:(?:\.\.\.?|[…·⋮]){_BETWEEN}+)+(?:\.\.\.|[…·⋮]){_BETWEEN}*\r?$"
    rf"|^[{_UPRIGHTS}].*… *[{_UPRIGHTS}].*|^[{_UPRIGHTS}].*\(\d+ shown\).*"
    r"|^only showing top \d+ rows|^# .{0,9}[\d,]+ more rows|^ ?\[ reached .*max\.print.*",
    re.MULTILINE,
)


def is_boxed(text: str) -> bool:
    return re.search(rf"^ *[{_UPRIGHTS}].*[{_UPRIGHTS}] *\r?$", text, re.MULTILINE) is not None


def boxed_cells(line: str) -> list[str]:
    """Split a line of a box. One that holds no row has a single, empty cell."""
    if _DECORATION.fullmatch(line):
        return [""]
    return [cell.strip() for cell in re.split(f"[{_UPRIGHTS}]", line)]


def refuse_if_shortened(text: str, source: str, lines_above: int) -> None:
    """Refuse a table from which rows, columns or the ends of cells were left out to make it fit."""
    if found := _LEFT_OUT.search(text):
        line = lines_above + text.count("\n", 0, found.start()) + 1
        raise WelschError(
            f"{source} was shortened to fit a screen, so part of the table is not in it: line "
            f"{line:,} has {quoted(' '.join(found[0].split()))}. Export the table as CSV."
        )
