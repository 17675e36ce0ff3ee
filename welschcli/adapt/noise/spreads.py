"""Learning the spread: how the scale varies from row to row.

The logarithm of a row's relative scale u is a sum of *parts*, each a function of one term:

    log uᵢ = f₁(x₁ᵢ) + f₂(x₂ᵢ) + …

A term here is a column's key, or `FITTED_VALUE`. `choose_spread` picks the terms,
`refitted_with_spread` refits a trial under them, and `final_spread` gives the `Spread` that a model
keeps. All three rest on `fit_parts`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from welschcli.adapt.choices.penalties import BEYOND_BIC
from welschcli.adapt.noise.basis import basis_for
from welschcli.adapt.noise.tails import has_heavy_tails
from welschcli.adapt.panel import without_effects
from welschcli.adapt.scale import (
    LARGEST_Z,
    monotone_score,
    redescending_score,
    squared,
    welsch_scale,
    welsch_variance,
)
from welschcli.adapt.trial import FARTHEST_Z, TAU, Trial
from welschcli.design.spread import Spread, SpreadPart
from welschcli.estimator.arrays import Floats
from welschcli.estimator.quantiles import median

# Among a spread's terms, this stands for the row's fitted value.
FITTED_VALUE = None
# Each part makes every refit slower, and later ones add little.
MOST_PARTS = 5
# What a part must gain for each height that it adds. Chance alone brings 0.5.
PENALTY_A_HEIGHT = 0.75
# The parts are fitted under a small τ, to hear from rows well into the tails, where the flags are.
PARTS_TAU = 0.05
# The typical scale stays robust. It is given this smaller τ only if the tails are heavy.
HEAVY_TAILED_TAU = 0.2
# A new spread moves the coefficients little, so a few steps of IRLS will do.
REFIT_STEPS = 3


class _Phase(NamedTuple):
    """A run of scoring steps in `fit_parts`."""

    score: Callable[[Floats], Floats]  # of each row's z²
    steps: int
    negligible_gain: float  # a rough trial ends the phase at a step that gains less


_PHASES = (
    # The first finds groups whose scale is far off: in five steps, up to 150 times the typical.
    _Phase(monotone_score, steps=5, negligible_gain=2.0),
    # The second lets go of the outliers that the first has heard.
    _Phase(partial(redescending_score, tau=PARTS_TAU), steps=6, negligible_gain=0.2),
)


def choose_spread(
    trial: Trial, columns: Sequence[str], tail_evidence: float
) -> tuple[tuple[str | None, ...], Trial]:
    """Choose the spread's terms among these columns and the fitted value, by forward selection.

    Return them, with the trial refitted under them. `tail_evidence` is the standard errors that
    `has_heavy_tails` asks for.
    """
    # A point mass would draw the estimator's own scale down. A spread brings its own in its place.
    required = (FITTED_VALUE,) if trial.on_point_mass.any() else ()
    trial = refitted_with_spread(trial, required)
    if trial.is_exact:
        return required, trial

    # Heavy tails are often a spread in disguise, so with them less evidence will do.
    chance = np.log(len(columns) + 1)
    is_heavy = has_heavy_tails(trial.informative_z, tail_evidence)
    penalty = chance / 2 if is_heavy else chance + BEYOND_BIC

    residuals, informative = trial.studentised_residuals()
    optional = (term for term in (FITTED_VALUE, *columns) if term not in required)
    untried = [basis_for(term, trial, informative) for term in optional]
    terms: tuple[str | None, ...] = required
    best = trial
    for _ in range(min(MOST_PARTS, len(untried))):
        # A score test of each remaining term: the gain that its first step would promise.
        z = (residuals / (best.scale * best.relative_scale))[informative]
        scores = _centred(monotone_score(squared(z)))
        merits = []
        for basis in untried:
            _, gain = basis.step(scores, heights=np.zeros(basis.size))
            merits.append(gain - (basis.size - 1) * PENALTY_A_HEIGHT)
        if max(merits) <= penalty:
            break
        more_terms = (*terms, untried.pop(int(np.argmax(merits))).term)
        tried = _with_spread(trial, more_terms)
        # It must really gain, or it could be a part that only widens to take in many outliers.
        if tried.gain_over(best) > penalty / 2:
            terms = more_terms
            best = tried

    if terms == required:
        return required, trial
    best = best.refitted(REFIT_STEPS)
    return (required, trial) if best.is_exact else (terms, best)


def refitted_with_spread(trial: Trial, terms: Sequence[str | None]) -> Trial:
    """Fit a spread on these terms, in place of any other, and refit the coefficients under it."""
    if trial.is_exact:
        return trial
    return _with_spread(trial, terms).refitted(REFIT_STEPS)


def final_spread(trial: Trial, terms: Sequence[str | None], floor: float) -> Spread:
    """Fit the spread once more, and return it as a model keeps it. `floor` is in encoded units."""
    if trial.is_exact:
        return Spread(0.0, (), floor)
    parts, relative_scale = fit_parts(trial, terms)
    residuals, informative = trial.studentised_residuals()
    z = np.clip(residuals / (trial.scale * relative_scale), -FARTHEST_Z, FARTHEST_Z)[informative]
    factor = welsch_scale(z, TAU, rough=trial.rough)
    scale = trial.scale * factor
    z = z / factor
    if has_heavy_tails(z):
        scale *= welsch_scale(z, HEAVY_TAILED_TAU, steps=6, rough=trial.rough)
    pilot = without_effects(trial.encoding, trial.beta) if FITTED_VALUE in terms else None
    return Spread(scale, parts, floor, pilot)


def fit_parts(trial: Trial, terms: Sequence[str | None]) -> tuple[tuple[SpreadPart, ...], Floats]:
    """Fit a part for each term to the trial's residuals. Return the parts, and each row's u (n,).

    This is backfitting: each part in turn takes one scoring step, given the others. The parts are
    then shifted so that the median of u is 1.
    """
    if not terms:
        return (), np.ones(len(trial.block))
    residuals, informative = trial.studentised_residuals()
    bases = [basis_for(term, trial, informative) for term in terms]
    parts = [SpreadPart(basis.term, basis.knots, np.zeros(basis.size)) for basis in bases]

    # Each informative row's z² under the parts so far.
    squares = squared(residuals[informative] / trial.scale)
    squares /= welsch_variance(squares, TAU, rough=trial.rough)
    for phase in _PHASES:
        for _ in range(phase.steps):
            gained = 0.0
            for basis, part in zip(bases, parts, strict=True):
                change, gain = basis.step(_centred(phase.score(squares)), part.heights)
                part.heights[:] += change
                np.minimum(squares * basis.effect_on_squares(change), LARGEST_Z**2, out=squares)
                gained += gain
            squares /= welsch_variance(squares, TAU, steps=2, rough=trial.rough)
            if trial.rough and gained < phase.negligible_gain:
                break

    log_relative_scale = np.zeros(len(residuals))
    for basis, part in zip(bases, parts, strict=True):
        log_relative_scale += part.at(basis.source)
    middle = median(log_relative_scale)
    parts[0].heights[:] -= middle
    return tuple(parts), np.exp(log_relative_scale - middle)


def _with_spread(trial: Trial, terms: Sequence[str | None]) -> Trial:
    """Give the trial a new spread and a typical scale to match, and leave its coefficients."""
    _, relative_scale = fit_parts(trial, terms)
    trial = replace(trial, relative_scale=relative_scale)
    factor = welsch_scale(trial.informative_z, TAU, rough=trial.rough)
    return replace(trial, scale=trial.scale * factor)


def _centred(scores: Floats) -> Floats:
    """Take out the mean score, which is the typical scale's business and not a part's."""
    return scores - scores.sum() / len(scores)
