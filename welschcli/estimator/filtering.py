"""Iterative filtering: which rows lie far from the bulk of the numeric columns."""

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.ranks import medians, quantile, ranked
from welschcli.estimator.rows.block import Block

CONCENTRATION_STEPS = 6
NORMAL_975 = 1.959964


def filterable(block: Block, *, with_target: bool) -> Floats:
    """The numeric columns by median and MAD (columns × rows), less indicators and those whose
    MAD is zero: filtering on these would throw out whole groups."""
    columns = block.x[list(block.layout.measured)]
    if with_target:
        columns = np.vstack([columns, block.unweighted(block.y)])
    columns = columns - medians(columns, block.count)[:, None]
    spread = medians(np.abs(columns), block.count)
    low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    usable = (spread > 0) & ((columns > low) & (columns < high)).any(axis=1)
    return np.clip(columns[usable] / spread[usable, None], -1e30, 1e30)


def remoteness(columns: Floats, cases: Floats | None = None) -> Floats:
    """Each row's robust Mahalanobis distance over the χ² 97.5% cut: above 1 is far."""
    count, rows = columns.shape
    total = rows if cases is None else cases.sum()
    if not count or total <= 2 * count:
        return np.zeros(rows)
    half = (total + count) // 2
    squared = np.einsum("ij,ij->j", columns, columns)
    for _ in range(CONCENTRATION_STEPS):
        # A threshold with a margin, not a count, so that tied rows go in or out together.
        inside = squared <= ranked(squared, half, cases) * (1 + 1e-6)
        core, own = columns.compress(inside, axis=1), None if cases is None else cases[inside]
        centre = np.average(core, 1, own, keepdims=True)
        core = core - centre
        shares = core / core.shape[1] if own is None else core * (own / own.sum())
        variances, axes = np.linalg.eigh(shares @ core.T)
        spanned = variances > 1e-9 * max(variances[-1], 1e-9)
        scores = (axes[:, spanned] / np.sqrt(variances[spanned])).T @ (columns - centre)
        squared = np.einsum("ij,ij->j", scores, scores)
    if (middle := quantile(squared, 0.5, cases)) == 0:
        return np.zeros(rows)
    rank = len(scores)
    return np.sqrt(squared / middle * _chi_squared(rank, 0) / _chi_squared(rank, NORMAL_975))


def _chi_squared(df: int, normal_quantile: float) -> float:
    """Wilson and Hilferty's approximate quantile, which is ample for a cut."""
    variance = 2 / (9 * df)
    return df * (1 - variance + normal_quantile * variance**0.5) ** 3
