"""Choosing a floor under the scale, so that many rows are not flagged for small errors.

With a floor f, a row whose noise has the scale s is judged by √(s² + f²). The floors that are
returned here are in the units of the transformed target, as --scale-floor is, and 0 means none.
"""

import numpy as np

from welschcli.adapt.noise.tails import SHOULDER_START, has_heavy_tails, shoulder_excess
from welschcli.adapt.scale import welsch_scale
from welschcli.adapt.trial import FARTHEST_Z, TAU, Trial
from welschcli.estimator.arrays import Floats
from welschcli.estimator.scale.m_scale import TRIM

# A floor of over this share of the targets' middle range would hide errors that anyone can see.
HIGHEST_FLOOR = 0.1
# The floors that are tried, as shares of the highest: four to each doubling, over 20 doublings.
FLOOR_GRID = 2 ** (np.arange(-80, 1) / 4)
# A floor under this share of the least noise changes no z to speak of, and is not tried.
TOO_LOW = 0.05
# Heavy tails reach farther, so the shoulder must be thinned to this share of a normal one.
THIN_ENOUGH = 0.5
# If this share of the rows miss an exact rule, each by at most this share of the targets' middle
# range, then those misses are noise and not errors.
MANY_MISSES = 0.25
NEAR_MISS = 0.05


def floor_for_heavy_tails(trial: Trial, tail_evidence: float) -> float:
    """Return the least floor that makes the tails of a trial, which is not exact, ordinary.

    `tail_evidence` is the standard errors that `has_heavy_tails` asks for.
    """
    residuals, informative = trial.studentised_residuals()
    misses = np.abs(residuals[informative])
    noise = (trial.scale * trial.relative_scale)[informative]
    z = np.minimum(misses / noise, FARTHEST_Z)
    noise = noise * welsch_scale(z, TAU, rough=trial.rough)
    if trial.z_within_levels:  # A level's rows share their noise: those of a pair count twice.
        tail_evidence *= np.sqrt(1 + 2 * trial.problem.p / len(trial.block))
    if not has_heavy_tails(misses / noise, tail_evidence):
        return 0.0

    targets = trial.block.unweighted(trial.block.y)[informative]
    trusted = z <= max(TRIM, np.median(z))
    highest = HIGHEST_FLOOR * middle_range(targets[trusted])
    floors = highest * FLOOR_GRID
    for floor in floors[floors > TOO_LOW * noise.min()]:
        if shoulder_excess(misses / np.hypot(noise, floor)) <= THIN_ENOUGH:
            return _as_option(floor, trial)
    return _as_option(highest, trial)


def floor_for_near_misses(trial: Trial) -> float:
    """Return the floor for an exact fit, which without one flags every row off its plane.

    If very many of those lie close to the plane, they are the noise, and the floor lets them pass.
    """
    misses = np.abs(trial.block.unweighted(trial.residuals))
    reach = NEAR_MISS * middle_range(trial.block.unweighted(trial.block.y))
    near_misses = misses[(np.abs(trial.z) > TRIM) & (misses <= reach)]
    if len(near_misses) <= MANY_MISSES * len(misses):
        return 0.0
    return _as_option(floor_passing(near_misses), trial)


def floor_passing(misses: Floats) -> float:
    """Return the floor, in their units, that leaves 99% of these misses short of the shoulder."""
    return float(np.quantile(misses, 0.99)) / SHOULDER_START


def middle_range(numbers: Floats) -> float:
    """Return the range that holds the middle 80% of the numbers."""
    return float(np.ptp(np.quantile(numbers, [0.1, 0.9])))


def _as_option(floor: float, trial: Trial) -> float:
    """Convert a floor from encoded units, and round it so that the option for it is short."""
    return float(f"{floor * trial.encoding.residual_unit:.6g}")
