"""The covariance of the coefficients for independent rows, by the sandwich

    s² · H⁻¹ · Σ(ψ/(1 − h))²xxᵀ · H⁻¹,

where H = Σψ′xxᵀ is the Hessian and h is a row's leverage. At τ = 0 that is HC3. The middle sum is
called the meat, and H⁻¹ the bread.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.fitted import FittedRows
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import inverse_of

T = TypeVar("T")

# A row with this much leverage is alone: it decides its own fitted value.
ALONE = 1 - 1e-4
# A coefficient rests on one row when rows that are alone carry this share of its variance.
RESTS_ON_ONE_ROW = 0.01


class InferenceSums(NamedTuple):
    """What one pass gathers for the standard errors and R². It is all under the final weights."""

    meat: Floats
    alone: Floats | None  # Σwxxᵀ over the rows that are alone, if there are any
    weight: float  # Σw, with any row weights
    target: float  # Σwy
    target_squares: float  # Σwy²
    residual_squares: float  # Σwr²

    @classmethod
    def of(cls, rows: FittedRows, regressors: Block, leverage: Floats) -> "InferenceSums":
        is_alone = leverage > ALONE
        # Such a row has no residual to go by, so it is given the noise of the model.
        score = np.where(is_alone, 1.0, rows.z * rows.weight / np.maximum(1 - leverage, 1 - ALONE))
        alone = regressors.take(is_alone).gram(rows.weight[is_alone]) if is_alone.any() else None

        block = rows.block
        weight = block.counted(rows.weight)
        weighted_y = weight * block.y
        return cls(
            meat=regressors.gram(block.per_draw(score * score)),
            alone=alone,
            weight=float(block.times_row_weight(weight).sum()),
            target=float(block.weighted(weighted_y).sum()),
            target_squares=float(np.dot(weighted_y, block.y)),
            residual_squares=float(np.dot(weight * rows.residuals, rows.residuals)),
        )


def inference_sums(
    estimate: Estimate, besides: Callable[[FittedRows, Floats], T]
) -> tuple[InferenceSums, T]:
    """Make the pass. Whatever `besides` makes of each block's rows and leverages is summed too."""
    fitted = estimate.fitted
    inverse_gram = estimate.inverse_gram

    def sums(block: Block) -> tuple[InferenceSums, T]:
        rows = fitted.rows(block)
        regressors, leverage = fitted.for_sandwich(rows, inverse_gram)
        return InferenceSums.of(rows, regressors, leverage), besides(rows, leverage)

    return estimate.problem.blocks.sum(sums)


def sandwich(estimate: Estimate, meat: Floats) -> Floats:
    """(width, width) s²·H⁻¹·meat·H⁻¹. It is 0 for an exact fit."""
    if estimate.minimum is None:
        return np.zeros_like(meat)
    curvature = estimate.minimum.curvature
    if curvature.verdict == "strictly-convex":
        bread = inverse_of(curvature.hessian, estimate.problem)
    else:
        whitener = curvature.whitener
        whitened = whitener.T @ curvature.hessian @ whitener
        bread = whitener @ np.linalg.pinv(whitened, 1e-10, hermitian=True) @ whitener.T
    product: Floats = bread @ meat @ bread
    if (product.diagonal() < 0).any():
        product = _as_a_square(bread, meat)
    return estimate.fitted.scale**2 * (product + product.T) / 2


def _as_a_square(bread: Floats, meat: Floats) -> Floats:
    """bread·meat·bread as AAᵀ, which has no variance below 0.

    The plain product can have one if the rows fit almost exactly and the columns are almost
    collinear, for the meat's rounding is then all that is left.
    """
    sizes, directions = np.linalg.eigh(meat)
    root = bread @ (directions * np.sqrt(np.maximum(sizes, 0)))
    return root @ root.T


def unmeasurable(
    estimate: Estimate, sums: InferenceSums, in_units: Callable[[Floats], Floats]
) -> Mask:
    """Find the coefficients that rest on one row, and so can have no standard error.

    `in_units` turns a covariance of β into that of the coefficients in question.
    """
    inverse = estimate.inverse_gram
    whole = in_units(inverse).diagonal()
    if sums.alone is None:
        return np.zeros(len(whole), bool)
    return in_units(inverse @ sums.alone @ inverse).diagonal() > RESTS_ON_ONE_ROW * whole


def standard_errors(variances: Floats, unknown: Mask) -> Floats:
    """Take the roots of the variances. It is NaN where they are `unknown`, or 0."""
    return np.sqrt(np.where((variances > 0) & ~unknown, variances, np.nan))
