"""Wald tests, and measures of how much a fit explains."""

import math
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.inference.distributions import f_tail
from welschcli.estimator.inference.sandwich import InferenceSums
from welschcli.estimator.linalg import make_whitener


class WaldTest(NamedTuple):
    terms: int
    statistic: float  # F; NaN if there is no test
    p: float


def wald_test(beta: Floats, covariance: Floats, df: int, *, clustered: bool = False) -> WaldTest:
    """Test that all q entries of β are 0, by F = βᵀV⁻¹β/q.

    A clustered V is estimated from only df + 1 sums. So the test is then Hotelling's, which refers
    F·(df − q + 1)/df to F(q, df − q + 1), and there is none if q > df or V is singular.
    """
    scores = beta @ make_whitener(covariance, np.arange(len(beta)))
    terms = len(scores)
    if clustered and not terms == len(beta) <= df:
        return WaldTest(len(beta), math.nan, math.nan)
    if not terms:
        return WaldTest(0, math.nan, math.nan)
    statistic = float(scores @ scores / terms)
    df_left = df - terms + 1 if clustered else df
    return WaldTest(terms, statistic, f_tail(statistic * (df_left / df), terms, df_left))


def r_squared(estimate: Estimate, sums: InferenceSums, *, centred: bool) -> float:
    """Give the robust R² of Renaud and Victoria-Feser (2010): (T − E)/(T − E + (1 + τ)E).

    T and E are the weighted sums of squares of the target and of the residuals. T is about the
    weighted mean if the fit is `centred`: if it has an intercept, or its equal.
    """
    if sums.weight == 0:
        return math.nan
    total = sums.target_squares
    if centred:
        total -= sums.target**2 / sums.weight
    return _explained_share(total - sums.residual_squares, estimate, sums)


def r_squared_within(estimate: Estimate, sums: InferenceSums) -> float:
    """Give the same for the slopes alone, after absorbed effects have been taken out."""
    beta = estimate.fitted.beta
    return _explained_share(float(beta @ estimate.weighted_gram @ beta), estimate, sums)


def importance(beta: Floats, inverse_gram: Floats, sums: InferenceSums) -> float:
    """Give the share by which the weighted residuals would grow without these coefficients.

    `inverse_gram` is their part of (XᵀWX)⁻¹. With the weights held, dropping them adds
    βᵀ·inverse_gram⁻¹·β to the sum of squares.
    """
    if sums.residual_squares == 0:
        return math.nan
    added = np.square(beta @ make_whitener(inverse_gram, np.arange(len(beta)))).sum()
    return math.sqrt(1 + added / sums.residual_squares) - 1


def _explained_share(explained: float, estimate: Estimate, sums: InferenceSums) -> float:
    # Under Gaussian noise the weights shrink E by a factor of 1 + τ.
    whole = explained + (1 + estimate.tau.value) * sums.residual_squares
    return max(explained, 0) / whole if whole > 0 else math.nan
