"""All that the gate knows of a batch."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from welschcli.design.periods import Period
from welschcli.estimator.arrays import Floats
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.model.flags import RowCounts

# Beside the cutoff, rows are counted beyond these sizes of z, so that a check can be given any
# other cutoff. The shares beyond them are a summary's *ladder*, under this statistic.
LADDER = (0, 1, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 30, 50, 100)
BEYOND = "beyond"
# A gross error is at least this many scales out, and beyond all but this share of the rows.
GROSS = 8
GROSS_SHARE = 0.005

NO_ROWS = RowCounts(0, 0, 0, 0, 0)


class Key(NamedTuple):
    """The name of a figure: what is measured, and of which column and level, if of any."""

    statistic: str
    column: str | None = None
    level: str | None = None


ROWS = Key("rows")


def beyond(size: float) -> Key:
    """Name the share of rows whose z is larger than this size."""
    return Key(BEYOND, None, repr(float(size)))


class Groups(NamedTuple):
    """One model's z, in each level of one column. Each array has an entry for each level."""

    levels: tuple[str, ...]
    rows: Floats
    centres: Floats
    noises: Floats
    outliers: Floats


@dataclass(frozen=True)
class Summary:
    """The figures of a table, or of one period of it.

    A history keeps only the first three fields, and a baseline the first five.
    """

    figures: dict[Key, Figure]
    period: Period | None = None
    digest: str = ""  # the same for the same measures and labels; see `digests.py`
    # Of each measure and of each model's z, under the key of the figure for its centre.
    quantiles: dict[Key, Quantiles] = field(default_factory=dict)
    groups: dict[tuple[str, str], Groups] = field(default_factory=dict)  # by target and column
    counts: RowCounts = NO_ROWS
    unsure: Counter[str] = field(default_factory=Counter)  # rows, by the column responsible
    not_estimable: int = 0  # of the unchecked rows
    not_estimable_missed: int = 0  # those of them that lie beyond the cutoff
    old_digest: str = ""  # as format 3 made it, if the history has such

    @property
    def ladder(self) -> dict[float, Figure]:
        """The share of rows beyond each size of z."""
        keys = (key for key in self.figures if key.statistic == BEYOND)
        return {float(str(key.level)): self.figures[key] for key in keys}

    def share_beyond(self, size: float) -> Figure | None:
        """Return the share of rows beyond this size of z, or else the nearest smaller size."""
        ladder = self.ladder
        smaller = [rung for rung in ladder if rung <= size]
        return ladder[max(smaller)] if smaller else None

    def gross(self, cutoff: float) -> float:
        """Return the size of z from which an error is gross, among rows like these."""
        ladder = self.ladder
        sizes = [size for size in sorted(ladder) if size >= GROSS and size > cutoff]
        rare = (size for size in sizes if ladder[size].value <= GROSS_SHARE)
        return next(rare, max([cutoff, *sizes]))


def share(count: float, of: float) -> Figure:
    return Figure(int(of), float(count / of))
