"""All that a saved model knows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from welschcli.dataset.values import Notation
from welschcli.errors import WelschError
from welschcli.gate.columns import KnownColumn
from welschcli.gate.history import History
from welschcli.gate.summary import Summary
from welschcli.model.model import Model
from welschcli.scanning.scanner import Scanner


@dataclass(frozen=True)
class Reference:
    models: Model | Scanner  # of one column, or of many
    columns: tuple[KnownColumn, ...] = ()
    baseline: Summary | None = None  # of the trusted rows; None in format 1
    history: History | None = None
    has_all_columns: bool = True  # formats 1 and 2 name only those that they use

    @property
    def target(self) -> str | None:
        return self.models.encoding.target.name if isinstance(self.models, Model) else None

    @property
    def column_models(self) -> dict[str, Model]:
        if isinstance(self.models, Model):
            return {self.models.encoding.target.name: self.models}
        return {column.name: column.model for column in self.models.models}

    @property
    def needed(self) -> dict[str, Notation]:
        """The columns that the models cannot do without."""
        models = self.models
        return models.encoding.notations() if isinstance(models, Model) else models.notations

    @property
    def read_for_text(self) -> list[str]:
        """The text and dates that a scan's detectors go by. A table may lack them."""
        names = self.models.text.columns if isinstance(self.models, Scanner) else []
        known = (c for c in self.watched if c.notation and c.notation.kind != "number")
        return [column.name for column in known if column.name in names]

    @property
    def na(self) -> tuple[str, ...]:
        return self.models.encoding.na if isinstance(self.models, Model) else self.models.na

    @property
    def watched(self) -> list[KnownColumn]:
        return [column for column in self.columns if column.role != "ignore"]

    @property
    def learns_limits(self) -> bool:
        """By default. A plain fit flags too many honest rows, and keeps its fixed limits."""
        is_adapted = isinstance(self.models, Scanner) or self.models.adapted
        return self.baseline is not None and (is_adapted or self.history is not None)

    def with_cutoff(self, cutoff: float | None) -> "Reference":
        if cutoff is None:
            return self
        if isinstance(self.models, Scanner):
            return replace(self, models=self.models.with_cutoff(cutoff))
        return replace(self, models=replace(self.models, cutoff=cutoff))


@dataclass(frozen=True)
class Update:
    """Periods to add to a history, and the columns that are gone for good."""

    of: Reference
    periods: Sequence[Summary]
    dropped: Collection[str]
    levels: Mapping[str, Sequence[str]]  # new ones to know from now on, by column

    def applied_to(self, reference: Reference) -> Reference:
        """`reference` is the same one, with whatever other checks have added since."""
        history, was = reference.history, self.of.baseline
        if not (
            history and was and reference.baseline and reference.baseline.figures == was.figures
        ):
            raise WelschError("The model was replaced during the check. Run the check again.")
        for summary in self.periods:
            history = history.with_periods([history.placed(summary)])
        columns = map(self._known, reference.columns)
        return replace(reference, columns=tuple(columns), history=history.bounded())

    def _known(self, column: KnownColumn) -> KnownColumn:
        if column.name in self.dropped:
            return KnownColumn(column.name, "ignore")
        levels = dict.fromkeys([*column.levels, *self.levels.get(column.name, ())])
        return replace(column, levels=tuple(levels))
