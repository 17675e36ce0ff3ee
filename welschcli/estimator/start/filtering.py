"""Finding the rows that lie far from the bulk of the numeric columns.

The distance is Mahalanobis's, from the mean and covariance of the closest half of the rows. That
half is found by the concentration steps of Rousseeuw and Van Driessen (1999), from the medians.
"""

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.quantiles import medians, quantile, ranked
from welschcli.estimator.rows.block import Block

# The closest half has nearly always settled by then, and it only serves to propose a start.
CONCENTRATION_STEPS = 6
# The 97.5% point of the standard normal. One Gaussian row in forty is beyond the cut.
NORMAL_975 = 1.959964
# In MADs. Values are held within this, so that products of their squares stay finite.
LARGEST_VALUE = 1e30
# An axis with less than this share of the largest variance is one that the closest half lacks.
LEAST_VARIANCE = 1e-9
# Distances this close count as tied, so that rounding does not part equal rows.
TIED = 1e-6


def filterable(block: Block, *, with_target: bool) -> Floats:
    """(columns, m) The numeric covariates, and the target if asked, by their medians and MADs.

    It leaves out any column with two values or a MAD of 0: filtering on those would throw out
    whole groups of rows.
    """
    columns = block.x[list(block.layout.measured)]
    if with_target:
        columns = np.vstack([columns, block.unweighted(block.y)])
    columns = columns - medians(columns, block.count)[:, None]
    spread = spreads_of(columns, block.count)
    usable = spread > 0
    return (columns[usable] / spread[usable, None]).clip(-LARGEST_VALUE, LARGEST_VALUE)


def spreads_of(centred: Floats, count: Floats | None) -> Floats:
    """(columns,) The MAD of each column, given less its median; or 0 if it has only two values."""
    low = centred.min(axis=1, keepdims=True)
    high = centred.max(axis=1, keepdims=True)
    has_three_values = ((centred > low) & (centred < high)).any(axis=1)
    return np.where(has_three_values, medians(np.abs(centred), count), 0)


def remoteness(columns: Floats, count: Floats | None = None) -> Floats:
    """(m,) Each row's robust distance, over the cut of χ² at 97.5%. Above 1, a row is far.

    `columns` is from `filterable`. With too few rows to judge by, every row gets 0.
    """
    dimensions, rows = columns.shape
    cases = rows if count is None else count.sum()
    if not dimensions or cases <= 2 * dimensions:
        return np.zeros(rows)

    half = (cases + dimensions) // 2
    scores = columns
    squared = np.einsum("ij,ij->j", scores, scores)
    closest = np.zeros(rows, bool)
    for _ in range(CONCENTRATION_STEPS):
        now_closest = squared <= ranked(squared, half, count) * (1 + TIED)
        if np.array_equal(now_closest, closest):
            break
        closest = now_closest
        own_count = np.ones(np.count_nonzero(closest)) if count is None else count[closest]
        scores = _whitened(columns, columns.compress(closest, axis=1), own_count / own_count.sum())
        squared = np.einsum("ij,ij->j", scores, scores)

    # The closest half has too small a covariance, so the median distance is set to that of χ².
    middle = quantile(squared, 0.5, count)
    if middle == 0:
        return np.zeros(rows)
    rank = len(scores)
    return np.sqrt(squared / middle * _chi_squared(rank, 0) / _chi_squared(rank, NORMAL_975))


def _whitened(columns: Floats, core: Floats, shares: Floats) -> Floats:
    """(rank, m) The rows in coordinates where the `core` rows have mean 0 and covariance I."""
    centre = np.dot(core, shares)[:, None]
    core = core - centre
    variances, axes = np.linalg.eigh((core * shares) @ core.T)
    spanned = variances > LEAST_VARIANCE * max(variances[-1], LEAST_VARIANCE)
    return (axes[:, spanned] / np.sqrt(variances[spanned])).T @ (columns - centre)


def _chi_squared(df: int, normal_quantile: float) -> float:
    """A quantile of χ², by Wilson and Hilferty's approximation, which is ample for a cut."""
    variance = 2 / (9 * df)
    return df * (1 - variance + normal_quantile * variance**0.5) ** 3
