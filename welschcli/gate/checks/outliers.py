"""`max-outliers` and `gross-errors`: more rows than usual lie far from what the models expect."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.gate.checker import (
    FollowedFigure,
    LearnedChecker,
    RisingShare,
    WholeTable,
    among,
)
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.fixed_limits import count_within
from welschcli.gate.comparing.wording import Compared, Said, of_ratio, of_rows, times
from welschcli.gate.outcomes import Culprits, Outcome
from welschcli.gate.quantiles import Figure
from welschcli.gate.reference import Reference
from welschcli.gate.summary import BEYOND, Key, Summary
from welschcli.model.model import Status
from welschcli.settings import Limit

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# The fixed limit, unless --max-outliers gives another.
MAX_OUTLIERS = Limit(0.01, is_share=True)
# A tail is the mean above the last of these quantiles, measured from the first.
TAIL_QUANTILES = (0.85, 0.93, 0.97)
# With fewer rows, a tail says nothing.
LEAST_ROWS = 20
# A tail matters when it stands out so many times as far as usual.
LONGER_TAIL = 2.5


class _FarRows(RisingShare):
    """The share of rows beyond some size of z. It is read off the ladder in every summary."""

    @property
    def saved_as(self) -> str:
        return BEYOND

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        return among(piece.scored.status == Status.OUTLIER, piece.scored.size)


class OutlierShare(_FarRows):
    """The share of rows beyond the cutoff. Its limit is learned, unless one is fixed or given."""

    name = "max-outliers"
    place = 10
    statistic = "outliers"
    is_always_drawn = True
    least_rise = 0.005
    relative_rise = 0.5
    least_rise_in_history = 0.03

    def derive(self, summary: Summary, context: Context) -> Figure | None:
        return summary.share_beyond(context.cutoff)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        return context.ageing * super().matters(usual, key, context)

    def say(self, it: Compared) -> Said:
        if not it.context.has_history:
            return of_rows(it, it.context.flagged)
        if it.context.is_scan:
            return of_rows(it, "with a cell far from the rest of its period")
        return of_rows(it, "far from the rest of their period")

    def of_table(self, table: WholeTable) -> Iterator[Outcome]:
        if table.has_learned_limits and self.limits.max_outliers is None:
            return
        yield count_within(
            self.name,
            Key(self.statistic),
            table.context.flagged,
            count=table.summary.counts.outliers,
            total=table.summary.counts.used,
            limit=self.limits.max_outliers or MAX_OUTLIERS,
        )

    def exempt(self, reference: Reference) -> Iterator[Key]:
        """A limit that the user gave takes the place of every learned one on far rows."""
        if self.limits.max_outliers is not None:
            yield Key(self.statistic)
            yield Key(GrossShare.statistic)
            yield from (Key(LongTail.statistic, column.name) for column in reference.columns)


class GrossShare(_FarRows):
    """The share of rows that are so far out that hardly any trusted row was."""

    name = "gross-errors"
    place = 20
    statistic = "gross"
    # Most honest tables have no gross error at all, and cannot fail by them. Less evidence will do.
    weight = 5
    least_rise = 0.001
    relative_rise = 0.5
    least_rise_in_history = 0.005

    def derive(self, summary: Summary, context: Context) -> Figure | None:
        return summary.share_beyond(context.gross)

    def say(self, it: Compared) -> Said:
        return of_rows(it, f"over {it.context.gross:g} scales out")


class Departures(FollowedFigure):
    """The share of a column's values that are not those which their labels had fixed.

    No limit judges it, since those rows are outliers already. A history keeps it, so that a price
    list that has changed is given up: see `gate/following.py`.
    """

    name = OutlierShare.name
    place = OutlierShare.place
    statistic = "departures"

    def count(self, piece: "Piece", name: str | None) -> dict[Key, Ints]:
        departed = piece.scored.departed.get(str(name))
        if departed is None or not piece.plan.timeline:
            return {}
        is_judged = ~np.isnan(piece.scored.residuals[str(name)].z)
        counts = [piece.count_scored(departed & is_judged), piece.count_scored(is_judged)]
        return {Key(self.statistic, name): np.array(counts)}


class LongTail(LearnedChecker):
    """How far a modelled column's largest values lie above the next, in logarithms.

    Where the residuals are wide, this shows a slipped decimal point better than z does.
    """

    name = GrossShare.name
    place = GrossShare.place
    turn = 175  # after the other figures of a model
    statistic = "tail"
    outlasts_model = True
    scope = "model"
    side = 1
    needs_history = True

    def measure(self, rows: "SummedRows") -> Figure | None:
        if not rows.plan.timeline or rows.actual is None or len(rows.actual) < LEAST_ROWS:
            return None
        ordered = np.sort(rows.actual)
        base, middle, top = (int(quantile * len(ordered)) for quantile in TAIL_QUANTILES)
        if ordered[base] <= 0:
            return None
        logs = np.log(ordered[base:]) - np.log(ordered[base])
        # For a Pareto tail, the noise is ten times the rise to the middle quantile.
        noise = 10 * float(logs[middle - base])
        return Figure(len(ordered), float(logs[top - base :].mean()), noise)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        return math.log(LONGER_TAIL)

    def say(self, it: Compared) -> Said:
        far = times(it.change)
        message = f"the largest values of {it.name} stand out {far} times as far as usual"
        return of_ratio(it, message, label=f"largest {it.key.column}, over the next")

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        return culprits.side * piece.numbers[str(culprits.key.column)]
