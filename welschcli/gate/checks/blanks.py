"""`gaps`, `max-skipped`, `blank-target` and `blank-covariate`: cells have gone blank."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.gate.checker import Checker, MarkedRows, RisingShare, WholeTable, among
from welschcli.gate.checks.levels import NewLevels
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.fixed_limits import MOSTLY, count_within
from welschcli.gate.comparing.wording import Compared, Said, of_rows
from welschcli.gate.outcomes import Check, Culprits, Outcome, worst_of
from welschcli.gate.quantiles import Figure
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key, Summary, share
from welschcli.model.model import Status
from welschcli.notices import quoted
from welschcli.settings import Limit

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# The fixed limit, unless --max-skipped gives another.
MAX_SKIPPED = Limit(0.1, is_share=True)
# Gaps matter once they rise by this share of themselves, so a doubling is well beyond the limit.
MORE_GAPS = 0.5


class Gaps(MarkedRows, RisingShare):
    """The share of rows that lack a value in a column."""

    name = "gaps"
    place = 110
    statistic = "gaps"
    outlasts_model = True
    scope = "column"

    def marks(self, piece: "Piece", name: str | None) -> Mask:
        return np.isnan(piece.numbers[str(name)]) & piece.unskipped

    def matters(self, usual: float, key: Key, context: Context) -> float:
        """A column that always has some gaps has still gone wrong when they double."""
        least = max(self.least_rise_in_history, MORE_GAPS * usual)
        return min(super().matters(usual, key, context), least)

    def say(self, it: Compared) -> Said:
        return of_rows(it, f"without {it.name}")

    @classmethod
    def of_lost_column(cls, name: str) -> Outcome:
        """Fail a table that lacks one of the model's columns altogether."""
        message = f"the table has no column {quoted(name)}, which the model's own rows had"
        check = Check(cls.name, False, 1.0, 0.0, "share", message, column=name)
        return Outcome(check, excess=math.inf)


class SkippedShare(RisingShare):
    """The share of rows that are skipped. Its limit is learned, unless one is fixed or given."""

    name = "max-skipped"
    place = 30
    statistic = "skipped"

    def measure(self, rows: "SummedRows") -> Figure | None:
        counts = rows.summary.counts
        return share(counts.skipped, counts.read) if counts.read else None

    def say(self, it: Compared) -> Said:
        return of_rows(it, "skipped")

    def of_table(self, table: WholeTable) -> Iterator[Outcome]:
        if table.has_learned_limits and self.limits.max_skipped is None:
            return
        yield count_within(
            self.name,
            Key(self.statistic),
            "skipped",
            count=table.summary.counts.skipped,
            total=table.summary.counts.read,
            limit=self.limits.max_skipped or MAX_SKIPPED,
        )

    def exempt(self, reference: Reference) -> Iterator[Key]:
        """A limit that the user gave also covers the gaps and new levels that make a fit skip."""
        if self.limits.max_skipped is None:
            return
        yield Key(self.statistic)
        yield from (Key(Gaps.statistic, name) for name in reference.scorer.skips_gaps_in)
        yield from (Key(NewLevels.statistic, name) for name in reference.scorer.skips_new_levels_in)

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        is_skipped = piece.scored.status == Status.SKIPPED
        filtered = piece.part.filtered
        return among(is_skipped if filtered is None else is_skipped & ~filtered)


class BlankTarget(Checker):
    """Under fixed limits, a table that mostly lacks its target fails, whatever may be skipped."""

    name = "blank-target"
    place = 40

    def of_table(self, table: WholeTable) -> Iterator[Outcome]:
        if table.has_learned_limits or table.target is None:
            return
        yield count_within(
            self.name,
            Key(Gaps.statistic, table.target),
            "without a target",
            count=_gaps_in(table.summary, table.target),
            total=table.summary.counts.read,
            limit=MOSTLY,
        )


class BlankCovariate(Checker):
    """Under fixed limits, a column must have a value at least half as often as it had in training.

    Filling in keeps a blank column's rows from being skipped, so `max-skipped` would miss it.
    """

    name = "blank-covariate"
    place = 50
    turn = 75  # after `unchecked` and `out-of-range`

    def of_table(self, table: WholeTable) -> list[Outcome]:
        if table.has_learned_limits or table.reference is None:
            return []
        worst = worst_of(
            count_within(
                self.name,
                Key(Gaps.statistic, name),
                f"without {name}",
                count=_gaps_in(table.summary, name),
                total=table.summary.counts.read,
                limit=Limit((1 + usual) / 2, is_share=True),
            )
            for name, usual in _usual_gaps(table.reference).items()
        )
        # Scripts expect a fit's model to list just one.
        return worst if table.target is None else worst[:1]


def _gaps_in(summary: Summary, name: str) -> int:
    figure = summary.figures.get(Key(Gaps.statistic, name))
    return round(figure.rows * figure.value) if figure else summary.counts.read


def _usual_gaps(reference: Reference) -> dict[str, float]:
    """Return the share of gaps in training, for each column whose gaps make no row be skipped."""
    figures = reference.baseline.figures if reference.baseline else {}
    in_baseline = {
        str(key.column): figure.value
        for key, figure in figures.items()
        if key.statistic == Gaps.statistic
    }
    return reference.scorer.usual_gaps(in_baseline)
