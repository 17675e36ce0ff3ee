"""Learning how the scale varies from row to row, and the floor under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from welschcli.adapt.candidates import BEYOND_BIC
from welschcli.adapt.panel import without_effects
from welschcli.adapt.trial import (
    FARTHEST,
    MOST_LEVERAGE,
    Trial,
    reaching_score,
    scale_score,
    squared,
    welsch_scale,
    welsch_variance,
)
from welschcli.design.spread import Spread, SpreadPart, source_of
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.quantiles import median, quantiles

# Each part makes every refit slower, and later ones add little.
MOST_PARTS = 5
# The sizes of z just around the cutoff, and the share of Gaussian noise that lies there.
SHOULDER, SHOULDER_SHARE = (2.5, 4.0), 0.0124
# Tails are heavy from this many times that share: fewer bring no false flags to speak of.
HEAVY = 1.5
# Of a log scale, from one row: 0.5 at best, and more for a score that far rows cannot swell.
SCORE_VARIANCE = 0.65
# How far a level's log scale, or one knot's from the next, is expected to stray before any data.
PRIOR_SD = 0.35
# Beyond these quantiles the spread is flat: a row is not excused for being extreme.
EDGE = 0.02
# Knots grow as the fourth root of the rows, up to so many: a spread is a smooth thing.
MOST_KNOTS = 8
# A step moves a log scale by at most 1, so the first kind reach scales 150 times the typical.
# Each kind has so many steps. A rough trial stops at one that gains less log-likelihood than this.
REACHING, SETTLING = (5, 2.0), (6, 0.2)
# The parts hear from rows well into the tails, where the flags are. The level stays robust, and
# hears from them only if the tails are heavy.
PARTS_TAU, HEAVY_TAILED_TAU = 0.05, 0.2
# What a part must gain for each height that it adds. Chance alone brings 0.5.
COST_A_HEIGHT = 0.75


@dataclass(frozen=True)
class Basis:
    """The informative rows' places in one part of the spread: between knots, or in a level."""

    term: str | None
    source: Floats  # of every row
    informative: Mask
    knots: Floats | None
    size: int

    @classmethod
    def of(cls, term: str | None, trial: Trial, informative: Mask) -> "Basis":
        spans = trial.encoding.spans
        source = source_of(term, trial.block, spans, without_effects(trial.encoding, trial.beta))
        if source.dtype.kind == "i":
            return cls(term, source, informative, None, spans[term].stop - spans[term].start)
        trusted = source[informative]
        count = min(max(int(len(trusted) ** 0.25), 2), MOST_KNOTS)
        # Closer at the ends, where a spread that is proportional to a column changes fastest.
        shares = EDGE + (1 - 2 * EDGE) * (1 - np.cos(np.arange(count) * (np.pi / (count - 1)))) / 2
        knots = quantiles(trusted, shares)
        knots = knots[np.append(True, knots[1:] - knots[:-1] > 1e-9 * (knots[-1] - knots[0]))]
        knots = knots if len(knots) > 1 else np.unique([trusted.min(), trusted.max()])
        return cls(term, source, informative, knots, len(knots))

    @cached_property
    def _places(self) -> np.ndarray:
        """Each row's level; or for each knot, each row's share in it."""
        source, knots = self.source[self.informative], self.knots
        if knots is None:
            return source.astype(np.intp)
        hats = np.ones((self.size, len(source)), np.float32)
        ramps = (source - knots[:-1, None]) / (knots[1:] - knots[:-1])[:, None]
        hats[1:] = np.minimum(np.maximum(ramps, 0, out=ramps), 1, out=ramps)
        hats[:-1] -= hats[1:]
        return hats

    @cached_property
    def _system(self) -> tuple[Floats, Floats]:
        """The prior's information, and the inverse of all. For levels both are diagonal."""
        places = self._places
        if self.knots is None:
            prior = np.full(self.size, PRIOR_SD**-2)
            return prior, 1 / (np.bincount(places, None, self.size) / SCORE_VARIANCE + prior)
        prior = _smoothness(self.size)
        return prior, np.linalg.inv(places @ places.T / SCORE_VARIANCE + prior)

    def step(self, scores: Floats, heights: Floats) -> tuple[Floats, float]:
        """The change in the heights by one scoring step, and the gain that it promises."""
        prior, inverse = self._system
        if self.knots is None:
            gradient = (
                np.bincount(self._places, scores, self.size) / SCORE_VARIANCE - prior * heights
            )
            change = inverse * gradient
        else:
            gradient = self._places @ scores / SCORE_VARIANCE - prior @ heights
            change = inverse @ gradient
        return np.minimum(np.maximum(change, -1), 1), float(gradient @ change) / 2

    def shrinking(self, change: Floats) -> Floats:
        """What that change multiplies each row's z² by."""
        change = (-2 * change).astype(np.float32)
        return np.exp(change)[self._places] if self.knots is None else np.exp(change @ self._places)


@cache
def _smoothness(knots: int) -> Floats:
    rises = np.diff(np.eye(knots), axis=0)
    return rises.T @ rises / PRIOR_SD**2 + 0.1 * np.eye(knots)


def _centred(scores: Floats) -> Floats:
    return scores - scores.sum() / len(scores)


def studentised(trial: Trial) -> tuple[Floats, Mask]:
    """The residuals, each as large as its noise was before the fit drew near it; and those that
    count."""
    if trial.within_levels:
        z, informative = trial.within_levels
        return z * trial.level * trial.ratio, informative
    leverage = np.minimum(trial.leverage, MOST_LEVERAGE)
    informative = ~trial.piled & (trial.leverage < MOST_LEVERAGE)
    residuals = trial.residuals / np.sqrt(1 - leverage)
    return residuals, informative if informative.any() else ~trial.piled


def fit_parts(trial: Trial, terms: Sequence[str | None]) -> tuple[tuple[SpreadPart, ...], Floats]:
    """The parts at this trial's coefficients, and each row's ratio under them."""
    residuals, informative = studentised(trial)
    bases = [Basis.of(term, trial, informative) for term in terms]
    parts = [SpreadPart(basis.term, basis.knots, np.zeros(basis.size)) for basis in bases]
    squares = squared(residuals[informative] / trial.level)
    squares /= welsch_variance(squares, rough=trial.rough)
    settling = partial(scale_score, tau=PARTS_TAU)
    for score, steps, negligible in ((reaching_score, *REACHING), (settling, *SETTLING)):
        for _ in range(steps if parts else 0):
            gained = 0.0
            for basis, part in zip(bases, parts, strict=True):
                change, gain = basis.step(_centred(score(squares)), part.heights)
                part.heights[:] += change
                np.minimum(squares * basis.shrinking(change), FARTHEST**2, out=squares)
                gained += gain
            squares /= welsch_variance(squares, steps=2, rough=trial.rough)
            if trial.rough and gained < negligible:
                break
    log_ratio = np.zeros(len(residuals))
    for basis, part in zip(bases, parts, strict=True):
        log_ratio += part.at(basis.source)
    if parts:
        parts[0].heights[:] -= (middle := median(log_ratio))
        log_ratio -= middle
    return tuple(parts), np.exp(log_ratio)


def with_spread(trial: Trial, terms: Sequence[str | None]) -> Trial:
    """The trial refitted under a spread that goes by these terms."""
    return trial if trial.is_exact else _under_spread(trial, terms).settled(3)


def _under_spread(trial: Trial, terms: Sequence[str | None]) -> Trial:
    trial = replace(trial, ratio=fit_parts(trial, terms)[1] if terms else np.ones(len(trial.block)))
    return replace(trial, level=trial.level * welsch_scale(trial.noise, rough=trial.rough))


def spread_of(trial: Trial, terms: Sequence[str | None], floor: float) -> Spread:
    """`floor` is in the encoded target's units."""
    if trial.is_exact:
        return Spread(0.0, (), floor)
    parts, ratio = fit_parts(trial, terms)
    residuals, informative = studentised(trial)
    z = np.clip(residuals / (trial.level * ratio), -1e50, 1e50)[informative]
    level = trial.level * (factor := welsch_scale(z, rough=trial.rough))
    if has_heavy_tails(z / factor):
        level *= welsch_scale(z / factor, HEAVY_TAILED_TAU, 6, rough=trial.rough)
    pilot = without_effects(trial.encoding, trial.beta) if None in terms else None
    return Spread(level, parts, floor, pilot)


def shoulder_excess(size: Floats) -> float:
    """The rows just around the cutoff, over as many as Gaussian noise puts there."""
    low, high = SHOULDER
    near = size[size < high]
    return np.count_nonzero(near > low) / (SHOULDER_SHARE * max(len(near), 1))


def has_heavy_tails(z: Floats, errors: float = 2) -> bool:
    """Whether too many rows lie just around the cutoff, by so many standard errors. Gross errors
    lie beyond it, and do not count."""
    size, (low, high) = np.abs(z), SHOULDER
    expected = SHOULDER_SHARE * np.count_nonzero(size < high)
    found = np.count_nonzero((size > low) & (size < high))
    # A tail thins out. Many more rows farther out are a group of moderate outliers.
    farther = np.count_nonzero((size >= high) & (size < 2 * high - low))
    return bool(found > max(farther / 2, HEAVY * expected, expected + errors * np.sqrt(expected)))


def chosen_spread(
    trial: Trial, columns: Sequence[str], errors: float
) -> tuple[tuple[str | None, ...], Trial]:
    """The terms that the spread goes by, added one at a time, and the trial refitted under them.

    `errors` is as for `has_heavy_tails`.
    """
    # A pile would draw the estimator's own scale down, so there must be a spread to replace it.
    terms: list[str | None] = [None] if trial.piled.any() else []
    first, trial = tuple(terms), with_spread(trial, terms)
    if trial.is_exact:
        return first, trial
    # Heavy tails often are an uneven spread, so with them less evidence will do.
    chance, is_heavy = np.log(len(columns) + 1), has_heavy_tails(trial.noise, errors)
    penalty = chance / 2 if is_heavy else chance + BEYOND_BIC
    residuals, informative = studentised(trial)
    bases = [Basis.of(term, trial, informative) for term in (None, *columns) if term not in terms]
    chosen = trial
    for _ in range(min(MOST_PARTS, len(bases))):
        z = (residuals / (chosen.level * chosen.ratio))[informative]
        scores = _centred(reaching_score(squared(z)))
        merits = [
            basis.step(scores, np.zeros(basis.size))[1] - (basis.size - 1) * COST_A_HEIGHT
            for basis in bases
        ]
        if max(merits) <= penalty:
            break
        best = bases.pop(int(np.argmax(merits))).term
        # It must gain, or it could be a part that only widens to take in many outliers.
        if (tried := _under_spread(trial, [*terms, best])).gain_over(chosen) > penalty / 2:
            terms, chosen = [*terms, best], tried
    if chosen is trial or (chosen := chosen.settled(3)).is_exact:
        return first, trial
    return tuple(terms), chosen
