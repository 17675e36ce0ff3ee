"""How far a batch may differ from what is expected by chance alone."""

import math
from bisect import bisect_left
from statistics import NormalDist

import numpy as np

from welschcli.estimator.arrays import Floats


def critical(chance: float, df: float) -> float:
    """Return the number of standard errors that is passed, on one side, with this chance.

    It is nearly Student's t, from the Gaussian quantile z: t² = df (exp(z² c) − 1), where
    c = (df − 1.5) / (df − 1)².
    """
    z = NormalDist().inv_cdf(1 - chance)
    return math.sqrt(df * math.expm1(z * z * (df - 1.5) / (df - 1) ** 2))


def critical_values(chance: float, df: Floats) -> Floats:
    """Return `critical` for each of an array of degrees of freedom."""
    z = NormalDist().inv_cdf(chance)
    return np.sqrt(df * np.expm1(z * z * (df - 1.5) / (df - 1) ** 2))


def most_by_chance(count: float, of: int, rows: int, chance: float) -> float:
    """Return the largest share of `rows` new rows that is in keeping with `count` in `of` old ones.

    The test is the likelihood ratio of the 2 × 2 table, 2 Σ seen × log(seen / due), on one side.
    """
    # Half a row more, since none in a few hundred does not mean none at all.
    count += 0.5
    of += 1
    if not rows or count >= of:
        return 1.0

    def deviance(found: int) -> float:
        share = (count + found) / (of + rows)
        cells = [
            (count, of * share),
            (of - count, of * (1 - share)),
            (found, rows * share),
            (rows - found, rows * (1 - share)),
        ]
        return 2 * sum(seen * math.log(seen / due) for seen, due in cells if seen > 0)

    # From the count that is due, the deviance only rises.
    least = math.ceil(rows * count / of)
    threshold = NormalDist().inv_cdf(chance) ** 2
    passing = bisect_left(range(least, rows + 1), threshold, key=deviance)
    return (least + passing - 1) / rows


def arcsine_root(share: Floats | float) -> Floats:
    """Return asin √share: on that scale, any share of n rows has the error 1 / (2√n)."""
    return np.arcsin(np.sqrt(np.clip(share, 0, 1)))


def as_share(angle: Floats | float) -> Floats:
    """Undo `arcsine_root`."""
    return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
