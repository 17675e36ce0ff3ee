"""The convexity diagnostic: how far the paper's Theorem 1 holds at a fit.

Eigenvalues are relative to XᵀX, so they have no unit, and 1 means least squares.
"""

from dataclasses import dataclass

import numpy as np

from welschcli import progress
from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.curvature import BASIN_WEIGHT, Curvature
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block

# The theorem's proof bounds ψ′ from below by one constant in the basin, and by another outside.
SLOPE_INSIDE = BASIN_WEIGHT / 2
SLOPE_OUTSIDE = float(-2 * np.exp(-3 / 2))
# An eigenvalue below this is mostly rounding, if it is read off directly.
TINY_EIGENVALUE = 1e-8
# The certified radius is found to this share of itself.
RADIUS_PRECISION = 0.005
# Bounds on the doublings and the halvings of that search.
MAX_DOUBLINGS = 60
MAX_HALVINGS = 40


@dataclass(frozen=True)
class Convexity:
    """The diagnostic. It is local, and an exact fit has no eigenvalue, bound or radius.

    Attributes:
        verdict: `strictly-convex`, `flat` or `not-convex`, by the Hessian at the solution.
        basin_fraction: The theorem's D: the share of the rows with a weight of at least exp(−1/4).
        basin_fraction_at_start: The same at the end of stage 1.
        min_eigenvalue: The Hessian's least eigenvalue.
        theorem_bound: That of the proof's lower bound on the Hessian. It may well be negative.
        certified_radius: See `certified_radius`. It is worked out only on request.
        competing_fit: Whether there is another fit farther off, of which the rest know nothing.
    """

    verdict: str
    basin_fraction: float
    basin_fraction_at_start: float
    min_eigenvalue: float | None
    theorem_bound: float | None
    certified_radius: float | None
    competing_fit: bool = False


def diagnose(estimate: Estimate, *, certify: bool = False) -> Convexity:
    """Work out the diagnostic. To `certify` takes many passes, and no absorbed effects."""
    problem = estimate.problem
    at_start = estimate.initial.start_residuals
    if estimate.minimum is None:
        # In the limit of a vanishing scale, the rows on the plane are a least-squares problem.
        on_plane = float(at_start.counts @ (at_start.values == 0) / problem.cases)
        return Convexity("strictly-convex", on_plane, on_plane, None, None, None)

    curvature = estimate.minimum.curvature
    tau = estimate.tau.value
    basin_edge = estimate.fitted.scale / np.sqrt(2 * tau) if tau else np.inf
    unweighted = make_whitener(problem.gram, problem.active)
    most_outside = min(
        np.linalg.eigvalsh(unweighted.T @ curvature.outside_gram @ unweighted)[-1], 1
    )
    return Convexity(
        verdict=curvature.verdict,
        basin_fraction=curvature.basin_fraction,
        basin_fraction_at_start=float(at_start.within(basin_edge).sum() / problem.cases),
        min_eigenvalue=_least_eigenvalue(problem, curvature, unweighted),
        theorem_bound=float(SLOPE_INSIDE + (SLOPE_OUTSIDE - SLOPE_INSIDE) * most_outside),
        certified_radius=certified_radius(estimate, curvature, unweighted) if certify else None,
    )


def _least_eigenvalue(problem: Problem, curvature: Curvature, unweighted: Floats) -> float:
    least = np.linalg.eigvalsh(unweighted.T @ curvature.hessian @ unweighted)[0]
    if curvature.verdict == "strictly-convex" and least < TINY_EIGENVALUE:
        # It is 1 over the largest eigenvalue of XᵀX relative to the Hessian, which is precise.
        whitener = make_whitener(curvature.hessian, problem.active)
        least = 1 / np.linalg.eigvalsh(whitener.T @ problem.gram @ whitener)[-1]
    return float(least)


def certified_radius(estimate: Estimate, curvature: Curvature, unweighted: Floats) -> float:
    """Find the largest R for which the objective is proven strictly convex on ‖X(b − β)‖ ≤ R·s.

    In that ball, a row's z moves by at most R·√h, where h is its leverage in least squares. Each
    row is given its least ψ′ over that range, and R is bisected while Σψ′xxᵀ stays positive
    definite. `unweighted` is the whitener of XᵀX.
    """
    if curvature.verdict != "strictly-convex":
        return 0.0
    tau = estimate.tau.value
    if tau == 0:
        return np.inf
    progress.report("Certifying the radius")
    problem = estimate.problem
    fitted = estimate.fitted
    inverse_gram = unweighted @ unweighted.T
    trough = np.sqrt(3 / tau)  # ψ′ falls up to this z, and rises after it.

    def is_proven(radius: float) -> bool:
        def least_hessian(block: Block) -> Floats:
            size = np.abs(fitted.rows(block).z)
            reach = radius * np.sqrt(np.maximum(block.quadratic(inverse_gram), 0))
            worst = np.clip(trough, size - reach, size + reach)
            return block.gram(fitted.loss.slope(worst, fitted.loss.weight(worst)))

        whitened = curvature.whitener.T @ problem.blocks.sum(least_hessian) @ curvature.whitener
        return bool(np.linalg.eigvalsh(whitened)[0] > 1e-10 * problem.cases)

    low = 0.0
    high = float(np.sqrt(problem.cases / problem.p / tau))
    for _ in range(MAX_DOUBLINGS):
        if not is_proven(high):
            break
        low = high
        high *= 2
    for _ in range(MAX_HALVINGS):
        if high - low <= RADIUS_PRECISION * low:
            break
        middle = (low + high) / 2
        if is_proven(middle):
            low = middle
        else:
            high = middle
    return low
