"""Small summaries of many numbers, by which one batch of rows is compared with another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design import stored as entries
from welschcli.design.block import Floats, Ints, Mask
from welschcli.design.stored import Stored

POINTS = 40
SHARES = (np.arange(POINTS) + 0.5) / POINTS
# A centre leaves out this share of the numbers at each end.
TRIM = 0.2
# z is counted in even bins of its inverse sinh: a tenth of a scale wide near 0, and out to 1,000.
BIN_WIDTH, BINS = 0.1, 152
EDGES = np.sinh(BIN_WIDTH * (np.arange(BINS + 1) - BINS / 2))


class Centre(NamedTuple):
    """A trimmed mean. Its standard error is `noise` over the root of `rows` (Yuen, 1974)."""

    rows: int
    value: float
    noise: float


@dataclass(frozen=True)
class Quantiles:
    rows: int
    points: Floats  # at `SHARES`

    @classmethod
    def of(cls, numbers: Floats) -> "Quantiles | None":
        if not len(numbers):
            return None
        return cls(len(numbers), np.quantile(numbers, SHARES, method="averaged_inverted_cdf"))

    @classmethod
    def of_bins(cls, counts: Ints) -> "Quantiles":
        """From the counts of z in its bins."""
        below, rows = np.concatenate([[0], np.cumsum(counts)]), int(counts.sum())
        at = np.searchsorted(below, SHARES * rows) - 1
        return cls(rows, EDGES[at] + np.diff(EDGES)[at] * (SHARES * rows - below[at]) / counts[at])

    def saved(self) -> Stored:
        return {"rows": self.rows, "quantiles": self.points.tolist()}

    @classmethod
    def from_saved(cls, stored: Stored) -> "Quantiles":
        points = entries.array(stored, "quantiles")
        entries.check(len(points) == POINTS and (points[1:] >= points[:-1]).all(), "quantiles")
        return cls(entries.count(stored, "rows", 1), points)

    @property
    def centre(self) -> Centre:
        cut = round(TRIM * POINTS)
        inner = self.points[cut:-cut]
        noise = _deviation(np.clip(self.points, inner[0], inner[-1])) / (1 - 2 * TRIM)
        return Centre(self.rows, float(inner.mean()), noise)

    @property
    def spread(self) -> float:
        """A standard deviation that goes by the quartiles, unless they are equal."""
        low, high = np.quantile(self.points, [0.25, 0.75])
        return float(high - low) / 1.349 or _deviation(self.points)

    @property
    def distances(self) -> "Quantiles":
        """Of the numbers from their centre."""
        return Quantiles(self.rows, np.sort(np.abs(self.points - self.centre.value)))

    @property
    def logged(self) -> "Quantiles":
        return Quantiles(self.rows, np.log(self.points))


def _deviation(points: Floats) -> float:
    size = float(np.abs(points).max())
    return size and size * float((points / size).std())


def binned(z: Floats, outlier: Mask, groups: Ints, count: int) -> Ints:
    """A row for each of `count` groups: its counts in the bins of z, and last its outliers.

    `groups` has a row for each way of grouping.
    """
    bins = np.clip(np.arcsinh(z) / BIN_WIDTH + BINS / 2, 0, BINS - 1).astype(np.intp)
    cells = groups.astype(np.intp) * (BINS + 1) + bins
    counts = np.bincount(cells.ravel(), minlength=count * (BINS + 1)).reshape(count, BINS + 1)
    counts[:, -1] = np.bincount(groups[:, outlier].ravel(), minlength=count)
    return counts


class Group(NamedTuple):
    """The z of one level's rows."""

    centre: Centre
    outliers: int

    @classmethod
    def of(cls, counts: Ints) -> "Group":
        """From its row of `binned`."""
        return cls(Quantiles.of_bins(counts[:-1]).centre, int(counts[-1]))
