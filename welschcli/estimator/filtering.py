"""Iterative filtering: which rows lie far from the bulk of the numeric columns."""

import numpy as np

from welschcli.design.block import Block, Floats

CONCENTRATION_STEPS = 6
NORMAL_975 = 1.959964


def filterable(block: Block, *, with_target: bool) -> Floats:
    """The numeric columns by median and MAD (columns × rows), less indicators and those whose
    MAD is zero: filtering on these would throw out whole groups."""
    columns = block.x[list(block.layout.measured)]
    if with_target:
        columns = np.vstack([columns, block.unweighted(block.y)])
    columns = columns - np.median(columns, axis=1, keepdims=True)
    spread = np.median(np.abs(columns), axis=1)
    low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    usable = (spread > 0) & ((columns > low) & (columns < high)).any(axis=1)
    return np.clip(columns[usable] / spread[usable, None], -1e30, 1e30)


def remoteness(columns: Floats) -> Floats:
    """Each row's robust Mahalanobis distance over the χ² 97.5% cut: above 1 is far."""
    count, rows = columns.shape
    if not count or rows <= 2 * count:
        return np.zeros(rows)
    half = (rows + count) // 2
    squared = np.einsum("ij,ij->j", columns, columns)
    for _ in range(CONCENTRATION_STEPS):
        # A threshold with a margin, not a count, so that tied rows go in or out together.
        core = columns[:, squared <= np.partition(squared, half)[half] * (1 + 1e-6)]
        centre = core.mean(axis=1, keepdims=True)
        core = core - centre
        variances, axes = np.linalg.eigh(core @ core.T / core.shape[1])
        spanned = variances > 1e-9 * max(variances[-1], 1e-9)
        scores = (axes[:, spanned] / np.sqrt(variances[spanned])).T @ (columns - centre)
        squared = np.einsum("ij,ij->j", scores, scores)
    if (middle := np.median(squared)) == 0:
        return np.zeros(rows)
    rank = len(scores)
    return np.sqrt(squared / middle * _chi_squared(rank, 0) / _chi_squared(rank, NORMAL_975))


def _chi_squared(df: int, normal_quantile: float) -> float:
    """Wilson and Hilferty's approximate quantile, which is ample for a cut."""
    variance = 2 / (9 * df)
    return df * (1 - variance + normal_quantile * variance**0.5) ** 3
