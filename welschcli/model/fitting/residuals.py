"""Summaries of the residuals, of all rows and of those that are not flagged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design.profile import Extent
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.quantiles import MAD_TO_SD
from welschcli.estimator.rows.pieces import add
from welschcli.estimator.scale.distribution import Distribution
from welschcli.threads import each_of

# Between the cutoffs. At the default cutoff, each is a quarter of a scale wide.
HISTOGRAM_BINS = 28


@dataclass(frozen=True)
class ResidualSummary:
    """Figures in the units of the transformed target. `mad` is scaled as a standard deviation."""

    count: int
    min: float | None = None
    q1: float | None = None
    median: float | None = None
    q3: float | None = None
    max: float | None = None
    mean: float | None = None
    sd: float | None = None
    mad: float | None = None


@dataclass(frozen=True)
class Residuals:
    all: ResidualSummary
    inliers: ResidualSummary

    @classmethod
    def of(cls, inliers: "ResidualSums", outliers: "ResidualSums", unit: float) -> "Residuals":
        """`unit` is what an encoded residual of 1 is in the target's units."""
        each = each_of(inliers.rows)
        return cls(*each(lambda sums: sums.summary(unit), (add(inliers, outliers), inliers)))


class ResidualSums(NamedTuple):
    """Some encoded residuals, as something that adds up over blocks."""

    rows: int
    total: float
    squares: float
    extent: Extent
    distribution: Distribution

    @classmethod
    def of(cls, residuals: Floats, scale: float, *, exact: bool) -> "ResidualSums":
        """Unless they are to be `exact`, the quartiles will come from a histogram."""
        return cls(
            rows=len(residuals),
            total=float(residuals.sum()),
            squares=float(np.dot(residuals, residuals)),
            extent=Extent.of(residuals),
            distribution=Distribution.of(residuals, scale or 1.0, exact=exact),
        )

    def summary(self, unit: float) -> ResidualSummary:
        if not self.rows:
            return ResidualSummary(count=0)
        q1, median, q3, mad = self.distribution.quartiles_and_mad()
        mean = self.total / self.rows
        about_mean = max(self.squares - self.total * mean, 0)
        return ResidualSummary(
            count=self.rows,
            min=self.extent.low * unit,
            q1=q1 * unit,
            median=median * unit,
            q3=q3 * unit,
            max=self.extent.high * unit,
            mean=mean * unit,
            sd=(about_mean / (self.rows - 1)) ** 0.5 * unit if self.rows > 1 else None,
            mad=mad * MAD_TO_SD * unit,
        )


def histogram(z: Floats, cutoff: float) -> Ints:
    """Count the z below −cutoff, in each of some even bins up to the cutoff, and above it."""
    place = z * (HISTOGRAM_BINS / 2 / cutoff) + (HISTOGRAM_BINS / 2 + 1)
    place.clip(0, HISTOGRAM_BINS + 1, out=place)
    return np.bincount(place.astype(np.intp), minlength=HISTOGRAM_BINS + 2)
