"""The curvature of the objective at a point, which tells a strict minimum from a saddle."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.objective import Objective, Point, PointSums
from welschcli.estimator.rows.block import Block

Verdict = Literal["strictly-convex", "flat", "not-convex"]

# The basin of the paper's Theorem 1 holds the rows with at least this weight.
BASIN_WEIGHT = float(np.exp(-1 / 4))
# An eigenvalue nearer 0 than this counts as no curvature. That of least squares is 1.
FLAT = 1e-4
# If even the largest eigenvalue is below this, next to no row has any weight.
WEIGHTLESS = 0.01


@dataclass(frozen=True)
class Curvature:
    """The second derivatives at one point. The matrices have shape (width, width).

    Attributes:
        point: The value and the gradient, from the same pass.
        hessian: Σψ′xxᵀ.
        weighted_gram: Σwxxᵀ.
        outside_gram: Σxxᵀ over the rows outside the basin.
        basin_fraction: The share of the cases inside it.
        whitener: That of `weighted_gram`.
        eigenvalues: (p,) The Hessian's, relative to `weighted_gram`, least first. They have the
            signs of those relative to XᵀX, but one wild covariate in a rejected row cannot push
            them towards zero.
    """

    point: Point
    hessian: Floats
    weighted_gram: Floats
    outside_gram: Floats
    basin_fraction: float
    whitener: Floats
    eigenvalues: Floats

    @classmethod
    def at(cls, objective: Objective, beta: Floats) -> "Curvature":
        """Measure it, in one pass."""
        design = objective.design
        loss = objective.loss
        scale = objective.scale

        def sums(block: Block) -> tuple[PointSums, Floats, Floats, Floats, float]:
            z = block.z_scores(beta, loss, scale)
            weight = loss.weight(z)
            point = PointSums.of(block, loss, z, weight)
            weighted_gram, hessian = block.gram_and_hessian(weight, loss.slope(z, weight))
            outside = block.take(weight < BASIN_WEIGHT)
            return point, hessian, weighted_gram, outside.gram(), outside.cases

        point, hessian, weighted_gram, outside_gram, outside_cases = design.blocks.sum(sums)
        whitener = design.whitener(weighted_gram)
        return cls(
            point=objective.point(beta, point),
            hessian=hessian,
            weighted_gram=weighted_gram,
            outside_gram=outside_gram,
            basin_fraction=1 - outside_cases / design.cases,
            whitener=whitener,
            eigenvalues=np.linalg.eigvalsh(whitener.T @ hessian @ whitener / design.cases),
        )

    @property
    def verdict(self) -> Verdict:
        if self.eigenvalues[0] > FLAT:
            return "strictly-convex"
        return "flat" if self.eigenvalues[0] >= -FLAT else "not-convex"

    @property
    def has_weight(self) -> bool:
        """Whether any rows hold the fit. With none, the gradient vanishes although it is no fit."""
        return bool(self.eigenvalues[-1] > WEIGHTLESS)

    def is_stationary(self, tolerance: float) -> bool:
        """Whether the gradient is near 0, when whitened by the weights at this very point.

        The solver went by an earlier whitener, so this allows ten times its tolerance.
        """
        size = self.point.relative(float(np.linalg.norm(self.point.gradient @ self.whitener)))
        return size <= 10 * max(tolerance, self.point.rounding)

    def flattest(self, count: int) -> Floats:
        """(width, count) The directions of least curvature."""
        vectors = np.linalg.eigh(self.whitener.T @ self.hessian @ self.whitener)[1]
        return self.whitener @ vectors[:, :count]

    def unheld_directions(self, most: int) -> Floats:
        """(width, up to `most`) The directions in which the objective does not curve upwards."""
        return self.flattest(min(int((self.eigenvalues <= FLAT).sum()), most))
