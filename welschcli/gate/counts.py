"""Learned limits on how many rows are outliers, skipped, without a value or in a new level."""

from collections.abc import Iterator
from typing import NamedTuple

from welschcli.design.terms.factor import Factor
from welschcli.gate.batch import Comparable, Evidence, among
from welschcli.gate.chance import CHANCE, most_by_chance
from welschcli.gate.checks import Check, Contrast, Finding
from welschcli.gate.fixed import by_size, skipped_rows
from welschcli.model.baseline import Baseline
from welschcli.model.flags import RowCounts
from welschcli.model.model import Model
from welschcli.notices import counted, quoted

# To matter, a share must grow by half of itself and by so much more.
MORE_OUTLIERS, MORE_GROSS_ERRORS = 0.005, 0.001
# Most honest tables have no gross error at all, and cannot fail by them. So less evidence will do.
GROSS_CHANCE = 5 * CHANCE
# For these, the rise alone counts.
MORE_GAPS = MORE_NEW_LEVELS = 0.05


class Count(NamedTuple):
    rows: float
    of: int

    @property
    def share(self) -> float:
        return self.rows / self.of if self.of else 0.0


def more_than_usual(
    name: str,
    what: str,
    usual: Count,
    now: Count,
    rise: float,
    evidence: Evidence | None,
    *,
    chance: float = CHANCE,
    column: str | None = None,
    level: str | None = None,
) -> Finding:
    """It fails if the share has risen by more than `rise`, and by more than chance."""
    limit = max(usual.share + rise, most_by_chance(*usual, now.of, chance))
    message = (
        f"{now.rows:,} of {counted(now.of, 'row')} {what} ({100 * now.share:.3g}%); "
        f"{100 * usual.share:.2g}% is usual, and the limit is {100 * min(limit, 1):.3g}%"
    )
    check = Check(name, now.share <= limit, now.share, limit, "share", message, column, level)
    return Finding(
        check, evidence, Contrast(f"% of rows {what}", 100 * usual.share, 100 * now.share)
    )


def outliers(usual: Count, now: Count) -> Finding:
    rise = usual.share / 2 + MORE_OUTLIERS
    return more_than_usual("max-outliers", "flagged as outliers", usual, now, rise, by_size)


def gross_errors(usual: Count, now: Count, size: float) -> Finding:
    what, rise = f"over {size:g} scales out", usual.share / 2 + MORE_GROSS_ERRORS
    return more_than_usual("gross-errors", what, usual, now, rise, by_size, chance=GROSS_CHANCE)


def skipped(baseline: Baseline, counts: RowCounts) -> Finding:
    usual, now = Count(baseline.skipped, baseline.read), Count(counts.skipped, counts.read)
    return more_than_usual("max-skipped", "skipped", usual, now, MORE_GAPS, skipped_rows)


def gaps(
    target: str, baseline: Baseline, seen: Comparable, read: int, columns: list[str]
) -> Iterator[Finding]:
    def count(gaps: dict[str, int], read: int, name: str) -> Count:
        return Count(gaps.get(name, 0), read if name == target else read - gaps.get(target, 0))

    def finding(name: str) -> Finding:
        return more_than_usual(
            "gaps",
            f"without {quoted(name)}",
            count(baseline.gaps, baseline.read, name),
            count(seen.gaps, read, name),
            MORE_GAPS,
            lambda piece: among(piece.gaps(name)),
            chance=CHANCE / len(columns),
            column=name,
        )

    return map(finding, columns)


def new_levels(
    model: Model, baseline: Baseline, seen: Comparable, read: int, factors: list[Factor]
) -> Iterator[Finding]:
    def finding(factor: Factor) -> Finding:
        # New levels turn up about as often as levels were seen only once (Good and Turing). All
        # the rare ones are counted, to be safe.
        fitted = baseline.levels.get(factor.key, {})
        seldom = len(factor.pooled) + sum(level not in fitted for level in factor.levels)
        return more_than_usual(
            "new-levels",
            f"in new levels of {quoted(factor.key)}",
            Count(min(seldom, model.rows), model.rows),
            Count(seen.new_levels[factor.key], read),
            MORE_NEW_LEVELS,
            lambda piece: among(piece.in_new_levels(factor)),
            chance=CHANCE / len(factors),
            column=factor.key,
        )

    return map(finding, factors)
