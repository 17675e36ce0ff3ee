"""Amounts that carry a mark such as CR or DR in place of a sign.

Banks and ledgers differ on which side is negative, and no cell says. So the two sides get opposite
signs by a fixed rule, and a saved model holds later files to the signs that it was fitted with.
"""

import re
from collections import Counter
from collections.abc import Collection

from welschcli.dataset.survey import Evidence
from welschcli.dataset.values import Notation
from welschcli.readers.notations import SIDES, SIGN_MARKS
from welschcli.readers.numerals import BARE, UNMARKED

# Under this share of the others, cells with a minus sign are reversals, and marks are typos.
RARE = 0.05
# A small batch may have a reversal or two, and is still written as a model's rows were.
MOST_REVERSALS = 2
# Fewer whole numbers than this are counts, such as 4 DR for doors and 3 cr for a course's credits.
LEAST_AMOUNTS = 10
# A quick test that every marked amount passes, and most other text does not.
MAY_BE_MARKED = rf"\d.*(?:{'|'.join(map(re.escape, SIDES))})\W*$|^\W*[CD][Rr]\b"


def marks_in(evidence: Evidence, known: Collection[str] = ()) -> set[str]:
    """The marks that stand for signs in a column. `known` are those that did so for a model."""
    is_rare = evidence.marked.total() < RARE * evidence.numbers.total()
    if is_rare and _has_own_signs(evidence) and not known:
        return set()
    found = {mark for mark, _, _ in evidence.marked}
    marks: set[str] = set()
    for line in SIGN_MARKS:
        own = {*line.credit, *line.debit}
        is_pair = found == own and _has_cents(evidence)
        is_shown = is_pair if line.only_in_pairs else are_amounts(evidence)
        if is_shown or not own.isdisjoint(known):
            marks |= found & own
    return marks


def are_amounts(evidence: Evidence) -> bool:
    return _has_cents(evidence) or evidence.cells["distinct-numbers"] >= LEAST_AMOUNTS


def _has_cents(evidence: Evidence) -> bool:
    return any(style != BARE for _, _, style in evidence.marked)


def with_marks_settled(evidence: Evidence, signs: Collection[str]) -> Evidence:
    """Count the marked cells among the numbers. A mark that is not among the `signs` is a unit."""
    numbers = Counter(evidence.numbers)
    for (mark, unit, style), count in evidence.marked.items():
        numbers[unit if mark in signs else unit + mark, style] += count
    return evidence._replace(numbers=numbers)


def signs_of(marks: set[str], evidence: Evidence, known: Notation | None) -> dict[str, int]:
    """Give 1 or -1 for each mark, and for `UNMARKED` amounts if the column has any.

    Debits are negative and credits positive, as on a bank statement. But one mark beside unmarked
    amounts is negative, whichever it is. `evidence` is as it was surveyed.
    """
    was = {} if known is None else _known_signs(known)
    had_own_signs = len(was) > 1 and UNMARKED in was and min(was.values()) > 0
    are_reversals = -1 in was.values() and evidence.cells["signed"] <= MOST_REVERSALS
    if had_own_signs or (_has_own_signs(evidence) and not are_reversals):
        return dict.fromkeys([*sorted(marks), UNMARKED], 1)

    sides = {SIDES[mark] for mark in marks}
    only_side = min(sides) if len(sides) == 1 else None
    has_unmarked = evidence.numbers.total() + evidence.cells["number"] > evidence.cells["zero"]
    if old := sorted(was.keys() & SIDES.keys()):
        of_credit = was[old[0]] * SIDES[old[0]]
    elif only_side is not None and (has_unmarked or was):
        of_credit = -only_side
    else:
        of_credit = 1
    signs = {mark: of_credit * SIDES[mark] for mark in sorted(marks)}
    if has_unmarked:
        opposite = 1 if only_side is None else -of_credit * only_side
        signs[UNMARKED] = was.get(UNMARKED, opposite)
    return signs


def _has_own_signs(evidence: Evidence) -> bool:
    return evidence.cells["signed"] >= RARE * evidence.marked.total()


def _known_signs(known: Notation) -> dict[str, int]:
    """Those of a saved model's column. Up to format 3, a mark was saved as part of the unit."""
    return dict(known.signs) or {_mark_in_unit(known.unit): 1}


def unit_without_mark(unit: str) -> str:
    return unit.removesuffix(_mark_in_unit(unit))


def _mark_in_unit(unit: str) -> str:
    return max((mark for mark in SIDES if unit.endswith(mark)), key=len, default=UNMARKED)
