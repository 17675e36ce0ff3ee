"""The rows that show each failure. They take another pass, which a batch that passes is spared."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from welschcli.engines.partitions import Partitions
from welschcli.gate.checker import Checker
from welschcli.gate.checklist import Checklist
from welschcli.gate.checks.levels import NewLevels
from welschcli.gate.columns import KnownColumn
from welschcli.gate.outcomes import LISTED_ROWS, Culprits, Outcome, listing
from welschcli.gate.summarising.pieces import Piece, Plan
from welschcli.readers.part import Part

# A level of a batch that is accepted becomes a usual one if it has this share of the rows, or else
# this share of what a level has on average. Any other may be a slip, and must not become welcome.
COMMON = 0.02
COMMON_AMONG_LEVELS = 0.25
# The model file must stay small, so one batch teaches it at most so many levels of a column.
MOST_ACCEPTED = 1000

# Minus each row's score, and its number in the table. The best sort first, then the earliest.
RankedRows = list[tuple[float, int]]


def with_rows(
    outcomes: Sequence[Outcome],
    parts: Partitions[Part],
    plan: Plan,
    checklist: Checklist | None = None,
) -> list[Outcome]:
    """List a few rows with each outcome that has not passed, as its checker picks them."""
    checkers = (checklist or Checklist()).by_statistic
    labels = [period.label for period in plan.timeline.periods] if plan.timeline else []
    searches = {}
    for at, outcome in enumerate(outcomes):
        if outcome.evidence and not outcome.check.passed:
            label = outcome.check.period
            period = labels.index(label) if label in labels else None
            searches[at] = checkers[outcome.evidence.key.statistic], outcome.evidence, period
    if not searches:
        return list(outcomes)

    def search(part: Part) -> dict[int, RankedRows]:
        piece = Piece(plan, part)
        return {at: _best_rows(piece, *wanted) for at, wanted in searches.items()}

    found = list(outcomes)
    for at, ranked in parts.sum(search).items():
        rows = [row for _, row in sorted(ranked)[:LISTED_ROWS]]
        found[at] = found[at]._replace(check=listing(found[at].check, rows))
    return found


def _best_rows(
    piece: Piece, checker: Checker, culprits: Culprits, period: int | None
) -> RankedRows:
    scores = checker.blame(piece, culprits)
    if scores is None:
        return []
    shows_fault = ~np.isnan(scores)
    if period is not None:
        shows_fault &= piece.period == period
    rows = np.flatnonzero(shows_fault)
    best = rows[np.argsort(-scores[rows], kind="stable")[:LISTED_ROWS]]
    return [(-float(scores[row]), int(row) + piece.part.first_row) for row in best]


def common_new_levels(
    outcomes: Sequence[Outcome], parts: Partitions[Part], plan: Plan
) -> dict[str, list[str]]:
    """Find the levels that --accept makes known: in each column that failed, all but stray ones."""
    failed = {o.check.column for o in outcomes if o.check.name == NewLevels.name and o.check.fails}
    columns = [column for column in plan.columns if column.name in failed]
    if not columns:
        return {}

    def count(part: Part) -> dict[str, Counter[str]]:
        piece = Piece(plan, part)
        return {
            column.name: Counter(column.labels(piece.values).filter(piece.unskipped).drop_nulls())
            for column in columns
        }

    return {
        name: _common_and_new(counts, plan.column(name))
        for name, counts in parts.sum(count).items()
    }


def _common_and_new(counts: Counter[str], column: KnownColumn) -> list[str]:
    """Pick the levels to learn from the `counts` of all a batch's levels, the commonest first."""
    least = counts.total() * min(COMMON, COMMON_AMONG_LEVELS / len(counts))
    new = counts.keys() - {*column.levels, *column.seldom}
    common = (level for level in new if counts[level] >= least)
    return sorted(common, key=lambda level: (-counts[level], level))[:MOST_ACCEPTED]
