"""What the residuals' tails call for: a floor under the scale, or a larger τ."""

import numpy as np

from welschcli.adapt.sample import ROWS_A_TERM
from welschcli.adapt.spreads import SHOULDER, has_heavy_tails, shoulder_excess, studentised
from welschcli.adapt.trial import Trial, welsch_scale
from welschcli.estimator.arrays import Floats
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.scale import TRIM
from welschcli.estimator.solver import Objective, minimise

# A floor of over this share of the targets' range would hide errors that anyone can see.
MOST_FLOOR = 0.1
# Heavy tails reach farther, so the rows around the cutoff must be this share of a Gaussian's.
ENOUGH = 0.5
# A floor under this share of the least noise changes no z to speak of, and is not tried.
TOO_LOW = 0.05
# So many rows that miss an exact rule by so little of the targets' range are noise, not errors.
MANY_MISSES, NEAR = 0.25, 0.05
# With fewer outliers than this, the default τ is never drawn far.
MANY_OUTLIERS = 0.05
# Twice the default. It must bring slopes that differ by so many standard deviations of the test.
LARGER_TAU, DEVIATIONS = 0.45, 3


def floor_needed(trial: Trial, errors: float) -> float:
    """The least floor that makes the tails ordinary, in the units of the residuals.

    `errors` is as for `has_heavy_tails`.
    """
    residuals, informative = studentised(trial)
    size, noise = np.abs(residuals[informative]), (trial.level * trial.ratio)[informative]
    noise = noise * welsch_scale(z := np.minimum(size / noise, 1e50), rough=trial.rough)
    if trial.within_levels:  # A level's rows share their noise: those of a pair count twice.
        errors *= np.sqrt(1 + 2 * trial.problem.p / len(trial.block))
    if not has_heavy_tails(size / noise, errors):
        return 0.0
    targets = trial.block.unweighted(trial.block.y)[informative][z <= max(TRIM, np.median(z))]
    most = MOST_FLOOR * range_of(targets)
    floors = most * 2 ** (np.arange(-80, 1) / 4)
    floors = floors[floors > TOO_LOW * noise.min()]
    enough = (f for f in floors if shoulder_excess(size / np.hypot(noise, f)) <= ENOUGH)
    return _as_option(next(enough, most), trial)


def floor_for_near_misses(trial: Trial) -> float:
    """An exact fit flags every row off its plane. If very many lie close to it, those are the
    noise, and the floor lets them pass. Otherwise there is none."""
    size = np.abs(trial.block.unweighted(trial.residuals))
    reach = NEAR * range_of(trial.block.unweighted(trial.block.y))
    near = size[(np.abs(trial.z) > TRIM) & (size <= reach)]
    if len(near) <= MANY_MISSES * len(size):
        return 0.0
    return _as_option(floor_passing(near), trial)


def floor_passing(misses: Floats) -> float:
    """The floor under which nearly all of these are short of the rows around the cutoff."""
    return float(np.quantile(misses, 0.99)) / SHOULDER[0]


def range_of(targets: Floats) -> float:
    return float(np.ptp(np.quantile(targets, [0.1, 0.9])))


def _as_option(floor: float, trial: Trial) -> float:
    """Rounded, so that the option which repeats it is short."""
    return float(f"{floor * trial.encoding.residual_unit:.6g}")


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
    critical = slopes + DEVIATIONS * np.sqrt(2 * slopes)
    return LARGER_TAU if weight @ moved**2 > chance * critical else None


def _influence(loss: Welsch, z: Floats) -> Floats:
    weight = loss.weight(z)
    return z * weight / max(float(loss.slope(z, weight).mean()), 1e-3)
