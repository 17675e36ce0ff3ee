"""Standard errors and tests, from the sandwich s²·H⁻¹(Σ(ψ/(1 − h))²xxᵀ)H⁻¹."""

from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.convexity import Curvature
from welschcli.estimator.inference.distributions import f_tail
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block

# A row with this much leverage decides its own fitted value.
ALONE = 1 - 1e-4


class InferenceSums(NamedTuple):
    meat: Floats
    alone: Floats | None  # Σwxxᵀ over the rows that some term rests on
    moments: Floats  # weighted sums of 1, y, y² and r²


def inference_sums(
    block: Block, residuals: Floats, z: Floats, weight: Floats, leverage: Floats
) -> InferenceSums:
    is_alone = leverage > ALONE
    # Such a row has no residual to go by, so it is given the noise of the model.
    score = np.where(is_alone, 1.0, z * weight / np.maximum(1 - leverage, 1 - ALONE))
    alone = block.take(is_alone).gram(weight[is_alone]) if is_alone.any() else None
    sqrt_weight = block.weighted(np.ones(len(block)))
    weight = block.counted(weight)
    weighted = weight * block.y
    moments = [
        (weight * sqrt_weight) @ sqrt_weight,
        weighted @ sqrt_weight,
        weighted @ block.y,
        (weight * residuals) @ residuals,
    ]
    return InferenceSums(block.gram(block.per_draw(score * score)), alone, np.array(moments))


def inverse_of(gram: Floats, problem: Problem) -> Floats:
    factor = make_whitener(gram + 1e-14 * problem.bounded_gram, problem.active)
    return factor @ factor.T


def sandwich(problem: Problem, curvature: Curvature, meat: Floats) -> Floats:
    """In squared scales."""
    if curvature.verdict == "strictly-convex":
        bread = inverse_of(curvature.hessian, problem)
    else:
        whitener = curvature.whitener
        bread = (
            whitener
            @ np.linalg.pinv(whitener.T @ curvature.hessian @ whitener, 1e-10, True)
            @ whitener.T
        )
    covariance = bread @ meat @ bread
    return (covariance + covariance.T) / 2


def r_squared(moments: Floats, tau: float, *, centred: bool) -> float:
    """Renaud and Victoria-Feser's (2010) robust R², with its consistency factor 1 + τ."""
    count, total, squares, errors = moments
    if count == 0:
        return np.nan
    return explained_share(squares - centred * total**2 / count - errors, errors, tau)


def explained_share(explained: float, errors: float, tau: float) -> float:
    whole = explained + (1 + tau) * errors
    return float(max(explained, 0) / whole) if whole > 0 else np.nan


class WaldTest(NamedTuple):
    terms: int
    statistic: float  # in its F form
    p: float


def wald_test(beta: Floats, covariance: Floats, df: int, *, clustered: bool = False) -> WaldTest:
    """That all of `beta` is zero.

    A clustered covariance is estimated from only df + 1 sums, so the statistic is Hotelling's, and
    there is no test of more terms than df. Nor is there one where the covariance is singular.
    """
    scores = beta @ make_whitener(covariance, np.arange(len(beta)))
    if clustered and not len(scores) == len(beta) <= df:
        return WaldTest(len(beta), np.nan, np.nan)
    if not (terms := len(scores)):
        return WaldTest(0, np.nan, np.nan)
    statistic, left = float(scores @ scores / terms), df - clustered * (terms - 1)
    return WaldTest(terms, statistic, f_tail(statistic * (left / df), terms, left))
