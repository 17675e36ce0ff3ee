"""A check, and the verdicts of a batch's checks together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from welschcli.engines.partitions import Partitions
from welschcli.gate.batch import Evidence, Piece, telling_rows
from welschcli.model.summaries import Quantiles
from welschcli.notices import counted, listed, plural
from welschcli.settings import Limit

# Of one kind of check, so many failures are listed.
MOST_FAILURES = 8


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    value: float
    limit: float
    unit: Literal["share", "rows", "scales", "ratio", "spreads"]
    message: str
    column: str | None = None
    level: str | None = None
    example_rows: tuple[int, ...] = ()  # a few that show the fault


class Contrast(NamedTuple):
    """The batch beside the baseline, for a report: two distributions, or two single figures."""

    label: str
    usual: Quantiles | float
    now: Quantiles | float


class Outcome(NamedTuple):
    check: Check
    evidence: Evidence | None = None
    contrast: Contrast | None = None

    @property
    def excess(self) -> float:
        return self.check.value / self.check.limit if self.check.limit else self.check.value


def share_check(
    name: str, what: str, count: int, total: int, limit: Limit, *, vacuous: bool = True
) -> Check:
    """`vacuous` is the outcome when there are no rows to count."""
    share = count / total if total else float(not vacuous)
    value = share if limit.is_share else count
    allowed = f"{100 * limit.value:.4g}%" if limit.is_share else counted(int(limit.value), "row")
    message = (
        f"{count:,} of {counted(total, 'row')} {what} ({100 * share:.3g}%); the limit is {allowed}"
    )
    if not total:
        message = "no row could be judged"
    passed = value <= limit.value * (1 + 1e-12)
    return Check(name, passed, value, limit.value, "share" if limit.is_share else "rows", message)


def worst_of(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Of each kind of check: the worst failures, or else the one that came nearest."""
    kinds = defaultdict(list)
    for outcome in outcomes:
        kinds[outcome.check.name].append(outcome)
    return [outcome for kind in kinds.values() for outcome in _worst(kind)]


def _worst(outcomes: list[Outcome]) -> list[Outcome]:
    ranked = sorted(outcomes, key=lambda outcome: (outcome.check.passed, -outcome.excess))
    failures = [outcome for outcome in ranked if not outcome.check.passed]
    if (more := len(failures) - MOST_FAILURES) > 0:
        last = failures[MOST_FAILURES - 1]
        check = replace(last.check, message=f"{last.check.message}; {more:,} more fail too")
        failures[MOST_FAILURES - 1 :] = [last._replace(check=check)]
    return failures or ranked[:1]


def with_rows(outcomes: Sequence[Outcome], pieces: Partitions[Piece]) -> list[Outcome]:
    """Each failure with its rows. They take another pass, which a batch that passes is spared."""
    failed = {
        at: outcome.evidence
        for at, outcome in enumerate(outcomes)
        if outcome.evidence and not outcome.check.passed
    }
    outcomes = list(outcomes)
    for at, rows in zip(failed, telling_rows(pieces, list(failed.values())), strict=True):
        outcomes[at] = outcomes[at]._replace(check=listing(outcomes[at].check, rows))
    return outcomes


def listing(check: Check, rows: Sequence[int]) -> Check:
    if check.passed or not rows:
        return check
    message = f"{check.message}. See {plural('row', len(rows))} {listed(rows)}"
    return replace(check, message=message, example_rows=tuple(rows))
