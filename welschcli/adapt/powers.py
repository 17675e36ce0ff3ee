"""Choosing among no transform, the square root and the logarithm."""

from collections.abc import Sequence

import numpy as np

from welschcli.adapt.drafts import Draft, Drafter
from welschcli.adapt.screens import ScoreTests
from welschcli.adapt.spreads import with_spread
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import IDENTITY, LOG, SQRT, Transform

# In a close call the more readable one wins: each must gain this many margins over no transform.
HANDICAPS = {IDENTITY: 0.0, LOG: 1.0, SQRT: 1.4}
# A target may have this share of values that its transform takes only as a straight line.
MOST_OUTSIDE = {LOG: 0.05, SQRT: 0.02}
# A power that evens out the spread by itself is worth this much a row, for each unit of the
# standard deviation of the log scale that it saves.
EVENNESS = 0.3


def with_target_power(drafter: Drafter, draft: Draft, free: Sequence[Numeric]) -> Draft:
    """Each power is tried under its own spread, and with the covariates' powers that suit it."""
    target = drafter.base.target
    numbers = drafter.sample.numbers[target.name]
    powers = [
        power for power, most in MOST_OUTSIDE.items() if np.mean(~power.admits(numbers)) <= most
    ]
    if not powers or target.name in drafter.asked.transforms or target.notation.kind != "number":
        return draft

    margin = 4 + 0.005 * len(numbers)

    def under(power: Transform) -> Draft:
        found = draft
        if power != draft.shape.transform_of(target.name):
            found = drafter.tried(draft.shape.with_transforms({target.name: power}), draft)
        even, uneven = with_spread(found.trial, []), with_spread(found.trial, [None])
        found = found._replace(trial=uneven if uneven.gain_over(even) > margin else even)
        swapped = with_covariate_powers(drafter, found, free)
        return (
            found if swapped.shape == found.shape else with_covariate_powers(drafter, swapped, free)
        )

    drafts = {power: under(power) for power in (IDENTITY, *powers)}

    def merit(power: Transform) -> float:
        trial = drafts[power].trial
        unevenness = EVENNESS * len(numbers) * float(np.log(trial.ratio).std())
        return trial.gain_over(drafts[IDENTITY].trial) - HANDICAPS[power] * margin - unevenness

    return drafts[max(drafts, key=merit)]


def with_covariate_powers(drafter: Drafter, draft: Draft, free: Sequence[Numeric]) -> Draft:
    """All the swaps that look good are tried together, and failing that the best one alone."""
    shape, trial = draft
    busy = {*shape.curves, *shape.codes, *shape.left_out}
    terms = [term for term in free if term.key not in busy and drafter.extents[term.key].low >= 0]
    if trial.is_exact or not terms:
        return draft
    tests, margin = ScoreTests(trial), 3 + np.log(len(terms)) + 0.002 * len(trial.block)
    swaps: list[tuple[float, str, Transform]] = []
    for term in terms:
        slot, now = trial.encoding.spans[term.key].start, shape.transform_of(term.key)
        least = np.array([drafter.extents[term.key].low])
        merits = {
            power: tests.swapped(slot, drafter.number(term, power).scaled(drafter.sample))
            - handicap * margin
            for power, handicap in HANDICAPS.items()
            if power != now and power.admits(least).all() and slot in trial.problem.active
        }
        if max(merits.values(), default=0) > 0:
            best = max(merits, key=merits.__getitem__)
            swaps.append((merits[best], term.key, best))
    swaps.sort(key=lambda swap: -swap[0])
    for count in sorted({len(swaps), min(len(swaps), 1)} - {0}, reverse=True):
        changes = {name: power for _, name, power in swaps[:count]}
        tried = drafter.tried(shape.with_transforms(changes), draft)
        if tried.trial.gain_over(trial) > margin * sum(
            power != IDENTITY for power in changes.values()
        ):
            return tried
    return draft
