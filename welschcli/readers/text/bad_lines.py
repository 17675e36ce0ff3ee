"""What to advise for lines with too many cells. To skip them must not lose much of a table."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from welschcli.notices import quoted
from welschcli.readers.text.records import BLANKS, is_gap, is_value

# Above this share of the lines, extra cells are how the file was written, and no accident.
SKIPPABLE_SHARE = 0.05
# A word in so many lines is a level. In fewer, it may be free text.
LEVEL_ROWS = 2


def remedy(
    bad: Sequence[list[str]], good: Sequence[list[str]], earlier: int, delimiter: str
) -> str:
    """Say what to do about the `bad` rows, among the `good` ones and below `earlier` lines."""
    mend = "Export the table as CSV"
    if delimiter not in BLANKS:
        mend = "Check --delimiter, or export the table again with quotes around its cells"
    lines = earlier + len(good) + len(bad)
    if len(bad) > max(1, SKIPPABLE_SHARE * lines):
        return f"{len(bad):,} of the first {lines:,} lines have too many. {mend}."
    if level := _level_only_in(bad, good):
        return f"So has every line with {quoted(delimiter[0].join(level))}. {mend}."
    return "Mend the line, check --delimiter, or add --skip-bad-lines to leave such rows out."


def _level_only_in(bad: Sequence[list[str]], good: Sequence[list[str]]) -> tuple[str, ...]:
    """Find a level that recurs in the bad rows alone. The delimiter may have cut it in two."""
    counts = Counter(
        cells
        for row in bad
        for cells in dict.fromkeys(_cells_and_pairs(row))
        if not (any(map(is_gap, cells)) or all(map(is_value, cells)))
    )
    levels = {cells: rows for cells, rows in counts.items() if rows >= LEVEL_ROWS}
    for row in good:
        if not levels:
            break
        for cells in _cells_and_pairs(row):
            levels.pop(cells, None)
    return max(levels, key=levels.__getitem__, default=())


def _cells_and_pairs(row: list[str]) -> list[tuple[str, ...]]:
    return [*pairwise(row), *zip(row)]
