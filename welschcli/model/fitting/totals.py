"""How the means of the fitted rows compare with their targets' total.

A mean leaves out the flagged rows. That is right if they are errors, and falls short if they are an
honest tail. No fit can tell which, so the model keeps the ratio, and `predict --mean` warns by it.

A row's mean goes by the noise of all rows, which is known only after the last pass. So that pass
puts the rows into cells by their fitted value and scale, and a cell's mean stands for its rows'.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from welschcli.design.transforms import IDENTITY
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.fitted import FittedRows
from welschcli.model.model import Model
from welschcli.model.smearing import Smearing

# Cells are this wide in arsinh of the encoded fitted value, and in the logarithm of the scale. The
# total of the means is then right to a few parts in a thousand.
FITTED_WIDTH = 0.04
SCALE_WIDTH = 0.1
# So many reach to fitted values of ±70 typical distances from the centre, and to scales from a
# twentieth of the typical one to twenty times it. Rows beyond share the outermost cells.
FITTED_CELLS = 250
SCALE_CELLS = 60
# A share of the total means nothing if the targets' signs cancel over half of their size.
LEAST_NET_SHARE = 0.5


class TotalSums(NamedTuple):
    """Sums over cases, which add up over blocks."""

    cells: Floats  # (3, cells): the cases, their encoded fitted values, and their relative scales
    target: float
    target_size: float  # of the targets' absolute values


def total_sums(model: Model, rows: FittedRows) -> TotalSums:
    """Add up one block's rows, flagged or not."""
    block = rows.block
    fitted = block.unweighted(block.y - rows.residuals)
    scale = block.unweighted(np.ones(len(block)))
    summands = [block.counted(each) for each in (np.ones(len(block)), fitted, scale)]
    if model.encoding.target.transform == IDENTITY:
        # The mean is linear in both, so one cell is exact.
        cells = np.array([[each.sum()] for each in summands])
    else:
        cell = _cell(np.arcsinh(fitted) / FITTED_WIDTH, FITTED_CELLS)
        count = FITTED_CELLS
        if block.sqrt_weight is not None:
            cell += FITTED_CELLS * _cell(np.log(scale) / SCALE_WIDTH, SCALE_CELLS)
            count *= SCALE_CELLS
        cells = np.array([np.bincount(cell, each, count) for each in summands])
    targets = block.counted(block.actual)
    with np.errstate(over="ignore", invalid="ignore"):
        return TotalSums(cells, float(targets.sum()), float(np.abs(targets).sum()))


def measured(
    smearing: Smearing, model: Model, sums: TotalSums, largest_residual: float
) -> Smearing:
    """Complete a model's smearing with what its fitted rows show.

    `largest_residual` is that of the rows that have a say in the mean, in encoded units.
    """
    encoding = model.encoding
    # Row weights say how noisy a row is, even beyond those that were seen. A spread only guesses.
    has_guessed_scales = encoding.spread_varies and encoding.weights is None
    if has_guessed_scales and encoding.target.transform != IDENTITY and largest_residual > 0:
        smearing = replace(smearing, largest_residual=largest_residual)
    if not abs(sums.target) > LEAST_NET_SHARE * sums.target_size:
        return smearing

    cases, fitted, scale = sums.cells[:, sums.cells[0] > 0]
    with np.errstate(over="ignore", invalid="ignore"):
        means = smearing.mean(encoding.target, fitted / cases, model.scale * scale / cases)
        share = float(cases @ means / sums.target)
    return replace(smearing, share_of_total=share) if np.isfinite(share) else smearing


def _cell(place: Floats, cells: int) -> Ints:
    """Give the cell of each place, among so many that are 1 wide and centred on 0."""
    return np.clip(place + cells / 2, 0, cells - 1).astype(np.intp)
