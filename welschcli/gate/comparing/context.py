"""What a figure is judged by: what it is a figure of, and what was expected of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from welschcli.gate.columns import KnownColumn
from welschcli.gate.summary import Key
from welschcli.model.model import Model

# A change of under this share of a column's spread is too small to matter.
SLIGHT = 0.1


@dataclass(frozen=True)
class Context:
    """The columns and models that the figures are of, and how far the batch is from its past."""

    columns: Mapping[str, KnownColumn] = field(default_factory=dict)
    models: Mapping[str, Model] = field(default_factory=dict)  # by target
    cutoff: float = 3.5  # the size of z from which a row is an outlier
    gross: float = 8.0  # and from which it is a gross error
    is_scan: bool = False
    had_many_models: bool = False  # as it was saved, whatever columns it has lost since
    has_history: bool = False
    steps: int = 1  # periods from the last known one
    ageing: float = 1.0  # how many times as much the models' errors may have changed in those

    def slight(self, target: str | None) -> float:
        """Return a change, in a model's scales, that is too small to matter to its column.

        Among a scan's many models some are nearly exact. Over time those miss by thousands of
        scales, which is still next to nothing.
        """
        scale = self.models[str(target)].scale
        return SLIGHT / scale if self.has_history and self.had_many_models and scale else 0.0

    @property
    def flagged(self) -> str:
        """The words for the rows beyond the cutoff."""
        return "with a suspect cell" if self.is_scan else "flagged as outliers"

    @property
    def watched(self) -> set[str]:
        return {name for name, column in self.columns.items() if column.role != "ignore"}

    def column(self, key: Key) -> KnownColumn:
        return self.columns[str(key.column)]


class Expected(NamedTuple):
    """What one figure of a batch should be, and how sure that is.

    The figure's width is √((sampling × its standard error)² + movement²).
    """

    low: float
    high: float  # the same as `low`, except after a jump, when all between them is expected
    rows: float  # that the expectation rests on
    noise: float  # of one row, usually
    df: float  # the degrees of freedom of the width
    movement: float  # for a share, on the scale of the arcsine root
    sampling: float
    batch_rows: float  # in a usual batch
    may_be_extreme: bool = False  # a share of 0 or 1, whichever is the fault, is usual here
