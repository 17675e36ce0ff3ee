"""All that a saved model knows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from welschcli.dataset.derived import Derived
from welschcli.dataset.values import Notation
from welschcli.gate.columns import KnownColumn
from welschcli.gate.history import History
from welschcli.gate.scorers.base import Scorer
from welschcli.gate.summary import Summary
from welschcli.model.model import Model


@dataclass(frozen=True)
class Reference:
    """What a model file holds: something that scores rows, and what trusted rows were like."""

    scorer: Scorer
    columns: tuple[KnownColumn, ...] = ()
    baseline: Summary | None = None  # of the trusted rows; None in format 1
    history: History | None = None
    has_all_columns: bool = True  # formats 1 and 2 name only those that they use
    derived: tuple[Derived, ...] = ()  # the columns to add to a table before it is used

    @property
    def target(self) -> str | None:
        return self.scorer.target

    @property
    def column_models(self) -> dict[str, Model]:
        return self.scorer.column_models

    @property
    def needed(self) -> dict[str, Notation]:
        """The columns that the scorer cannot do without."""
        return self.scorer.needed

    @property
    def notations(self) -> dict[str, Notation]:
        """How each column was written, whether it is scored, watched or only derived from."""
        found = {name: way for each in self.derived for name, way in each.notations.items()}
        found |= {column.name: column.notation for column in self.columns if column.notation}
        found |= self.scorer.aliased | self.needed
        for column in self.columns:
            if column.name in found and column.has_decimals:
                found[column.name] = replace(found[column.name], had_decimals=True)
        return found

    @property
    def read_for_text(self) -> list[str]:
        """The watched text and dates that the scorer also judges, if a table has them."""
        optional = self.scorer.optional
        return [
            column.name
            for column in self.watched
            if column.name in optional and column.notation and column.notation.kind != "number"
        ]

    @property
    def na(self) -> tuple[str, ...]:
        return self.scorer.na

    @property
    def watched(self) -> list[KnownColumn]:
        return [column for column in self.columns if column.role != "ignore"]

    @property
    def learns_limits(self) -> bool:
        """Whether limits are learned by default. A plain fit flags too many honest rows."""
        return self.baseline is not None and (self.scorer.is_adapted or self.history is not None)

    def with_cutoff(self, cutoff: float | None) -> "Reference":
        return self if cutoff is None else replace(self, scorer=self.scorer.with_cutoff(cutoff))


@dataclass(frozen=True)
class Update:
    """Periods to add to a history, and the levels that they make known."""

    periods: Sequence[Summary]
    levels: Mapping[str, Sequence[str]]  # new ones to know from now on, by column

    def applied_to(self, reference: Reference) -> Reference:
        history = reference.history
        assert history is not None
        for summary in self.periods:
            history = history.with_periods([history.placed(summary)])
        columns = map(self._known, reference.columns)
        return replace(reference, columns=tuple(columns), history=history.bounded())

    def _known(self, column: KnownColumn) -> KnownColumn:
        levels = dict.fromkeys([*column.levels, *self.levels.get(column.name, ())])
        return replace(column, levels=tuple(levels))
