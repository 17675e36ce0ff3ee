"""Comparing fits that take different powers of the target.

`Trial.gain_over` suits two fits that reject much the same rows, since a rejected row costs nothing.
Powers are not like that. On a very skewed target, a straight fit hugs the many small values and
rejects a quarter of the rows, and under the logarithm every row is ordinary. So here each row
counts. Its density, in the target's own units, is

    (1 − ε)·f(y) + ε·g(y),

where f is the fit's normal density, and g is that of all the targets, whatever their covariates.
A gross error has the density ε·g under every power, so it cannot choose between them.
"""

from collections.abc import Sequence

import numpy as np

from welschcli.adapt.trial import FAR_WIDER, Trial
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.quantiles import median
from welschcli.estimator.scale.m_scale import TRIM

# ε. On real tables, nearly the same powers are chosen at any share from 0.02 to 0.3.
OUTLIER_SHARE = 0.1
# Two groups that are well apart are found in a few steps. Others gain next to nothing in any.
GROUPING_STEPS = 20
# A z counts as at most this in those groups, so that a few wild rows do not make one of their own.
FARTHEST_GROUPED_Z = 5.0


def robust_likelihoods(trials: Sequence[Trial]) -> list[float]:
    """Return the log-likelihood of each of some trials of the same rows, under any powers.

    A trial that is far wider than another may have widened to take in a clump of errors, such as a
    fifth of the rows in the wrong unit. Its residuals then fall into two groups, where an honest
    tail would thin out evenly. So it is charged what two groups would gain over one.
    """
    first = trials[0]
    rows = ~first.on_point_mass
    as_outlier = np.log(OUTLIER_SHARE) + log_density_of(first.block.actual[rows])
    narrowest = min(trials, key=lambda trial: median(trial.log_own_scale[rows]))
    rejected = np.abs(narrowest.z[rows]) > TRIM

    def likelihood(trial: Trial) -> float:
        z = trial.z[rows]
        log_scale = trial.log_own_scale[rows]
        as_inlier = np.log((1 - OUTLIER_SHARE) / np.sqrt(2 * np.pi)) - z**2 / 2 - log_scale
        total = float(np.logaddexp(as_inlier, as_outlier).sum())
        if median(log_scale - narrowest.log_own_scale[rows]) > np.log(FAR_WIDER):
            total -= gain_of_two_groups(z.clip(-FARTHEST_GROUPED_Z, FARTHEST_GROUPED_Z), rejected)
        return total

    return [likelihood(trial) for trial in trials]


def log_density_of(numbers: Floats) -> Floats:
    """(n,): the logarithm of the numbers' own density at each of them.

    It is the share of them that lie within √n places of it in order, over the width that those
    span. So it needs no bandwidth, which a skewed column could not give.
    """
    ordered = np.sort(numbers)
    reach = int(np.sqrt(len(ordered)))
    low = np.maximum(np.searchsorted(ordered, numbers, "left") - reach, 0)
    high = np.minimum(np.searchsorted(ordered, numbers, "right") + reach, len(ordered)) - 1
    width = np.maximum(ordered[high] - ordered[low], np.finfo(float).tiny)
    return np.log((high - low + 1) / len(ordered)) - np.log(width)


def gain_of_two_groups(z: Floats, apart: Mask) -> float:
    """Return the log-likelihood that two normal groups of one variance gain over a single one.

    They are fitted by the EM algorithm, starting with the rows that are `apart` as one of them.
    Both arrays are (n,).
    """
    membership = np.array([apart, ~apart], float)  # (2, n): each row's chance of being in each
    total = -np.inf
    for _ in range(GROUPING_STEPS):
        sizes = membership.sum(axis=1, keepdims=True)
        if sizes.min() < 1:
            return 0.0
        squares = (z - (membership @ z)[:, None] / sizes) ** 2
        variance = (membership * squares).sum() / len(z) + np.finfo(float).eps
        log_densities = np.log(sizes / len(z)) - squares / (2 * variance) - np.log(variance) / 2
        of_rows = np.logaddexp(*log_densities)
        membership = np.exp(log_densities - of_rows)
        total = of_rows.sum()
    as_one = -len(z) * (1 + np.log(z.var() + np.finfo(float).eps)) / 2
    return max(float(total - as_one), 0.0)
