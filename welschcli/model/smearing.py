"""The noise of a fit in brief, from which the target's mean is found in its own units.

After a transform g, the fitted value g⁻¹(f) is a median. Duan's smearing (1983) gives the mean:

    mean = the average over the fitted rows i of g⁻¹(f + s·zᵢ),

where s is the new row's scale. Here the average is over the rows that were not flagged, or over
all at τ = 0. Their z are put into bins, so that a model holds no rows.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.design.transforms import IDENTITY, Transform
from welschcli.design.variable import Variable
from welschcli.estimator.arrays import Floats

# The bins are this wide in arsinh z. The variance that they hide is under 0.1% of the noise's.
BIN_WIDTH = 0.06
# So many reach to a z of about ±4,000, which is beyond any cutoff in use.
BINS = 300
# Without a transform, noise is taken to be skewed if its mean is this many standard errors off 0.
SKEWED = 2.0
# Normal noise is stood for by so many Gauss-Hermite points, which are exact up to degree 47.
NORMAL_POINTS = 24


def noise_sums(z: Floats, cases: Floats, transform: Transform) -> Floats:
    """The number of cases in each bin of z, and the sum of their z, as (2, bins).

    `z` and `cases` are (rows,), and a row with no say has 0 cases. Several blocks' sums add up.
    Without a transform only the mean of z matters, so there is one bin.
    """
    if transform == IDENTITY:
        return np.array([[cases.sum()], [cases @ z]])
    bins = np.clip(np.arcsinh(z) / BIN_WIDTH + BINS / 2, 0, BINS - 1).astype(np.intp)
    return np.array([np.bincount(bins, cases, BINS), np.bincount(bins, cases * z, BINS)])


@dataclass(frozen=True)
class Smearing:
    """The noise, as a few values of z with their shares of the rows.

    Attributes:
        z: (points,)
        shares: (points,) They add up to 1.
        largest_residual: In encoded units. Under a spread, no s·z is taken as more than this. The
            largest z of the quiet rows times the scale of the noisiest is a residual that no row
            had, and under a logarithm it could make up most of the mean.
        share_of_total: What the fitted rows' means add up to, over the total of their targets.
            It is None in an old file, or if the targets' signs mostly cancel.
    """

    z: Floats
    shares: Floats
    largest_residual: float | None = None
    share_of_total: float | None = None

    def mean(
        self, target: Variable, fitted: Floats, scale: Floats, unknown: Floats | float = 0.0
    ) -> Floats:
        """Give the target's mean in its own units, at some encoded `fitted` values and scales.

        What is not known of a row, such as the effect of a new level, varies among such rows too.
        Its variance u widens the noise about the noise's own mean, z̄:

            mean = Σₖ shareₖ · g⁻¹(f + s·zₖ + (zₖ − z̄)·(√(s² + u) − s)).

        All the arrays are (rows,).
        """
        widening = np.sqrt(scale**2 + unknown) - scale
        mean_z = self.z @ self.shares
        mean = np.zeros(len(fitted))
        for z, share in zip(self.z, self.shares, strict=True):
            residual = scale * z
            if self.largest_residual is not None:
                residual = np.minimum(residual, self.largest_residual)
            mean += share * target.restore(fitted + residual + (z - mean_z) * widening)
        return mean

    @classmethod
    def of(cls, sums: Floats) -> "Smearing":
        """From the total of `noise_sums`: a point at the mean z of each bin that has any case.

        A lone point that chance could have put where it is goes to 0. The mean is then exactly
        the fitted value.
        """
        is_filled = sums[0] > 0
        cases, z_totals = sums[:, is_filled]
        is_skewed = (np.abs(z_totals) > SKEWED * np.sqrt(cases)).any()
        if len(cases) > 1 or is_skewed:
            return cls(z=z_totals / cases, shares=cases / cases.sum())
        return cls(z=np.zeros(1), shares=np.ones(1))

    @classmethod
    def normal(cls, transform: Transform) -> "Smearing":
        """Standard normal noise, for a model that was saved without its own."""
        points = 1 if transform == IDENTITY else NORMAL_POINTS
        z, weights = np.polynomial.hermite_e.hermegauss(points)
        return cls(z=z, shares=weights / weights.sum())
