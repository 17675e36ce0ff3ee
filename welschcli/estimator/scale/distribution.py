"""The distribution of residuals, as something that adds up over blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.quantiles import ranked

# A table of up to this many rows keeps every residual, in any engine.
EXACT_ROWS = 50_000

# A bin holds the floats that share their exponent and so many more bits. It is under 1% wide.
_MANTISSA_BITS = 7
_OCTAVES = 16  # that the bins reach, above and below the unit
_BINS = 2 * _OCTAVES << _MANTISSA_BITS  # for each sign
_FIRST_BIN = (1023 - _OCTAVES) << _MANTISSA_BITS  # 1023 is the exponent of 1.0
_RELATIVE_WIDTH = np.log(2) / (1 << _MANTISSA_BITS)


@dataclass(frozen=True)
class Distribution:
    """Residuals, either each as it is or in a histogram whose size does not grow with the rows.

    Both kinds are read in the same way, through `values` and `counts`.

    Attributes:
        exact: Each block's residuals, if they are kept.
        cases: The cases that those stand for, if not one each.
        bins: (2, bins) Otherwise, the count and the sum of the residuals in each bin.
    """

    exact: tuple[Floats, ...] = ()
    cases: tuple[Floats, ...] = ()
    bins: Floats | None = None

    @classmethod
    def of(
        cls, values: Floats, unit: float, count: Floats | None = None, *, exact: bool
    ) -> "Distribution":
        """Take one block's residuals. `unit` is their rough size, around which the bins lie."""
        if exact:
            return cls(exact=(values,), cases=() if count is None else (count,))
        # A float's leading bits are its logarithm, near enough. Zero has a bin of its own.
        index = (np.abs(values) / unit).view(np.int64) >> (52 - _MANTISSA_BITS)
        index = np.clip(index - _FIRST_BIN, 1, _BINS) * np.sign(values).astype(np.int64) + _BINS
        size = 2 * _BINS + 1
        counts = np.bincount(index, count, size)
        sums = np.bincount(index, values if count is None else values * count, size)
        return cls(bins=np.array([counts, sums]))

    def __add__(self, other: "Distribution") -> "Distribution":
        if self.bins is None or other.bins is None:
            return Distribution(exact=self.exact + other.exact, cases=self.cases + other.cases)
        return Distribution(bins=self.bins + other.bins)

    @cached_property
    def values(self) -> Floats:
        """Every residual, or the mean of every bin that has any."""
        if self.bins is None:
            return np.concatenate(self.exact)
        counts, sums = self.bins
        return sums[counts > 0] / self.counts

    @cached_property
    def counts(self) -> Floats:
        """The cases that each of the `values` stands for."""
        if self.bins is None:
            return np.concatenate(self.cases) if self.cases else np.ones(len(self.values))
        return self.bins[0, self.bins[0] > 0]

    def within(self, limit: float) -> Floats:
        """Give `counts`, with 0 for the values beyond ±limit. A bin astride it counts in part."""
        size = np.abs(self.values)
        if self.bins is None or limit == 0 or np.isinf(limit):
            return self.counts * (size < limit)
        return self.counts * np.clip((1 - size / limit) / _RELATIVE_WIDTH + 0.5, 0, 1)

    def size_at(self, rank: float) -> float:
        """The size of the residual with this rank by size, counted from 1."""
        size = np.abs(self.values)
        if self.bins is None:
            return ranked(size, rank - 1, self.counts if self.cases else None)
        order = np.argsort(size)
        counts = self.counts[order]
        middle_ranks = np.cumsum(counts) - (counts - 1) / 2
        return float(np.interp(rank, middle_ranks, size[order]))

    def quartiles_and_mad(self) -> tuple[float, float, float, float]:
        """The three quartiles, and the median absolute deviation from the median."""
        if self.bins is None:
            values = np.concatenate(self.exact)
            q1, median, q3 = (_quantile_in_place(values, share) for share in (0.25, 0.5, 0.75))
            values -= median
            return q1, median, q3, _quantile_in_place(np.abs(values, out=values), 0.5)
        share_below = (np.cumsum(self.counts) - self.counts / 2) / self.counts.sum()
        q1, median, q3 = np.interp([0.25, 0.5, 0.75], share_below, self.values)
        distances = np.sort(np.abs(self.values - median))
        share_within = np.interp(median + distances, self.values, share_below)
        share_within -= np.interp(median - distances, self.values, share_below)
        return float(q1), float(median), float(q3), float(np.interp(0.5, share_within, distances))


def _quantile_in_place(values: Floats, share: float) -> float:
    """As `np.quantile`, but it partitions at one rank. NumPy is far slower with two."""
    whole, part = divmod(share * (len(values) - 1), 1)
    rank = int(whole)
    values.partition(rank)
    if not part:
        return float(values[rank])
    return float(values[rank] + (values[rank + 1 :].min() - values[rank]) * part)
