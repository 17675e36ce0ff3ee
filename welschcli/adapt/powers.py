"""Choosing among no transform, the square root and the logarithm."""

from collections.abc import Sequence
from itertools import compress
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.adapt.candidates import BEYOND_BIC, margin_for
from welschcli.adapt.drafts import Draft, Drafter
from welschcli.adapt.screens import ScoreTests
from welschcli.adapt.spreads import with_spread
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import IDENTITY, LOG, SQRT, Transform
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Ints

# In a close call the more readable one wins: each must gain this many margins over no transform.
HANDICAPS = {IDENTITY: 0.0, LOG: 1.0, SQRT: 1.4}
# The target's power changes what every coefficient means, so it must gain more a row than a term.
POWER_MATTERS = 0.005
# A few zeros must not rule out the logarithm. It takes up to this share as a straight line.
MOST_OUTSIDE = 0.05
# A power that evens out the spread by itself is worth this much a row, for each unit of the
# standard deviation of the log scale that it saves.
EVENNESS = 0.3


def powers_allowed(values: Partitions[Values], encoding: Encoding) -> tuple[Transform, ...]:
    """By all the rows' targets, for a weighted sample hardly sees the light ones."""

    def admitted(piece: Values) -> Ints:
        numbers = piece.numbers[encoding.target.name][encoding.usable(piece)]
        return np.array([len(numbers), LOG.admits(numbers).sum(), SQRT.admits(numbers).sum()])

    rows, *counts = values.sum(admitted)
    return tuple(compress((LOG, SQRT), np.array(counts) >= (1 - MOST_OUTSIDE) * rows))


def with_target_power(drafter: Drafter, draft: Draft, free: Sequence[Numeric]) -> Draft:
    """Each power is tried under its own spread, and with the covariates' powers that suit it."""
    target = drafter.base.target
    numbers = drafter.sample.numbers[target.name]
    powers = [p for p in drafter.target_powers if np.mean(~p.admits(numbers)) <= MOST_OUTSIDE]
    if not powers or target.name in drafter.asked.transforms or target.notation.kind != "number":
        return draft

    margin = BEYOND_BIC + POWER_MATTERS * len(numbers)

    def under(power: Transform) -> Draft:
        found = draft
        if power != draft.shape.transform_of(target.name):
            found = drafter.tried(draft.shape.with_transforms({target.name: power}), draft)
        # A spread must gain, or it could be one that has only widened to take in many outliers.
        even, uneven = with_spread(found.trial, []), with_spread(found.trial, [None])
        found = found._replace(trial=uneven if uneven.gain_over(even) > margin else even)
        # One covariate's power can show only once another's is right.
        for _ in range(2):
            before, found = found.shape, with_covariate_powers(drafter, found, free)
            if found.shape == before:
                break
        return found

    progress.report(f"Trying powers of {target.name}")
    with progress.muted():
        drafts = {power: under(power) for power in (IDENTITY, *powers)}

    def merit(power: Transform) -> float:
        trial = drafts[power].trial
        unevenness = EVENNESS * len(numbers) * float(np.log(trial.ratio).std())
        return trial.gain_over(drafts[IDENTITY].trial) - HANDICAPS[power] * margin - unevenness

    return drafts[max(drafts, key=merit)]


def with_covariate_powers(drafter: Drafter, draft: Draft, free: Sequence[Numeric]) -> Draft:
    """All the swaps that look good are tried together."""
    shape, trial = draft
    busy = {*shape.curves, *shape.codes, *shape.left_out}
    terms = [term for term in free if term.key not in busy and drafter.extents[term.key].low >= 0]
    if trial.is_exact or not terms:
        return draft
    tests, margin = ScoreTests(trial), margin_for(len(terms), len(trial.block))
    swaps: dict[str, Transform] = {}
    for term in progress.by_column("Trying powers of", terms, attrgetter("key")):
        regressor, now = trial.encoding.spans[term.key].start, shape.transform_of(term.key)
        least = np.array([drafter.extents[term.key].low])
        merits = {
            power: tests.swapped(regressor, drafter.number(term, power).scaled(drafter.sample))
            - handicap * margin
            for power, handicap in HANDICAPS.items()
            if power != now and power.admits(least).all() and regressor in trial.problem.active
        }
        if max(merits.values(), default=0) > 0:
            swaps[term.key] = max(merits, key=merits.__getitem__)
    tried = drafter.tried(shape.with_transforms(swaps), draft) if swaps else draft
    needed = margin * sum(power != IDENTITY for power in swaps.values())
    return tried if tried.trial.gain_over(trial) > needed else draft
