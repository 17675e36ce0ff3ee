"""`require`, `mostly`, `unique` and `max-z`: the rules that a user states.

Their rows are counted in `gate/rules/`. Here a count becomes a result.
"""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from welschcli.gate.checker import Checker
from welschcli.gate.outcomes import Check
from welschcli.notices import counted, named, quoted

# A message shows so much of a rule. The result's `rule` has all of it.
SHOWN_CHARACTERS = 120


class BrokenCount(NamedTuple):
    """How a table's rows stand to one rule. Those of several parts add up."""

    rows: int = 0  # that were put to it
    broken: int = 0
    unreadable: int = 0  # of the broken rows, those with a cell that cannot be read
    blank: int = 0  # the rows that it cannot tell, as they have a blank cell


class UnreadableCell(NamedTuple):
    row: int
    column: str
    text: str


def shown_rule(rule: str) -> str:
    """Put a rule on one line, and cut a long one short."""
    line = re.sub(r"\s*\n\s*", " ", rule.strip())
    return line if len(line) <= SHOWN_CHARACTERS else f"{line[: SHOWN_CHARACTERS - 3]}..."


class Require(Checker):
    """A condition that no row may break."""

    name = "require"
    place = 6

    @classmethod
    def of_count(cls, rule: str, count: BrokenCount, cell: UnreadableCell | None) -> Check:
        said = f"broken by {_of_rows(count)}" if count.broken else f"holds in {_all_rows(count)}"
        return _allowing_none(cls.name, rule, count, said + _asides(count, cell))


class Mostly(Checker):
    """A condition that some share of the rows must meet."""

    name = "mostly"
    place = 7

    @classmethod
    def of_count(
        cls, rule: str, count: BrokenCount, cell: UnreadableCell | None, least: Fraction
    ) -> Check:
        share = 1 - Fraction(count.broken, max(count.rows, 1))
        # It is rounded down, so that a share just short of the limit does not seem to reach it.
        percent = math.floor(10_000 * share) / 100
        message = (
            f"{shown_rule(rule)}: holds in {percent:g}%, and is broken by {count.broken:,} of "
            f"{counted(count.rows, 'row')}{_asides(count, cell)}"
        )
        return Check(
            name=cls.name,
            passed=share >= least,
            value=float(share),
            limit=float(least),
            unit="share",
            message=message,
            rule=rule,
            count=count.broken,
        )


class Unique(Checker):
    """Some columns in which no two rows may agree."""

    name = "unique"
    place = 8

    @classmethod
    def of_count(cls, rule: str, count: BrokenCount, cell: UnreadableCell | None) -> Check:
        said = (
            f"not unique in {_of_rows(count)}" if count.broken else f"unique in {_all_rows(count)}"
        )
        return _allowing_none(cls.name, rule, count, said + _asides(count, cell))


class MaxZ(Checker):
    """A size of z that no value may exceed."""

    name = "max-z"
    place = 9

    @classmethod
    def of_count(
        cls, limit: float, count: BrokenCount, judged: Sequence[str], farthest: float | None
    ) -> Check:
        """`judged` are the columns to name, and `farthest` is the largest z beyond the limit."""
        where = f" in {named(judged, 3)}" if judged else ""
        message = f"{_of_rows(count)} over {limit:g} scales out{where}"
        if farthest is not None and math.isfinite(farthest):
            message += f"; the farthest is {farthest:,.1f} out"
        return _allowing_none(cls.name, f"{limit:g}", count, message, is_named=False)


def _allowing_none(
    name: str, rule: str, count: BrokenCount, said: str, *, is_named: bool = True
) -> Check:
    message = f"{shown_rule(rule)}: {said}" if is_named else said
    broken = count.broken
    return Check(name, not broken, broken, 0, "rows", message, rule=rule, count=broken)


def _of_rows(count: BrokenCount) -> str:
    return f"{count.broken:,} of {counted(count.rows, 'row')}"


def _all_rows(count: BrokenCount) -> str:
    return counted(count.rows - count.blank, "row")


def _asides(count: BrokenCount, cell: UnreadableCell | None) -> str:
    said = ""
    if cell is not None:
        said += (
            f"; {count.unreadable:,} with a cell that cannot be read, such as "
            f"{quoted(cell.text)} in {quoted(cell.column)}"
        )
    if count.blank:
        said += f"; {counted(count.blank, 'row')} not tested, for a blank cell"
    return said
