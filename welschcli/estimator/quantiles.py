"""Medians and quantiles of finite numbers. On a sample, NumPy's own spend most of their time on
generality that is not needed."""

from collections.abc import Sequence

import numpy as np

from welschcli.estimator.arrays import Floats


def median(values: Floats) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2]) / 2 + float(ordered[len(values) // 2]) / 2


def quantiles(values: Floats, shares: Sequence[float] | Floats) -> Floats:
    return of_ordered(np.sort(values), shares)


def of_ordered(ordered: Floats, shares: Sequence[float] | Floats) -> Floats:
    """The quantiles of values that are in order."""
    places = np.multiply(shares, len(ordered) - 1)
    below = places.astype(np.intp)
    low, high = ordered[below], ordered.take(below + 1, mode="clip")
    return low + (places - below) * (high - low)
