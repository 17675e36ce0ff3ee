"""The mean of the target in its own units: Duan's smearing, over the rows that are not flagged."""

from dataclasses import dataclass

import numpy as np

from welschcli.design.transforms import IDENTITY, Transform
from welschcli.estimator.arrays import Floats

# The bins are this wide in arsinh z. The variance that they hide is under 0.1% of the noise's.
BIN_WIDTH, BINS = 0.06, 300
# Without a transform, noise is taken to be skewed if its mean is this many standard errors off 0.
SKEWED = 2.0
NORMAL_POINTS = 24


def noise_sums(z: Floats, cases: Floats, transform: Transform) -> Floats:
    """The cases in each bin of z, and their sums. Without a transform one bin will do."""
    if transform == IDENTITY:
        return np.array([[cases.sum()], [cases @ z]])
    place = np.clip(np.arcsinh(z) / BIN_WIDTH + BINS / 2, 0, BINS - 1).astype(np.intp)
    return np.array([np.bincount(place, cases, BINS), np.bincount(place, cases * z, BINS)])


@dataclass(frozen=True)
class Smearing:
    """The noise, as a few values of z with their shares of the rows."""

    z: Floats
    shares: Floats

    @classmethod
    def of(cls, sums: Floats) -> "Smearing":
        cases, totals = sums[:, sums[0] > 0]
        if len(cases) > 1 or (np.abs(totals) > SKEWED * np.sqrt(cases)).any():
            return cls(totals / cases, cases / cases.sum())
        return cls(np.zeros(1), np.ones(1))

    @classmethod
    def normal(cls, transform: Transform) -> "Smearing":
        points = 1 if transform == IDENTITY else NORMAL_POINTS
        z, weights = np.polynomial.hermite_e.hermegauss(points)
        return cls(z, weights / weights.sum())
