"""What comes of checking a batch: each check's result, its picture, and which ones are listed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from welschcli.gate.quantiles import Quantiles
from welschcli.gate.summary import Key
from welschcli.notices import Notice, listed, plural

Measure = Literal["share", "rows", "scales", "ratio", "spreads", "correlation", "days"]
# A verdict must fit on a screen. It lists so many failures of one check, and so many rows of each.
MOST_FAILURES = 8
LISTED_ROWS = 5


@dataclass(frozen=True)
class Check:
    """The result of one check, as users see it. Its fields are the keys of the JSON."""

    name: str
    passed: bool
    value: float
    limit: float
    unit: Measure
    message: str
    column: str | None = None
    level: str | None = None
    example_rows: tuple[int, ...] = ()  # a few that show the fault
    waived: bool = False  # it has not passed, but does not fail the batch
    period: str | None = None
    rule: str | None = None  # of a rule by hand, as it was given
    count: int | None = None  # of the rows that break that rule

    @property
    def fails(self) -> bool:
        return not (self.passed or self.waived)


@dataclass(frozen=True)
class BrokenRow:
    """A row that breaks a rule, as a result lists it."""

    row: int
    id: str | None  # its cell in the column of --id
    check: str
    rule: str
    cells: Mapping[str, str | None]  # those that the rule uses, as text


class Contrast(NamedTuple):
    """The batch beside the baseline, for a report: two distributions, or two single figures."""

    label: str
    usual: Quantiles | float
    now: Quantiles | float


class Course(NamedTuple):
    """The batch beside its history, for a report."""

    label: str
    periods: list[str]  # the last is the batch's
    values: list[float]  # NaN where one was left out
    band: tuple[float, float]  # what would have passed
    expected: float


class Culprits(NamedTuple):
    """Where to look for the rows that show a fault. The checker of `key.statistic` finds them."""

    key: Key
    side: int = 0  # 1 if the figure was too high, and −1 if it was too low
    target: str | None = None  # of a group's model


class Outcome(NamedTuple):
    """A check's result, with what the gate needs to rank it, draw it and find its rows."""

    check: Check
    evidence: Culprits | None = None
    picture: Contrast | Course | None = None
    excess: float = 0.0  # how far it is towards its limit, which is at 1
    notice: Notice | None = None  # to give beside the verdict, as when the check could not be made

    def with_check(self, **changes: Any) -> "Outcome":
        """Return a copy in which these fields of the result are changed."""
        return self._replace(check=replace(self.check, **changes))


def worst_of(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Keep the worst failures of each check, or else the outcome that came nearest to failing."""
    by_name = defaultdict(list)
    for outcome in outcomes:
        by_name[outcome.check.name].append(outcome)
    return [outcome for own in by_name.values() for outcome in _worst_of_one_check(own)]


def _worst_of_one_check(outcomes: list[Outcome]) -> list[Outcome]:
    ranked = sorted(outcomes, key=lambda o: (o.check.passed, o.check.waived, -o.excess))
    if ranked[0].check.passed:
        return ranked[:1]

    # One line says that a column has failed in a period, in however many ways: the worst of them.
    by_subject = {
        (outcome.check.column, outcome.check.level, outcome.check.period): outcome
        for outcome in reversed(ranked)
        if not outcome.check.passed
    }
    failures = sorted(by_subject.values(), key=lambda o: (o.check.waived, -o.excess))
    unlisted = len(failures) - MOST_FAILURES
    if unlisted <= 0:
        return failures
    *first, last = failures[:MOST_FAILURES]
    return [*first, last.with_check(message=f"{last.check.message}; {unlisted:,} more fail too")]


def listing(check: Check, rows: Sequence[int]) -> Check:
    """Add the numbers of some rows that show the fault to a check that has not passed."""
    if check.passed or not rows:
        return check
    message = f"{check.message}. See {plural('row', len(rows))} {listed(rows)}"
    return replace(check, message=message, example_rows=tuple(rows))
