"""The distribution of residuals as something that adds up over blocks.

A small table keeps every value. A large one keeps a count and a sum in each of a fixed set of
bins, under 1% wide, so its size does not grow with the rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.ranks import ranked

# Tables up to this many rows are always tallied exactly.
EXACT_ROWS = 50_000

_MANTISSA_BITS = 7
_OCTAVES = 16  # on each side of the unit
_BINS = 2 * _OCTAVES << _MANTISSA_BITS
_FIRST = (1023 - _OCTAVES) << _MANTISSA_BITS
_RELATIVE_WIDTH = np.log(2) / (1 << _MANTISSA_BITS)


@dataclass(frozen=True)
class Tally:
    exact: tuple[Floats, ...] = ()
    bins: Floats | None = None  # (2, bins): counts and sums
    cases: tuple[Floats, ...] = ()  # that each exact value stands for, if not one

    @classmethod
    def of(
        cls, values: Floats, unit: float, count: Floats | None = None, *, exact: bool
    ) -> "Tally":
        """`unit` is the rough size of the values; bins are laid out around it."""
        if exact:
            return cls((values,), cases=() if count is None else (count,))
        # A float's leading bits are its logarithm, near enough. Zero has a bin of its own.
        index = (np.abs(values) / unit).view(np.int64) >> (52 - _MANTISSA_BITS)
        index = np.clip(index - _FIRST, 1, _BINS) * np.sign(values).astype(np.int64) + _BINS
        size = 2 * _BINS + 1
        sums = np.bincount(index, values if count is None else values * count, size)
        return cls(bins=np.array([np.bincount(index, count, size), sums]))

    def __add__(self, other: "Tally") -> "Tally":
        if self.bins is None or other.bins is None:
            return Tally(self.exact + other.exact, cases=self.cases + other.cases)
        return Tally(bins=self.bins + other.bins)

    @cached_property
    def values(self) -> Floats:
        """Every value, or the mean of every bin in use."""
        if self.bins is None:
            return np.concatenate(self.exact)
        return self.bins[1, self.bins[0] > 0] / self.counts

    @cached_property
    def counts(self) -> Floats:
        if self.bins is None:
            return np.concatenate(self.cases) if self.cases else np.ones(len(self.values))
        return self.bins[0, self.bins[0] > 0]

    def within(self, limit: float) -> Floats:
        """The counts of the values smaller than `limit`. A bin astride it counts in part."""
        size = np.abs(self.values)
        if self.bins is None or limit == 0 or np.isinf(limit):
            return self.counts * (size < limit)
        return self.counts * np.clip((1 - size / limit) / _RELATIVE_WIDTH + 0.5, 0, 1)

    def size_at(self, rank: float) -> float:
        """The size of the value with this rank by size, from 1."""
        if self.cases:
            return ranked(np.abs(self.values), rank - 1, self.counts)
        order = np.argsort(np.abs(self.values))
        counts = self.counts[order]
        return float(
            np.interp(rank, np.cumsum(counts) - (counts - 1) / 2, np.abs(self.values[order]))
        )

    def quartiles_and_mad(self) -> tuple[float, float, float, float]:
        """The three quartiles, and the median absolute deviation from the median."""
        if self.bins is None:
            values = np.concatenate(self.exact)
            q1, median, q3 = (_quantile(values, share) for share in (0.25, 0.5, 0.75))
            values -= median
            return q1, median, q3, _quantile(np.abs(values, out=values), 0.5)
        below = (np.cumsum(self.counts) - self.counts / 2) / self.counts.sum()
        q1, median, q3 = np.interp([0.25, 0.5, 0.75], below, self.values)
        reach = np.sort(np.abs(self.values - median))
        share = np.interp(median + reach, self.values, below)
        share -= np.interp(median - reach, self.values, below)
        return float(q1), float(median), float(q3), float(np.interp(0.5, share, reach))


def _quantile(values: Floats, share: float) -> float:
    """As `np.quantile`, but in place, and with one rank: NumPy is far slower with two."""
    rank, part = divmod(share * (len(values) - 1), 1)
    values.partition(at := int(rank))
    return float(values[at] + (values[at + 1 :].min() - values[at]) * part if part else values[at])
