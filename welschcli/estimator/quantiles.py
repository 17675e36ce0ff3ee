"""Medians and quantiles of finite numbers, which may each stand for a count of cases.

NumPy's own take no counts with interpolation, and on a sample they spend most of their time on
generality that is not needed here. A `count` of None is one case for each value.
"""

from collections.abc import Sequence

import numpy as np

from welschcli.estimator.arrays import Floats

# The standard deviation of Gaussian noise, over its median absolute deviation (MAD).
MAD_TO_SD = 1.482602218505602


def median(values: Floats) -> float:
    """The median of a vector."""
    return float(medians(values))


def medians(rows: Floats, count: Floats | None = None) -> Floats:
    """(k,) The median of each row of a (k, m) matrix."""
    if count is not None:
        return np.array([quantile(row, 0.5, count) for row in rows])
    ordered = np.sort(rows).T
    # Each is halved first, since the sum of two huge values would overflow.
    return ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2


def quantile(values: Floats, share: float, count: Floats | None) -> float:
    """One quantile, as `np.quantile` would give it if each value were repeated `count` times."""
    if count is None:
        return float(quantiles(values, [share])[0])
    below, part = divmod(share * (float(count.sum()) - 1), 1)
    low = ranked(values, below, count)
    high = ranked(values, below + 1, count)
    return low + part * (high - low)


def quantiles(values: Floats, shares: Sequence[float] | Floats) -> Floats:
    """Several quantiles of a vector, as `np.quantile` gives them."""
    return of_ordered(np.sort(values), shares)


def of_ordered(ordered: Floats, shares: Sequence[float] | Floats) -> Floats:
    """Several quantiles of values that are already in order."""
    places = np.multiply(shares, len(ordered) - 1)
    below = places.astype(np.intp)
    low = ordered[below]
    high = ordered.take(below + 1, mode="clip")
    return low + (places - below) * (high - low)


def ranked(values: Floats, rank: float, count: Floats | None) -> float:
    """The value of the case that has `rank` smaller cases before it."""
    if count is None:
        return float(np.partition(values, int(rank))[int(rank)])
    order = np.argsort(values)
    place = np.searchsorted(np.cumsum(count[order])[:-1], rank, side="right")
    return float(values[order[place]])


def ranked_each(rows: Floats, rank: float, count: Floats | None) -> Floats:
    """(k,) `ranked`, in each row of a (k, m) matrix."""
    if count is None:
        return np.partition(rows, int(rank))[:, int(rank)]
    return np.array([ranked(row, rank, count) for row in rows])


def robust_divisors(distances: Floats, farthest: Floats) -> Floats:
    """(k,) Give each of k columns its MAD, as a standard deviation.

    `distances` is (k, m): how far a sample of each column's values are from its centre. If most are
    0, the others' median serves. If all are, the distance of the whole column's `farthest` does.
    """
    typical = medians(distances)
    for column in np.flatnonzero(typical == 0):
        others = distances[column, distances[column] > 0]
        typical[column] = median(others) if len(others) else farthest[column] or 1.0
    return typical.clip(1e-300, 1e300) * MAD_TO_SD
