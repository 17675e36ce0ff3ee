"""`--require` and `--mostly`: every condition is worked out in one pass.

As in SQL's CHECK, a row breaks a condition that is false, and not one that is null. It also breaks
every condition that uses a cell which cannot be read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.dataset.expressions.expression import BoundExpression
from welschcli.dataset.values import Notation
from welschcli.estimator.arrays import Mask
from welschcli.gate.checks.rules import BrokenCount, Mostly, Require, UnreadableCell
from welschcli.gate.outcomes import LISTED_ROWS, listing
from welschcli.gate.rules.applied import AppliedRule
from welschcli.gate.rules.reading import PartValues, RuleColumns
from welschcli.gate.rules.stated import Condition
from welschcli.readers.part import Part


class _Tested(NamedTuple):
    """What one condition makes of some parts. Those of several add up."""

    counts: BrokenCount
    first_rows: list[int]  # a few of each part's broken rows
    cells: list[UnreadableCell]


@dataclass(frozen=True)
class _BoundCondition:
    expression: BoundExpression
    checked: Mapping[str, Notation]  # its columns, and those that they are derived from
    na: tuple[str, ...]

    def test(self, values: PartValues) -> tuple[Mask, _Tested]:
        """Mark the rows of a part that break it, and count them."""
        holds = self.expression.on(values.of(self.expression.notations)).values
        in_use = values.part.unskipped()
        unreadable, cells = values.unreadable(self.checked)
        broken = (~holds.fill_null(True).to_numpy() & in_use) | unreadable
        blank = holds.is_null().to_numpy() & in_use & ~unreadable
        counts = (int(np.count_nonzero(rows)) for rows in (in_use, broken, unreadable, blank))
        first_rows = np.flatnonzero(broken)[:LISTED_ROWS] + values.part.first_row
        return broken, _Tested(BrokenCount(*counts), first_rows.tolist(), cells)

    def marks(self, part: Part) -> Mask:
        broken, _ = self.test(PartValues(part.with_filled_down(), self.na))
        return broken


def apply_conditions(conditions: Sequence[Condition], columns: RuleColumns) -> list[AppliedRule]:
    if not conditions:
        return []
    na = columns.dataset.na
    bound = []
    for condition in conditions:
        expression = columns.bind(condition.expression)
        checked = columns.sources_of(expression.notations) | expression.notations
        bound.append(_BoundCondition(expression, checked, na))

    def test_all(part: Part) -> tuple[_Tested, ...]:
        values = PartValues(part.with_filled_down(), na)
        return tuple(each.test(values)[1] for each in bound)

    return list(map(_applied, conditions, bound, columns.dataset.parts.sum(test_all)))


def _applied(condition: Condition, bound: _BoundCondition, tested: _Tested) -> AppliedRule:
    cell = min(tested.cells, default=None)
    if condition.least_share is None:
        check = Require.of_count(condition.text, tested.counts, cell)
    else:
        check = Mostly.of_count(condition.text, tested.counts, cell, condition.least_share)
    check = listing(check, tested.first_rows[:LISTED_ROWS])
    return AppliedRule(check, tested.counts, list(bound.expression.notations), bound.marks)
