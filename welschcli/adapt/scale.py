"""Estimating the scale of normal noise from residuals among which there are outliers.

A *z* is a residual over the scale that is assumed for it. A *score* is a function of z² whose mean
is 0 if that scale is right, and positive if it is too small. So the mean score is the step to take
in the logarithm of the scale.
"""

import math

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.quantiles import median

# A z counts as at most this, so that its square can be scaled in single precision.
LARGEST_Z = 1e9
# Enough steps to converge from a scale that is only a guess.
VARIANCE_STEPS = 12
# A rough estimate of a variance stops at a step of this share. The next would be a tenth of that.
VARIANCE_TOLERANCE = 0.003


def squared(z: Floats) -> Floats:
    """Return z² in single precision, where the exponential is five times as quick.

    A scale needs no more digits than that.
    """
    return np.square(np.minimum(np.abs(z), LARGEST_Z), dtype=np.float32)


def redescending_score(squares: Floats, tau: float) -> Floats:
    """Return each row's score under the Welsch weight, given its z². A far row's score is 0.

        score = exp(−τz²/2) · ((1 + τ)z² − 1) · (1 + τ)^1.5 / 2

    The last factor makes the mean score, under normal noise, about log(true / assumed scale).
    """
    return np.exp(squares * (-tau / 2)) * (squares * (1 + tau) - 1) * ((1 + tau) ** 1.5 / 2)


def monotone_score(squares: Floats) -> Floats:
    """Return a score that rises with z² to a bound, so that a far row calls for a wider scale.

        score = 2.2 · (1/√2 − exp(−z²/2))

    It can find a group whose scale is many times the assumed one, where `redescending_score` sees
    only outliers. Far rows must be most of a group to widen its scale by much.
    """
    return 2.2 * (0.5**0.5 - np.exp(squares * -0.5))


def welsch_scale(
    z: Floats, tau: float, steps: int = VARIANCE_STEPS, *, rough: bool = False
) -> float:
    """Estimate the standard deviation of the good rows' z: the root of `welsch_variance`.

    This is the factor by which the assumed scale should be multiplied.
    """
    return math.sqrt(welsch_variance(squared(z), tau, steps, rough=rough))


def welsch_variance(
    squares: Floats, tau: float, steps: int = VARIANCE_STEPS, *, rough: bool = False
) -> float:
    """Estimate the variance of the good rows' z, given each z². It is 1 for standard normal z.

    The estimate is the v at which the mean of `redescending_score(z²/v)` is 0. From v = 1, each
    step is

        v ← v · exp((1 + τ)^1.5 · mean(w · ((1 + τ)z²/v − 1))),  where w = exp(−τz²/2v).

    All the `steps` are taken, unless the estimate is `rough` and has stopped moving.
    """
    variance = 1.0
    step_size = (1 + tau) ** 1.5 / len(squares)
    for _ in range(steps):
        before = variance
        weight = np.exp(squares * (-tau / 2 / variance))
        score = float(weight @ squares) * (1 + tau) / variance - float(weight.sum())
        variance *= math.exp(step_size * score)
        # Rows that fit almost exactly could shrink it to nothing, so half stay within 2 scales.
        if 2 * np.count_nonzero(squares > 4 * variance) >= len(squares):
            variance = max(variance, median(np.sqrt(squares)) ** 2 / 4)
        if rough and abs(variance / before - 1) < VARIANCE_TOLERANCE:
            break
    return variance
