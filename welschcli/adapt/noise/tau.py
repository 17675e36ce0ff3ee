"""Whether there are so many outliers that the final fit needs a larger τ than the default."""

import numpy as np

from welschcli.adapt.sample import ROWS_A_TERM
from welschcli.adapt.trial import FARTHEST_Z, Trial
from welschcli.estimator.arrays import Floats
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.scale.m_scale import TRIM

# With a smaller share of outliers than this, the default τ is never drawn far.
MANY_OUTLIERS = 0.05
# About twice the default.
LARGER_TAU = 0.45
# The test's statistic must pass its mean by so many standard deviations, since τ costs efficiency.
DEVIATIONS = 3
# The mean of ψ′ counts as at least this. It can be 0 or less where most rows are far off.
LEAST_CURVATURE = 1e-3


def tau_needed(trial: Trial, floor: float) -> float | None:
    """Return the larger τ if outliers draw the default's slopes away from its own, and else None.

    This is Hausman's (1978) test. A τ chosen for the least variance would not see the bias. If
    neither fit is biased, and d is the difference between their q slopes, then

        dᵀ(XᵀWX)d / mean((IF₁ − IF₂)²)

    is about χ² with q degrees of freedom. W holds the weights under the larger τ, and IF is each
    loss's influence function. `floor` is in the units of the transformed target.
    """
    scale = np.hypot(trial.scale * trial.relative_scale, floor / trial.encoding.residual_unit)
    outlier_share = np.mean(np.abs(trial.residuals) > TRIM * scale)
    if outlier_share < MANY_OUTLIERS or len(scale) < ROWS_A_TERM * trial.problem.p:
        return None

    block = trial.block.reweighted(1 / scale)  # Its residuals are z.
    problem = trial.problem.on(block)
    default_loss = Welsch(DEFAULT_TAU)
    larger_loss = Welsch(LARGER_TAU)
    default_beta = problem.minimise(default_loss, 1.0, trial.beta, tolerance=1e-5).beta
    larger_beta = problem.minimise(larger_loss, 1.0, trial.beta, tolerance=1e-5).beta
    z = np.clip(block.residuals(larger_beta), -FARTHEST_Z, FARTHEST_Z)
    weight = larger_loss.weight(z)

    # Skewed noise moves the intercept alone, and that is no bias in the slopes. So it is taken out.
    moved = block.fitted(default_beta - larger_beta)
    ones = block.weighted(np.ones(len(z)))
    moved -= ones * (weight * ones @ moved) / (weight @ ones**2)

    variance = float(np.mean((_influence(default_loss, z) - _influence(larger_loss, z)) ** 2))
    slopes = max(problem.p - 1, 1)
    critical = slopes + DEVIATIONS * np.sqrt(2 * slopes)
    return LARGER_TAU if weight @ moved**2 > variance * critical else None


def _influence(loss: Welsch, z: Floats) -> Floats:
    """Return the influence function at each z: ψ(z) / mean(ψ′)."""
    weight = loss.weight(z)
    return z * weight / max(float(loss.slope(z, weight).mean()), LEAST_CURVATURE)
