"""A finished fit apart from its rows, and what it makes of each block of those rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.losses import Loss, standardised
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import without_rounding


class FittedRows(NamedTuple):
    """A block at the fit. Each array has one entry for each row."""

    block: Block
    residuals: Floats
    z: Floats  # 0 throughout an exact fit, which has no scale
    weight: Floats  # in an exact fit, 1 on the plane and 0 off it


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """The coefficients, the loss and the scale. It is small enough to send to every worker.

    Attributes:
        beta: (width,) The coefficients.
        scale: 0 for an exact fit.
        resolution: In an exact fit, residuals this small count as 0.
    """

    beta: Floats
    loss: Loss
    scale: float
    resolution: float

    def rows(self, block: Block) -> FittedRows:
        """Work out each row's residual, z and weight."""
        residuals = self.residuals(block)
        if self.scale == 0:
            residuals = without_rounding(block, residuals, self.resolution)
            return FittedRows(block, residuals, np.zeros(len(block)), 1.0 * (residuals == 0))
        z = standardised(residuals, self.scale)
        return FittedRows(block, residuals, z, self.loss.weight(z))

    def outliers(self, rows: FittedRows, cutoff: float) -> Mask:
        """Find the rows beyond the cutoff, or off the plane of an exact fit."""
        return np.abs(rows.z) > cutoff if self.scale else rows.residuals != 0

    def residuals(self, block: Block) -> Floats:
        """(m,) The target less the fitted value, times the root of any row weight."""
        return block.y - self._weighted_values(block)

    def values(self, block: Block) -> Floats:
        """(m,) The fitted values."""
        return block.unweighted(self._weighted_values(block))

    # A fit with absorbed effects overrides the rest.

    def _weighted_values(self, block: Block) -> Floats:
        return block.fitted(self.beta)

    def leverage(self, rows: FittedRows, inverse_gram: Floats) -> Floats:
        """(m,) Each row's share in its own fitted value: h = w·xᵀ(XᵀWX)⁻¹x."""
        return rows.block.per_draw(rows.weight) * rows.block.quadratic(inverse_gram)

    def singletons(self, block: Block) -> Mask:
        """Find the rows that have an absorbed effect to themselves."""
        return np.zeros(len(block), bool)

    def without_crossed(self, block: Block) -> Block:
        """Take the crossed absorbed columns out of the regressors."""
        return block

    def for_sandwich(self, rows: FittedRows, inverse_gram: Floats) -> tuple[Block, Floats]:
        """Give the regressors that the slopes rest on, and each row's leverage to allow for."""
        return rows.block, self.leverage(rows, inverse_gram)
