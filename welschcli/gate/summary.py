"""All that the gate knows of a batch."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from welschcli.design.periods import Period
from welschcli.estimator.arrays import Floats
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.model.flags import RowCounts

# Beside the cutoff, rows are counted beyond these sizes of z, for any other cutoff.
LADDER = (0, 1, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 30, 50, 100)
# A gross error is at least this many scales out, and beyond all but this share of the rows.
GROSS, GROSS_SHARE = 8, 0.005

NO_ROWS = RowCounts(0, 0, 0, 0, 0)


class Key(NamedTuple):
    statistic: str
    column: str | None = None
    level: str | None = None


def beyond(size: float) -> Key:
    return Key("beyond", None, repr(float(size)))


class Groups(NamedTuple):
    """One model's z, in each level of one column."""

    levels: tuple[str, ...]
    rows: Floats
    centres: Floats
    noises: Floats
    outliers: Floats


@dataclass(frozen=True)
class Summary:
    """A history keeps only its first three fields, and a baseline its first five."""

    figures: dict[Key, Figure]
    period: Period | None = None
    digest: str = ""  # the same for the same measures and labels, in any order of rows
    # Of each measure and of each model's z, under the key of the figure for its centre.
    quantiles: dict[Key, Quantiles] = field(default_factory=dict)
    groups: dict[tuple[str, str], Groups] = field(default_factory=dict)  # by target and column
    counts: RowCounts = NO_ROWS
    unsure: Counter[str] = field(default_factory=Counter)  # rows, by the column responsible

    @property
    def ladder(self) -> dict[float, Figure]:
        sizes = (key for key in self.figures if key.statistic == "beyond")
        return {float(str(key.level)): self.figures[key] for key in sizes}

    def gross(self, cutoff: float) -> float:
        """The size of z from which an error is gross, among rows like these."""
        ladder = self.ladder
        sizes = [size for size in sorted(ladder) if size >= GROSS and size > cutoff]
        return next((s for s in sizes if ladder[s].value <= GROSS_SHARE), max([cutoff, *sizes]))

    def drift(self, baseline: "Summary", target: str) -> tuple[float, float]:
        """How far one model's z has shifted, and how many times as wide it is, if it is wider."""
        shift, scatter = (
            self.figures[key].value - baseline.figures[key].value
            if key in self.figures and key in baseline.figures
            else 0.0
            for key in (Key("shift", target), Key("scatter", target))
        )
        return shift, math.exp(min(max(scatter, 0), 20))

    def compared(self, cutoff: float, gross: float) -> dict[Key, Figure]:
        """The figures, with the ladder's two rungs that a check goes by in place of it."""
        ladder = self.ladder
        rungs = {
            Key(name): ladder[max(below)]
            for name, size in (("outliers", cutoff), ("gross", gross))
            if (below := [rung for rung in ladder if rung <= size])
        }
        return rungs | {k: v for k, v in self.figures.items() if k.statistic != "beyond"}


def share(count: float, of: float) -> Figure:
    return Figure(int(of), float(count / of))
