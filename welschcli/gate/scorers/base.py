"""What the gate, `check` and `predict` ask of whatever scores rows."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values
from welschcli.estimator.arrays import Mask
from welschcli.gate.scorers.scored import Scored
from welschcli.model.flags import Outlier
from welschcli.model.matching import MatchedColumns, match_columns, warn_of_zones
from welschcli.model.model import Drift, Model
from welschcli.model.predicting import Predictor
from welschcli.model.rows import Rows
from welschcli.notices import Notices
from welschcli.scanning.text import TextCell

if TYPE_CHECKING:
    from welschcli.model.plots.pictures import Points


@dataclass(frozen=True)
class CheckedTable:
    """A table that has been checked, and how it was read. Columns go by the table's own names."""

    dataset: Dataset
    needed: Mapping[str, Notation]  # the columns that the scorer cannot do without
    read: Mapping[str, Notation]  # those, and all the others that the gate read
    id_column: str | None
    notices: Notices


@dataclass(frozen=True)
class RowDetails:
    """What a check tells of single rows, beyond their counts."""

    worst: tuple[Outlier, ...]
    rows: Rows | None  # None if the table has not kept its cells
    text_cells: tuple[TextCell, ...] = ()


class Scorer(ABC):
    """Something that was learned from trusted rows, and judges new ones: a fit, or a scan.

    A subclass is a frozen dataclass, so that `design.renaming` can give it a table's names for
    its columns. Only `details` and `points` are asked of that copy. In every other method, columns
    go by the scorer's own names. A member that is not abstract has the default for a scorer that
    has no such thing.
    """

    # What it is.

    @property
    @abstractmethod
    def description(self) -> str:
        """A few words that can follow "a model of"."""

    @property
    @abstractmethod
    def target(self) -> str | None:
        """The one column that it judges rows by, or None if it judges them by several."""

    @property
    @abstractmethod
    def cutoff(self) -> float:
        """The size of z beyond which a row is an outlier."""

    @abstractmethod
    def with_cutoff(self, cutoff: float) -> Self: ...

    @property
    def limits(self) -> dict[str, float]:
        """By target, the size of its fit's own z from which a value may be flagged."""
        return dict.fromkeys(self.column_models, self.cutoff)

    def with_drifts(self, drifts: Mapping[str, Drift]) -> Self:
        """A copy that allows for these drifts of its fits, by target, when it judges a row."""
        return self

    @property
    @abstractmethod
    def is_adapted(self) -> bool:
        """Whether its shape was chosen from the data, so that it flags few honest rows."""

    @property
    @abstractmethod
    def column_models(self) -> dict[str, Model]:
        """By target, each fit whose residuals `score` may report, for the gate to follow."""

    @property
    def training_outlier_share(self) -> float | None:
        return None

    @abstractmethod
    def coefficients(self) -> pl.DataFrame:
        """A table with `term` and `estimate`, or a `WelschError` that says why there is none."""

    # The columns that it reads.

    @property
    @abstractmethod
    def needed(self) -> dict[str, Notation]:
        """The columns that it cannot do without, and how they were written."""

    def without(self, lost: Collection[str]) -> Self:
        """A copy for a feed that has lost these columns. Any that it still needs stay `needed`."""
        return self

    @property
    def optional(self) -> Sequence[str]:
        """More columns that it judges, if a table has them."""
        return ()

    @property
    def aliased(self) -> dict[str, Notation]:
        """Columns that it left out as collinear. If a table has them, they show whether each row
        is estimable."""
        return {}

    @property
    @abstractmethod
    def na(self) -> tuple[str, ...]:
        """The further tokens that stood for a gap."""

    @property
    def sentinels(self) -> dict[str, tuple[float, ...]]:
        """By column, the numbers that stand for a gap."""
        return {}

    @property
    def skips_gaps_in(self) -> Sequence[str]:
        """The columns in which a gap makes it skip the row."""
        return ()

    @property
    def skips_new_levels_in(self) -> Sequence[str]:
        """The columns in which a new level makes it skip the row."""
        return ()

    @abstractmethod
    def usual_gaps(self, in_baseline: Mapping[str, float]) -> dict[str, float]:
        """For each column whose gaps it bears with, the share of its own rows that had one.

        `in_baseline` has the shares that the gate measured, by column.
        """

    @property
    def has_effects_of(self) -> set[str]:
        """The columns with an effect for each level. It cannot follow one that keeps growing."""
        return set()

    @property
    def has_untested_slopes_on(self) -> set[str]:
        """The columns with a slope that no search has found to matter."""
        return set()

    # What it makes of rows.

    def match(self, dataset: Dataset) -> MatchedColumns:
        """Find the needed columns in a new table, and refuse any whose type has changed."""
        matched = match_columns(self.needed, dataset, dataset.notices())
        warn_of_zones((model.encoding for model in self.column_models.values()), matched)
        return matched

    def usable(self, values: Values) -> Mask:
        """The rows that have every number that it needs."""
        return values.unskipped()

    @abstractmethod
    def score(self, values: Values, top: int, *, trusted: bool) -> Scored:
        """Judge a run of rows, and list at least the `top` worst.

        `trusted` rows are those that it was learned on. Each is scored as if it had been left out,
        and none is listed.
        """

    @abstractmethod
    def details(
        self, table: CheckedTable, worst: Sequence[Outlier], *, top: int, explain: bool
    ) -> RowDetails:
        """Describe the rows of a checked table, whose `worst` were found by `score`."""

    def points(self, table: CheckedTable, rows_used: int) -> "Points | None":
        """Some rows' fitted values and residuals, for a report to plot."""
        return None

    @abstractmethod
    def predictor(self) -> Predictor:
        """What predicts its target, or a `WelschError` that says why nothing can."""
