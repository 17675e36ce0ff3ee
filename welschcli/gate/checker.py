"""What a check is. The checks themselves are in `checks/`.

A checker is one object that holds all that the gate knows of a check. The gate calls its methods at
three steps. Each does nothing by default, so a checker writes only those that it needs.

1. **Measuring** turns rows into figures: `count`, `gather` and `measure`.
2. **Judging** turns figures into outcomes, and is given no rows. A `LearnedChecker` says what
   change `matters` and what to `say`, and the gate finds its limit. Any other checker sets its own
   limit: in `of_table` if it needs no past, or else in `of_file`, `of_period` or `compare`.
3. **Evidence** is sought only after a failure: `blame`.

A check that goes by several figures, as `covariate` does, has a checker of the same name for each.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.comparing.context import Context, Expected
from welschcli.gate.comparing.periods import FilePeriods
from welschcli.gate.comparing.wording import Compared, Said
from welschcli.gate.history import History
from welschcli.gate.outcomes import Culprits, Outcome
from welschcli.gate.quantiles import Figure
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key, Summary
from welschcli.settings import Limits

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

Scope = Literal["table", "column", "model"]


class WholeTable(NamedTuple):
    """A table as a fixed limit sees it: whole, whatever its periods."""

    summary: Summary
    target: str | None  # None against a scan's model
    reference: Reference | None  # None if the table is checked by fitting it
    context: Context
    has_learned_limits: bool


class ComparedBatch(NamedTuple):
    """A batch and its past, for a checker that sets learned limits in its own way."""

    now: Summary
    baseline: Summary
    history: History | None
    context: Context
    chance: float  # of a false alarm: this checker's part of the budget


@dataclass(frozen=True)
class Checker:
    """One check: its name, its figure, its limit, its sentence and its evidence."""

    # What outputs and --waive call it.
    name: ClassVar[str]
    # Checks are listed in rising order of this. They are measured and judged in that order too,
    # unless `turn` gives another number to go by.
    place: ClassVar[int]
    turn: ClassVar[int | None] = None
    # What its figures are called: the first part of their `Key`. No two checkers share one.
    statistic: ClassVar[str | None] = None
    # It is measured once for the table, once for each column, or once for each column's model.
    scope: ClassVar[Scope] = "table"
    # The size of its part in the budget of false alarms. A fixed limit takes none.
    weight: ClassVar[float] = 0.0
    # The report draws its history even when every check has passed.
    is_always_drawn: ClassVar[bool] = False
    # Its figures go by the rows alone, and so mean the same after the model is fitted again.
    outlasts_model: ClassVar[bool] = False
    # Its figure means nothing without the baseline's, so an older model's history does not keep it.
    needs_baseline: ClassVar[bool] = False

    limits: Limits = field(default_factory=Limits)  # the options that the user gave

    @property
    def saved_as(self) -> str | None:
        """The statistic that a model file keeps for this check, if it learns from the past."""
        return None

    # Measuring. `name` is that of the column or of the model's target, or None for the table.

    def count(self, piece: "Piece", name: str | None) -> dict[Key, Ints]:
        """Count rows for figures that are shares. Their sums over the pieces become the figures.

        Each array has shape (2, periods): the rows that count, and the rows that could.
        """
        return {}

    def gather(self, piece: "Piece", name: str | None) -> Any:
        """Return anything else that `measure` needs of every row, in a form that adds up."""
        return None

    def measure(self, rows: "SummedRows") -> Figure | None:
        """Work out the figure of a period or of the whole, from the sample or what was gathered."""
        return None

    # Judging.

    def of_table(self, table: WholeTable) -> Iterable[Outcome]:
        """Judge the whole table by a limit that needs no past."""
        return ()

    def of_file(self, periods: FilePeriods, history: History) -> Iterable[Outcome]:
        """Judge which periods a file holds, and which it lacks."""
        return ()

    def of_period(self, now: Summary, history: History) -> Outcome | None:
        """Judge whether a period may join the history. A waiver does not let it in."""
        return None

    def in_replay(self, history: History, at: int) -> Outcome | None:
        """Return a failure if the history's own period at this index should not have joined it."""
        return None

    def compare(self, batch: ComparedBatch, others: Sequence[Outcome]) -> Iterable[Outcome]:
        """Judge a batch against its past, after the learned figures have given `others`."""
        return ()

    def remember(self, batch: ComparedBatch) -> dict[Key, Figure]:
        """Return the figures that a history must keep of this batch for `compare`."""
        return {}

    def forget(self, accepted: Sequence[Outcome], history: History) -> Iterable[Key]:
        """Name the figures that a history should not learn from a period with these failures."""
        return ()

    def exempt(self, reference: Reference) -> Iterable[Key]:
        """Name the figures, its own or another's, that no learned limit should judge."""
        return ()

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        """Restate a past figure for a new model, or return None if it was true only of the old."""
        return figure if self.outlasts_model else None

    # Evidence.

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats | None:
        """Score how well each row shows the fault: larger is better, and NaN is not at all.

        The array has an entry for each row of the piece. None means that no row can show it.
        """
        return None


class FollowedFigure(Checker):
    """A figure of each model that no limit judges.

    A history keeps it, so that the model can follow the feed: see `gate/following.py`.
    """

    statistic: ClassVar[str]
    scope = "model"
    needs_baseline = True

    @property
    def saved_as(self) -> str:
        return self.statistic


class LearnedChecker(Checker, ABC):
    """A check of a figure against its own past.

    It fails if the figure is farther from what was expected than chance allows, and the change is
    large enough to matter. The gate saves the figure, forecasts it, replays it and draws it.
    """

    statistic: ClassVar[str]
    weight = 1.0
    # 1 if only a rise is a fault, −1 if only a fall is, and 0 if either is.
    side: ClassVar[int]
    # The figure is a share of the rows. Any other must be on a scale where its error is even.
    is_share: ClassVar[bool] = False
    # One baseline cannot tell what it should be, so only a history judges it.
    needs_history: ClassVar[bool] = False
    # It is a fault only as a share of 0 or 1, and only if that is new.
    only_at_end: ClassVar[bool] = False
    # The figure says where a column's values lie.
    is_location: ClassVar[bool] = False
    # Without a history, the report draws the distribution that is kept under this statistic, if
    # it is another's, and labels its axis so, if not by the column's name.
    drawn_from: ClassVar[str | None] = None
    drawn_label: ClassVar[str | None] = None

    @property
    def saved_as(self) -> str:
        return self.statistic

    @abstractmethod
    def matters(self, usual: float, key: Key, context: Context) -> float:
        """Return the least change from the `usual` value that is a fault, in the figure's units."""

    @abstractmethod
    def say(self, it: Compared) -> Said:
        """Put into words what came, what was expected, and the limit."""

    def derive(self, summary: Summary, context: Context) -> Figure | None:
        """Work out a figure of the table that is not saved itself, from those that are."""
        return None

    def excused(self, values: Floats, rows: Floats) -> Mask:
        """Mark the shares that may be at the end of their scale, given those of the other levels.

        This is for a figure that each level of a column has. Arrays have shape (periods, levels).
        """
        return np.zeros(values.shape, bool)

    def usual_among(self, rows: int, usual: float, expected: Expected) -> float:
        """Return the usual value for a batch of so many rows, if it depends on their number."""
        return usual

    def sampling_error(self, now: Figure, expected: Expected, usual: float, reach: float) -> float:
        """Return the standard error, by sampling alone, of a figure that is not a share.

        The limit will lie `reach` standard errors from `usual`: below it, if that is negative.
        """
        # A few rows can agree by luck, so they count as no quieter than usual.
        return expected.sampling * max(expected.noise, now.noise) / math.sqrt(now.rows)


class MarkedRows(Checker, ABC):
    """A check of the share of rows that have some fault. Those rows are also its evidence."""

    statistic: ClassVar[str]

    @abstractmethod
    def marks(self, piece: "Piece", name: str | None) -> Mask | None:
        """Mark the rows that have the fault, or return None if this column cannot have it."""

    def out_of(self, piece: "Piece", name: str | None) -> Ints:
        """Count the rows of each period that could have the fault."""
        return piece.row_counts

    def count(self, piece: "Piece", name: str | None) -> dict[Key, Ints]:
        marked = self.marks(piece, name)
        if marked is None:
            return {}
        counts = np.array([piece.count(marked), self.out_of(piece, name)])
        return {Key(self.statistic, name): counts}

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats | None:
        marked = self.marks(piece, culprits.key.column)
        return None if marked is None else among(marked)


class RisingShare(LearnedChecker):
    """A learned check that fails when a share of the rows rises."""

    side = 1
    is_share = True
    # Against a baseline, the share must rise by `least_rise` plus `relative_rise` times itself.
    least_rise: ClassVar[float] = 0.05
    relative_rise: ClassVar[float] = 0.0
    # In a history shares come and go. There it must rise by this plus twice itself, or else by
    # three quarters of what is left.
    least_rise_in_history: ClassVar[float] = 0.1

    def matters(self, usual: float, key: Key, context: Context) -> float:
        if not context.has_history:
            return self.least_rise + self.relative_rise * usual
        most_of_the_rest = max(0.75 * (1 - usual), self.least_rise)
        return min(self.least_rise_in_history + 2 * usual, most_of_the_rest)


def among(rows: Mask, score: Floats | float = 0.0) -> Floats:
    """Blame only these rows, as `Checker.blame` does. Of equal scores, the first rows are shown."""
    return np.where(rows, score, np.nan)
