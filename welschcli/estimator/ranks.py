"""Order statistics of values that each stand for a count of cases. None is one case each."""

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.quantiles import median


def ranked(values: Floats, rank: float, count: Floats | None) -> float:
    """The value of the case that has `rank` others before it."""
    if count is None:
        return float(np.partition(values, int(rank))[int(rank)])
    order = np.argsort(values)
    at = np.searchsorted(np.cumsum(count[order])[:-1], rank, side="right")
    return float(values[order[at]])


def quantile(values: Floats, share: float, count: Floats | None) -> float:
    if count is None:
        return float(np.median(values) if share == 0.5 else np.quantile(values, share))
    below, part = divmod(share * (float(count.sum()) - 1), 1)
    low, high = (ranked(values, rank, count) for rank in (below, below + 1))
    return low + part * (high - low)


def medians(rows: Floats, count: Floats | None) -> Floats:
    """That of each row of a matrix."""
    if count is None:
        return np.array([median(row) for row in rows])
    return np.array([quantile(row, 0.5, count) for row in rows])
