"""Learning how the scale varies from row to row, and the floor under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from welschcli.adapt.candidates import BEYOND_BIC
from welschcli.adapt.panel import without_effects
from welschcli.adapt.trial import MOST_LEVERAGE, Trial, reaching_score, scale_score, welsch_scale
from welschcli.design.block import Floats, Mask
from welschcli.design.spread import Spread, SpreadPart, source_of
from welschcli.lazy import lazy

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
REACHING_STEPS, SETTLING_STEPS = 5, 6
# The parts hear from rows well into the tails, where the flags are. The level stays robust, and
# hears from them only if the tails are heavy.
PARTS_TAU, HEAVY_TAILED_TAU = 0.05, 0.2
# What a part must gain for each height that it adds. Chance alone brings 0.5.
COST_A_HEIGHT = 0.75


@dataclass(frozen=True)
class Basis:
    """The rows' places in one part of the spread: between two knots, or in one level."""

    term: str | None
    source: Floats
    knots: Floats | None
    size: int

    @classmethod
    def of(cls, term: str | None, trial: Trial, informative: Mask) -> "Basis":
        spans = trial.encoding.spans
        source = source_of(term, trial.block, spans, without_effects(trial.encoding, trial.beta))
        if source.dtype.kind == "i":
            return cls(term, source, None, spans[term].stop - spans[term].start)
        trusted = source[informative]
        trusted = trusted if len(trusted) else source
        count = int(np.clip(len(trusted) ** 0.25, 2, MOST_KNOTS))
        # Closer at the ends, where a spread that is proportional to a column changes fastest.
        shares = EDGE + (1 - 2 * EDGE) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        knots = np.quantile(trusted, shares)
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9 * np.ptp(knots)]
        knots = knots if len(knots) > 1 else np.unique([trusted.min(), trusted.max()])
        return cls(term, source, knots, len(knots))

    @lazy
    def _hats(self) -> Floats:
        assert self.knots is not None
        return np.array([np.interp(self.source, self.knots, row) for row in np.eye(self.size)])

    def step(self, scores: Floats, informative: Mask, heights: Floats) -> tuple[Floats, float]:
        """The heights after one scoring step, and the gain in log-likelihood that it promises."""
        scores = np.where(informative, scores, 0) / SCORE_VARIANCE
        if self.knots is None:
            codes = self.source.astype(np.intp)
            gradient: Floats = np.bincount(codes, scores, self.size) - heights / PRIOR_SD**2
            change: Floats = gradient / (
                np.bincount(codes, informative, self.size) / SCORE_VARIANCE + PRIOR_SD**-2
            )
        else:
            rises = np.diff(np.eye(self.size), axis=0)
            prior = rises.T @ rises / PRIOR_SD**2 + 0.1 * np.eye(self.size)
            gradient = self._hats @ scores - prior @ heights
            change = np.linalg.solve(
                (self._hats * informative) @ self._hats.T / SCORE_VARIANCE + prior, gradient
            )
        return heights + np.clip(change, -1, 1), float(gradient @ change) / 2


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
    log_ratio, level = np.zeros(len(residuals)), trial.level
    z = np.clip(residuals / level, -1e50, 1e50)
    z /= welsch_scale(z[informative])
    for step in range(REACHING_STEPS + SETTLING_STEPS):
        score = reaching_score if step < REACHING_STEPS else partial(scale_score, tau=PARTS_TAU)
        for at, (basis, part) in enumerate(zip(bases, parts, strict=True)):
            scores = score(z * np.exp(-log_ratio))
            heights = basis.step(scores - scores[informative].mean(), informative, part.heights)[0]
            parts[at] = part._replace(heights=heights)
            log_ratio += parts[at].at(basis.source) - part.at(basis.source)
        z /= welsch_scale((z * np.exp(-log_ratio))[informative], steps=2)
    if parts:
        middle = float(np.median(log_ratio))
        parts[0] = parts[0]._replace(heights=parts[0].heights - middle)
        log_ratio -= middle
    return tuple(parts), np.exp(log_ratio)


def with_spread(trial: Trial, terms: Sequence[str | None]) -> Trial:
    """The trial refitted under a spread that goes by these terms."""
    if trial.is_exact:
        return trial
    trial = replace(trial, ratio=fit_parts(trial, terms)[1])
    return replace(trial, level=trial.level * welsch_scale(trial.noise)).settled(3)


def spread_of(trial: Trial, terms: Sequence[str | None], floor: float) -> Spread:
    """`floor` is in the encoded target's units."""
    if trial.is_exact:
        return Spread(0.0, (), floor)
    parts, ratio = fit_parts(trial, terms)
    residuals, informative = studentised(trial)
    z = np.clip(residuals / (trial.level * ratio), -1e50, 1e50)[informative]
    level = trial.level * (factor := welsch_scale(z))
    if has_heavy_tails(z / factor):
        level *= welsch_scale(z / factor, HEAVY_TAILED_TAU, 6)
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
    trial = with_spread(trial, terms)
    if trial.is_exact:
        return tuple(terms), trial
    # Heavy tails often are an uneven spread, so with them less evidence will do.
    chance, is_heavy = np.log(len(columns) + 1), has_heavy_tails(trial.noise, errors)
    penalty = chance / 2 if is_heavy else chance + BEYOND_BIC
    residuals, informative = studentised(trial)
    bases = [Basis.of(term, trial, informative) for term in (None, *columns) if term not in terms]
    for _ in range(min(MOST_PARTS, len(bases))):
        scores = reaching_score(np.clip(residuals / (trial.level * trial.ratio), -1e50, 1e50))
        scores -= scores[informative].mean()
        merits = [
            basis.step(scores, informative, np.zeros(basis.size))[1]
            - (basis.size - 1) * COST_A_HEIGHT
            for basis in bases
        ]
        if max(merits) <= penalty:
            break
        best = bases.pop(int(np.argmax(merits))).term
        tried = with_spread(trial, [*terms, best])
        if not tried.is_exact:
            terms, trial, residuals = [*terms, best], tried, studentised(tried)[0]
    return tuple(terms), trial
