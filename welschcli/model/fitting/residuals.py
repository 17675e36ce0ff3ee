"""Summaries of the residuals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design.centring import MAD_TO_SD
from welschcli.design.profile import Extent
from welschcli.engines.sums import add
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.tally import Tally
from welschcli.threads import each_of

HISTOGRAM_BINS = 28


@dataclass(frozen=True)
class ResidualSummary:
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
        each = each_of(int(inliers.moments[0]))
        return cls(*each(lambda sums: sums.summary(unit), (add(inliers, outliers), inliers)))


class ResidualSums(NamedTuple):
    moments: Floats  # count, sum, sum of squares
    extent: Extent
    tally: Tally

    @classmethod
    def of(cls, residuals: Floats, scale: float, *, exact: bool) -> "ResidualSums":
        moments = np.array([len(residuals), residuals.sum(), residuals @ residuals])
        return cls(moments, Extent.of(residuals), Tally.of(residuals, scale or 1.0, exact=exact))

    def summary(self, unit: float) -> ResidualSummary:
        count, total, squares = self.moments.tolist()
        if not count:
            return ResidualSummary(0)
        q1, median, q3, mad = self.tally.quartiles_and_mad()
        mean = total / count
        sd = (max(squares - total * mean, 0) / (count - 1)) ** 0.5 if count > 1 else None
        figures = (self.extent.low, q1, median, q3, self.extent.high, mean, sd, mad * MAD_TO_SD)
        return ResidualSummary(
            int(count), *(None if figure is None else figure * unit for figure in figures)
        )


def histogram(z: Floats, cutoff: float) -> Ints:
    """Counts below −cutoff, in even bins up to the cutoff, and above it."""
    place = np.clip(
        z * (HISTOGRAM_BINS / 2 / cutoff) + (HISTOGRAM_BINS / 2 + 1), 0, HISTOGRAM_BINS + 1
    )
    return np.bincount(place.astype(np.intp), minlength=HISTOGRAM_BINS + 2)
