"""Rows in time: a covariance that allows for neighbours being alike, and a test of that.

The rows of each of the T times are summed first, as gₜ = Σψx (Driscoll and Kraay, 1998). The meat
of the sandwich is then Σₜ Σₛ k(t − s)·gₜgₛᵀ, with Bartlett's weights k(j) = max(1 − |j|/S, 0).
The bandwidth S is the lags plus one (Newey and West, 1987).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats

# The default bandwidth is this many times √T, as Lazarus, Lewis, Stock and Watson (2018) advise.
# The textbook's few lags leave out too much of the correlation.
BANDWIDTH_FACTOR = 1.3
# The integral of the square of Bartlett's kernel.
SQUARED_KERNEL = 2 / 3


@dataclass(frozen=True)
class Bartlett:
    """Bartlett's weights over so many times, for pairs that are up to `lags` times apart.

    With many lags the meat is both too small and noisy. `correction` and `df` give it the mean and
    about the variance of a χ², so that t stands in for the fixed-b critical values of Kiefer and
    Vogelsang (2005). With no lags, both are those of clustering by time.
    """

    times: int
    lags: int

    @classmethod
    def usual(cls, times: int) -> "Bartlett":
        return cls(times, lags=min(math.ceil(BANDWIDTH_FACTOR * math.sqrt(times)), times) - 1)

    @property
    def bandwidth(self) -> int:
        return self.lags + 1

    @property
    def df(self) -> int:
        """The degrees of freedom of t tests and intervals: T/(S·∫k²)."""
        return min(math.ceil(self.times / (self.bandwidth * SQUARED_KERNEL)), self.times - 1)

    @property
    def correction(self) -> float:
        """What makes up for the sums adding to 0 at the fit: 1/(1 − Σₜ Σₛ k(t − s)/T²)."""
        total_weight = self.times * self.bandwidth - (self.bandwidth**2 - 1) / 3
        return 1 / (1 - total_weight / self.times**2)

    def meat(self, runs: Iterable[Floats], width: int) -> Floats:
        """(width, width) Weigh the products of the times' sums, which come in order, in runs.

        Each run is (times, width). Two times that are j apart share S − j of the windows of S
        times. So the meat is Σmmᵀ/S over the totals m of all windows, with those that overhang an
        end, and its cost does not grow with the lags.
        """
        meat = np.zeros((width, width))
        overhang = np.zeros((self.lags, width))
        earlier = overhang
        for run in runs:
            joined = np.vstack([earlier, run])
            meat += self._window_products(joined)
            earlier = joined[len(joined) - self.lags :]
        meat += self._window_products(np.vstack([earlier, overhang]))
        return meat / self.bandwidth

    def _window_products(self, sums: Floats) -> Floats:
        """Σmmᵀ over the windows that lie wholly within these sums."""
        running = np.zeros((len(sums) + 1, sums.shape[1]))
        np.cumsum(sums, axis=0, out=running[1:])
        totals = running[self.bandwidth :] - running[: -self.bandwidth]
        return totals.T @ totals


class Autocorrelation(NamedTuple):
    """How alike the residuals of each time are to those of the next.

    Attributes:
        value: Their correlation.
        statistic: It is about standard normal if the rows are independent.
    """

    rows: int
    times: int
    value: float
    statistic: float


# Sums by time that vary by less than this share of what independent rows would give have been
# fitted, as they are by an effect for each time. What is left of them is only rounding.
LEAST_VARIANCE_LEFT = 0.1


def autocorrelation(times: Floats, psi: Floats) -> Autocorrelation:
    """Measure it from each row's time and ψ, which are (m,) and in any order.

    With vₜ the centred Σψ/√m of the m rows of a time, the statistic is Σvₜvₜ₊₁/√Σ(vₜvₜ₊₁)². That
    holds under noise of uneven size too (Lobato, Nankervis and Savin, 2001).
    """
    _, time, rows = np.unique(times, return_inverse=True, return_counts=True)
    centred = psi - psi.mean()
    sums = np.bincount(time, centred) / np.sqrt(rows)
    products = sums[1:] * sums[:-1]
    if not products.any() or np.mean(sums**2) < LEAST_VARIANCE_LEFT * np.mean(centred**2):
        return Autocorrelation(len(psi), len(sums), value=0.0, statistic=0.0)
    return Autocorrelation(
        rows=len(psi),
        times=len(sums),
        value=float(products.sum() / (sums @ sums)),
        statistic=float(products.sum() / np.linalg.norm(products)),
    )
