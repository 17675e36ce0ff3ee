"""Figures with their standard errors, from a sample's quantiles or from counts in bins."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints

POINTS = 40
SHARES = (np.arange(POINTS) + 0.5) / POINTS
# A centre leaves out this share of the numbers at each end.
TRIM = 0.2
# z is counted in even bins of its inverse sinh: a tenth of a scale wide near 0, and out to 1,000.
BIN_WIDTH, BINS = 0.1, 152
MIDDLES = np.sinh(BIN_WIDTH * (np.arange(BINS) + 0.5 - BINS / 2))


class Figure(NamedTuple):
    """Its standard error is `noise` over the root of `rows`. A share has no noise of its own."""

    rows: int
    value: float
    noise: float = 0.0


@dataclass(frozen=True)
class Quantiles:
    rows: int
    points: Floats  # at `SHARES`

    @classmethod
    def of(cls, ordered: Floats) -> "Quantiles":
        """From sorted numbers. A point that falls between two is their mean."""
        places = SHARES * len(ordered)
        below, above = np.ceil(places - 1e-9).astype(int) - 1, (places + 1e-9).astype(int)
        return cls(len(ordered), ordered[below] / 2 + ordered[above] / 2)

    @property
    def centre(self) -> Figure:
        """A trimmed mean, with Yuen's standard error (1974)."""
        cut = round(TRIM * POINTS)
        inner = self.points[cut:-cut]
        noise = _deviation(np.clip(self.points, inner[0], inner[-1])) / (1 - 2 * TRIM)
        return Figure(self.rows, float(inner.mean()), noise)

    @property
    def spread(self) -> float:
        """A standard deviation that goes by the quartiles, unless they are equal."""
        low, high = np.quantile(self.points, [0.25, 0.75])
        return float(high - low) / 1.349 or _deviation(self.points)

    @property
    def distances(self) -> "Quantiles":
        """Of the numbers from their centre."""
        return Quantiles(self.rows, np.sort(np.abs(self.points - self.centre.value)))


def _deviation(points: Floats) -> float:
    size = float(np.abs(points).max())
    return size and size * float((points / size).std())


def bin_of(z: Floats) -> Ints:
    return np.clip(np.arcsinh(z) / BIN_WIDTH + BINS / 2, 0, BINS - 1).astype(np.int64)


def centres_of_bins(counts: Floats) -> tuple[Floats, Floats]:
    """The trimmed mean and the noise of each row of counts."""
    below = np.cumsum(counts, axis=1) / counts.sum(axis=1, keepdims=True)
    kept = np.diff(np.clip(below, TRIM, 1 - TRIM), axis=1, prepend=TRIM)
    winsorised, rows = kept.copy(), np.arange(len(counts))
    for share in (TRIM, 1 - TRIM):
        winsorised[rows, np.argmax(below >= share, axis=1)] += TRIM
    variance = np.maximum(winsorised @ MIDDLES**2 - (winsorised @ MIDDLES) ** 2, 0)
    return kept @ MIDDLES / (1 - 2 * TRIM), np.sqrt(variance) / (1 - 2 * TRIM)
