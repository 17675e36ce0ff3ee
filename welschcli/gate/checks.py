"""A check, and the verdicts of a batch's checks together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from welschcli.gate.quantiles import Quantiles
from welschcli.gate.summary import Key
from welschcli.notices import listed, plural

Measure = Literal["share", "rows", "scales", "ratio", "spreads", "correlation", "days"]
# Of one kind of check, so many failures are listed; and of each, so many rows.
MOST_FAILURES, LISTED_ROWS = 8, 5
NAMES = (
    *("max-outliers", "gross-errors", "max-skipped", "blank-target", "blank-covariate"),
    *("unchecked", "out-of-range", "rows", "duplicates", "stale", "gaps", "stuck", "new-levels"),
    *("lost-levels", "covariate", "shift", "scatter", "group"),
)


@dataclass(frozen=True)
class Check:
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

    @property
    def fails(self) -> bool:
        return not (self.passed or self.waived)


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
    """Where to look for the rows that show a fault."""

    key: Key
    side: int = 0
    target: str | None = None  # of a group's model


class Outcome(NamedTuple):
    check: Check
    evidence: Culprits | None = None
    picture: Contrast | Course | None = None
    excess: float = 0.0  # how far it is towards its limit, which is at 1


def worst_of(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Of each kind of check: the worst failures, or else the one that came nearest."""
    kinds = defaultdict(list)
    for outcome in outcomes:
        kinds[outcome.check.name].append(outcome)
    return [outcome for kind in kinds.values() for outcome in _worst(kind)]


def _worst(outcomes: list[Outcome]) -> list[Outcome]:
    ranked = sorted(outcomes, key=lambda o: (o.check.passed, o.check.waived, -o.excess))
    # One line says that a column has failed a check in a period, in however many ways.
    failures = list(
        {
            (o.check.column, o.check.level, o.check.period): o
            for o in reversed(ranked)
            if not o.check.passed
        }.values()
    )
    failures.sort(key=lambda outcome: (outcome.check.waived, -outcome.excess))
    if (more := len(failures) - MOST_FAILURES) > 0:
        last = failures[MOST_FAILURES - 1]
        check = replace(last.check, message=f"{last.check.message}; {more:,} more fail too")
        failures[MOST_FAILURES - 1 :] = [last._replace(check=check)]
    return failures or ranked[:1]


def listing(check: Check, rows: Sequence[int]) -> Check:
    if check.passed or not rows:
        return check
    message = f"{check.message}. See {plural('row', len(rows))} {listed(rows)}"
    return replace(check, message=message, example_rows=tuple(rows))
