"""Learned limits on how many rows are outliers, skipped, without a value or in a new level."""

from typing import NamedTuple

from welschcli.design.groups import Grouping
from welschcli.design.terms.factor import Factor
from welschcli.gate.batch import Evidence, among
from welschcli.gate.chance import CHANCE, most_by_chance
from welschcli.gate.checks import Check, Contrast, Outcome
from welschcli.gate.fixed import by_size, skipped_rows
from welschcli.model.model import Model
from welschcli.notices import counted, quoted

# To matter, a share must grow by half of itself and by so much more.
MORE_OUTLIERS, MORE_GROSS_ERRORS = 0.005, 0.001
# Most honest tables have no gross error at all, and cannot fail by them. So less evidence will do.
GROSS_CHANCE = 5 * CHANCE
# For gaps, skipped rows and new levels, the rise alone counts.
MORE_GAPS = 0.05


class Count(NamedTuple):
    rows: float
    of: int

    @property
    def share(self) -> float:
        return self.rows / self.of if self.of else 0.0


def usual_outliers(model: Model) -> Count:
    if baseline := model.baseline:
        return Count(baseline.outliers(model.cutoff), baseline.z.rows)
    return Count(model.outlier_share * model.rows, model.rows)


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
) -> Outcome:
    """It fails if the share has risen by more than `rise`, and by more than chance."""
    limit = max(usual.share + rise, most_by_chance(*usual, now.of, chance))
    message = (
        f"{now.rows:,} of {counted(now.of, 'row')} {what} ({100 * now.share:.3g}%); "
        f"{100 * usual.share:.2g}% is usual, and the limit is {100 * min(limit, 1):.3g}%"
    )
    check = Check(name, now.share <= limit, now.share, limit, "share", message, column, level)
    return Outcome(
        check, evidence, Contrast(f"% of rows {what}", 100 * usual.share, 100 * now.share)
    )


def outliers(usual: Count, now: Count, what: str = "flagged as outliers") -> Outcome:
    rise = usual.share / 2 + MORE_OUTLIERS
    return more_than_usual("max-outliers", what, usual, now, rise, by_size)


def gross_errors(usual: Count, now: Count, size: float) -> Outcome:
    what, rise = f"over {size:g} scales out", usual.share / 2 + MORE_GROSS_ERRORS
    return more_than_usual("gross-errors", what, usual, now, rise, by_size, chance=GROSS_CHANCE)


def skipped(usual: Count, now: Count) -> Outcome:
    return more_than_usual("max-skipped", "skipped", usual, now, MORE_GAPS, skipped_rows)


def gaps(name: str, usual: Count, now: Count, rivals: int) -> Outcome:
    return more_than_usual(
        "gaps",
        f"without {quoted(name)}",
        usual,
        now,
        MORE_GAPS,
        lambda piece: among(piece.gaps(name)),
        chance=CHANCE / rivals,
        column=name,
    )


def new_levels(factor: Factor | Grouping, seldom: Count, now: Count, rivals: int) -> Outcome:
    """New levels turn up about as often as levels were seen only once (Good and Turing)."""
    return more_than_usual(
        "new-levels",
        f"in new levels of {quoted(factor.key)}",
        seldom,
        now,
        MORE_GAPS,
        lambda piece: among(piece.in_new_levels(factor)),
        chance=CHANCE / rivals,
        column=factor.key,
    )
