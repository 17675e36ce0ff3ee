"""Choosing each column's *power*: no transform, the square root or the logarithm.

These are the powers 1, ½ and 0 of Box and Cox (1964), which are the ones that a reader can follow.
"""

from collections.abc import Sequence
from itertools import compress
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.adapt.choices.likelihoods import robust_likelihoods
from welschcli.adapt.choices.penalties import BEYOND_BIC, penalty_for_swap
from welschcli.adapt.choices.score_tests import ScoreTests
from welschcli.adapt.fitter import FittedShape, ShapeFitter
from welschcli.adapt.noise.spreads import FITTED_VALUE, refitted_with_spread
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import IDENTITY, LOG, SQRT, Transform
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Ints

# In a close call the more readable power wins: each pays its penalty this many times.
HANDICAPS = {IDENTITY: 0.0, LOG: 1.0, SQRT: 1.4}
# The target's power changes what every coefficient means, so it must gain more a row than a term.
TARGET_POWER_MATTERS = 0.005
# A few zeros must not rule out the logarithm. It takes up to this share along a straight line.
MOST_OUTSIDE_DOMAIN = 0.05
# A power that makes the scale constant is simpler than a spread that does the same. So a spread is
# charged this much a row, for each unit of the standard deviation of its log scale.
SPREAD_CHARGE = 0.3
# One covariate's power can show only once another's is right, so they are chosen so many times.
COVARIATE_ROUNDS = 2


def powers_allowed(values: Partitions[Values], encoding: Encoding) -> tuple[Transform, ...]:
    """Return the powers that nearly all of the whole table's targets can take.

    This pass is for a weighted sample, which hardly sees the rows of small weight.
    """

    def counts_of(piece: Values) -> Ints:
        numbers = piece.numbers[encoding.target.name][encoding.usable(piece)]
        return np.array([len(numbers), LOG.admits(numbers).sum(), SQRT.admits(numbers).sum()])

    rows, *admitted = values.sum(counts_of)
    return tuple(compress((LOG, SQRT), np.array(admitted) >= (1 - MOST_OUTSIDE_DOMAIN) * rows))


def with_target_power(
    fitter: ShapeFitter, current: FittedShape, covariates: Sequence[Numeric]
) -> FittedShape:
    """Choose the target's power, by fitting each with the spread and covariates' powers it needs.

    `covariates` are those that may be transformed.
    """
    target = fitter.base.target
    numbers = fitter.sample.numbers[target.name]
    powers = [
        power
        for power in fitter.target_powers
        if np.mean(~power.admits(numbers)) <= MOST_OUTSIDE_DOMAIN
    ]
    if not powers or target.name in fitter.asked.transforms or target.notation.kind != "number":
        return current
    penalty = BEYOND_BIC + TARGET_POWER_MATTERS * len(numbers)

    progress.report(f"Trying powers of {target.name}")
    with progress.muted():
        fits = {
            power: _best_under(power, fitter, current, covariates, spread_penalty=penalty)
            for power in (IDENTITY, *powers)
        }

    trials = [fitted.trial for fitted in fits.values()]
    likelihoods = dict(zip(fits, robust_likelihoods(trials), strict=True))

    def merit(power: Transform) -> float:
        trial = fits[power].trial
        for_spread = SPREAD_CHARGE * len(numbers) * float(np.log(trial.relative_scale).std())
        return likelihoods[power] - HANDICAPS[power] * penalty - for_spread

    return fits[max(fits, key=merit)]


def _best_under(
    power: Transform,
    fitter: ShapeFitter,
    current: FittedShape,
    covariates: Sequence[Numeric],
    spread_penalty: float,
) -> FittedShape:
    """Fit one power of the target as well as it can be fitted without new terms."""
    target = fitter.base.target.name
    if power != current.shape.transform_of(target):
        current = fitter.fit(current.shape.with_transforms({target: power}), start=current)

    # A spread must gain, or it could be one that has only widened to take in many outliers.
    constant = refitted_with_spread(current.trial, [])
    varying = refitted_with_spread(current.trial, [FITTED_VALUE])
    trial = varying if varying.gain_over(constant) > spread_penalty else constant
    current = FittedShape(current.shape, trial)

    for _ in range(COVARIATE_ROUNDS):
        before = current.shape
        current = with_covariate_powers(fitter, current, covariates)
        if current.shape == before:
            break
    return current


def with_covariate_powers(
    fitter: ShapeFitter, current: FittedShape, covariates: Sequence[Numeric]
) -> FittedShape:
    """Choose the powers of those `covariates` that are still straight lines and never negative.

    Score tests pick each one's power. All those changes are then fitted together, and are kept or
    dropped together.
    """
    shape, trial = current
    not_lines = {*shape.curves, *shape.codes, *shape.left_out}
    terms = [t for t in covariates if t.key not in not_lines and fitter.extents[t.key].low >= 0]
    if trial.is_exact or not terms:
        return current

    tests = ScoreTests(trial)
    penalty = penalty_for_swap(len(terms), len(trial.block))
    swaps: dict[str, Transform] = {}
    for term in progress.by_column("Trying powers of", terms, attrgetter("key")):
        regressor = trial.encoding.spans[term.key].start
        if regressor not in trial.problem.active:
            continue
        least_value = np.array([fitter.extents[term.key].low])
        merits = {}
        for power, handicap in HANDICAPS.items():
            if power != shape.transform_of(term.key) and power.admits(least_value).all():
                column = fitter.transformed(term, power).scaled(fitter.sample)
                merits[power] = tests.gain_of_swap(regressor, column) - handicap * penalty
        if max(merits.values(), default=0) > 0:
            swaps[term.key] = max(merits, key=merits.__getitem__)
    if not swaps:
        return current

    swapped = fitter.fit(shape.with_transforms(swaps), start=current)
    needed = penalty * sum(power != IDENTITY for power in swaps.values())
    return swapped if swapped.trial.gain_over(trial) > needed else current
