"""What the residuals' tails call for: a floor under the scale, or a larger τ."""

import numpy as np

from welschcli.adapt.spreads import has_heavy_tails, shoulder_excess, studentised
from welschcli.adapt.trial import Trial, welsch_scale
from welschcli.design.block import Floats
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.scale import TRIM
from welschcli.estimator.solver import Objective, minimise

# The floor is at most this share of the range between the trusted targets' 10% and 90% points.
MOST_FLOOR = 0.1
# It is enough when the rows around the cutoff are this share of those under Gaussian noise.
ENOUGH = 0.5
# An exact rule is only nearly true if this share of the rows miss it, by this share of that range.
MANY_MISSES, NEAR = 0.25, 0.05
# With fewer outliers than this, the default τ is never drawn far.
MANY_OUTLIERS = 0.05
LARGER_TAU = 0.45
# With fewer rows a term, a larger τ settles on whichever rows happen to agree.
ROWS_A_TERM = 10


def floor_needed(trial: Trial, errors: float) -> float:
    """The least floor that makes the tails ordinary, in the units of the residuals.

    `errors` is as for `has_heavy_tails`.
    """
    residuals, informative = studentised(trial)
    size, noise = np.abs(residuals[informative]), (trial.level * trial.ratio)[informative]
    noise = noise * welsch_scale(z := np.minimum(size / noise, 1e50))
    if not has_heavy_tails(size / noise, errors):
        return 0.0
    targets = trial.block.unweighted(trial.block.y)[informative][z <= max(TRIM, np.median(z))]
    most = MOST_FLOOR * float(np.ptp(np.quantile(targets, [0.1, 0.9])))
    floors = most * 2 ** (np.arange(-80, 1) / 4)
    enough = (f for f in floors if shoulder_excess(size / np.hypot(noise, f)) <= ENOUGH)
    # Rounded, so that the option which repeats it is short.
    return float(f"{next(enough, most) * trial.encoding.residual_unit:.6g}")


def floor_for_near_misses(trial: Trial) -> float:
    """An exact fit flags every row off its plane. If very many lie close to it, those are the
    noise, and the floor lets them pass. Otherwise there is none."""
    size, targets = np.abs(trial.block.unweighted(trial.residuals)), trial.block.y
    reach = NEAR * np.ptp(np.quantile(trial.block.unweighted(targets), [0.1, 0.9]))
    near = size[(np.abs(trial.z) > TRIM) & (size <= reach)]
    if len(near) <= MANY_MISSES * len(size):
        return 0.0
    return float(f"{np.quantile(near, 0.99) / 2.5 * trial.encoding.residual_unit:.6g}")


def tau_needed(trial: Trial, floor: float) -> float | None:
    """The larger τ, if many outliers draw the default's slopes away from its own by more than
    chance. That is Hausman's test: a τ chosen for the least variance would not see the bias."""
    scale = np.hypot(trial.level * trial.ratio, floor / trial.encoding.residual_unit)
    few = np.mean(np.abs(trial.residuals) > TRIM * scale) < MANY_OUTLIERS
    if few or len(scale) < ROWS_A_TERM * trial.problem.p:
        return None
    block = trial.block.reweighted(1 / scale)
    problem, losses = trial.problem.on(block), (Welsch(DEFAULT_TAU), Welsch(LARGER_TAU))
    default, larger = (
        minimise(Objective(problem, loss, 1.0), trial.beta, tolerance=1e-5).beta for loss in losses
    )
    z = np.clip(block.residuals(larger), -1e50, 1e50)
    weight = losses[1].weight(z)
    # Skewed noise moves the intercept alone, and that is no bias in the slopes.
    ones, moved = block.weighted(np.ones(len(z))), block.fitted(default - larger)
    moved -= ones * (weight * ones @ moved) / (weight @ ones**2)
    chance = float(np.mean((_influence(losses[0], z) - _influence(losses[1], z)) ** 2))
    slopes = max(problem.p - 1, 1)
    return LARGER_TAU if weight @ moved**2 > chance * (slopes + 3 * np.sqrt(2 * slopes)) else None


def _influence(loss: Welsch, z: Floats) -> Floats:
    weight = loss.weight(z)
    return z * weight / max(float(loss.slope(z, weight).mean()), 1e-3)
