"""The curvature of the objective at a solution, and the convexity diagnostic.

Reported eigenvalues are relative to XᵀX, so they have no unit and 1 means least squares.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.solver import Objective, Point, PointSums, point_sums, z_scores

# The paper's basin holds the rows with a weight of at least exp(−1/4). Its proof bounds ψ′ from
# below by one constant for these rows and by another for the rest.
BASIN_WEIGHT = float(np.exp(-1 / 4))
SLOPE_INSIDE = BASIN_WEIGHT / 2
SLOPE_OUTSIDE = float(-2 * np.exp(-3 / 2))
# Curvature below this, against the weighted design, counts as none.
FLAT = 1e-4


@dataclass(frozen=True)
class Curvature:
    point: Point  # measured in the same pass
    hessian: Floats  # Σψ′xxᵀ
    weighted: Floats  # Σwxxᵀ
    outside: Floats  # Σxxᵀ over the rows outside the basin
    basin_fraction: float
    whitener: Floats  # the whitener at this point
    # The Hessian's eigenvalues against the weighted design, least first. They have the signs of
    # those against XᵀX, but one wild covariate in a rejected row cannot push them towards zero.
    values: Floats

    @classmethod
    def at(cls, objective: Objective, beta: Floats) -> "Curvature":
        loss, scale, n = objective.loss, objective.scale, objective.problem.cases

        def sums(block: Block) -> tuple[PointSums, Floats, Floats, Floats, float]:
            z = z_scores(block, beta, loss, scale)
            weight = loss.weight(z)
            first_order = point_sums(block, loss, z, weight)
            outside = block.take(weight < BASIN_WEIGHT)
            weighted, hessian = block.gram_and_hessian(weight, loss.slope(z, weight))
            return first_order, hessian, weighted, outside.gram(), outside.cases

        first_order, hessian, weighted, outside, count = objective.problem.blocks.sum(sums)
        whitener = objective.whiten(weighted)
        values = np.linalg.eigvalsh(whitener.T @ hessian @ whitener / n)
        point = objective.point(beta, first_order)
        return cls(point, hessian, weighted, outside, 1 - count / n, whitener, values)

    @property
    def held(self) -> bool:
        """With no weight on any row the gradient vanishes too, but that is no fit."""
        return bool(self.values[-1] > 0.01)

    @property
    def verdict(self) -> str:
        if self.values[0] > FLAT:
            return "strictly-convex"
        return "flat" if self.values[0] >= -FLAT else "not-convex"

    def flattest(self, count: int) -> Floats:
        """The `count` directions of least curvature (regressors × count)."""
        vectors = np.linalg.eigh(self.whitener.T @ self.hessian @ self.whitener)[1]
        return self.whitener @ vectors[:, :count]


def eigenvalue_bounds(problem: Problem, curvature: Curvature) -> tuple[float, float]:
    """The least eigenvalue of the Hessian, and that of the theorem's lower bound on it."""
    plain = make_whitener(problem.gram, problem.active)
    least = np.linalg.eigvalsh(plain.T @ curvature.hessian @ plain)[0]
    if curvature.values[0] > FLAT and least < 1e-8:
        # Too small to read off directly, but the inverse problem gives it in full precision.
        inverse = make_whitener(curvature.hessian, problem.active)
        least = 1 / np.linalg.eigvalsh(inverse.T @ problem.gram @ inverse)[-1]
    outside = min(np.linalg.eigvalsh(plain.T @ curvature.outside @ plain)[-1], 1.0)
    return float(least), float(SLOPE_INSIDE + (SLOPE_OUTSIDE - SLOPE_INSIDE) * outside)


def certified_radius(
    problem: Problem, loss: Welsch, scale: float, beta: Floats, curvature: Curvature
) -> float:
    """The largest R, to 0.5%, with strict convexity proven on ‖X(b − β)‖ ≤ R·s.

    In that ball z_i moves by at most R·√h_i. Each row is given its least ψ′ over that interval,
    and R is bisected while the resulting matrix stays positive definite.
    """
    if curvature.verdict != "strictly-convex":
        return 0.0
    if loss.tau == 0:
        return np.inf
    plain = make_whitener(problem.gram, problem.active)
    inverse = plain @ plain.T
    trough = np.sqrt(3 / loss.tau)  # ψ′ falls up to here, and rises after

    def proven(radius: float) -> bool:
        def bound(block: Block) -> Floats:
            size = np.abs(z_scores(block, beta, loss, scale))
            reach = radius * np.sqrt(np.maximum(block.quadratic(inverse), 0))
            worst = np.clip(trough, size - reach, size + reach)
            return block.gram(loss.slope(worst, loss.weight(worst)))

        matrix = curvature.whitener.T @ problem.blocks.sum(bound) @ curvature.whitener
        return bool(np.linalg.eigvalsh(matrix)[0] > 1e-10 * problem.cases)

    low, high = 0.0, float(np.sqrt(problem.cases / problem.p / loss.tau))
    for _ in range(60):
        if not proven(high):
            break
        low, high = high, 2 * high
    for _ in range(40):
        if high - low <= 0.005 * low:
            break
        middle = (low + high) / 2
        low, high = (middle, high) if proven(middle) else (low, middle)
    return low
