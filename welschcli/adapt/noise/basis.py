"""The basis on which one part of a spread is fitted.

A part adds B·h to the rows' log scales, where h holds its *heights*. For a number, the part is a
broken line, with a height at each knot. For a text column it has a height for each level.

The heights have a normal prior with precision matrix P. They are fitted by Fisher scoring. If s
holds the rows' scores for their log scales (see `adapt/scale.py`), each of variance v, one step is

    Δh = (BᵀB/v + P)⁻¹·g,  where g = Bᵀs/v − P·h,  and it promises a gain of gᵀΔh / 2.
"""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from welschcli.adapt.panel import without_effects
from welschcli.adapt.trial import Trial
from welschcli.design.spread import source_of
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.quantiles import quantiles

# v: at best 0.5, under normal noise, and more for a score that far rows cannot swell.
SCORE_VARIANCE = 0.65
# How far a level's log scale, or one knot's from the next, is expected to stray before any data.
PRIOR_SD = 0.35
# A weak prior on each knot's own height, since their differences alone leave P singular.
KNOT_PRECISION = 0.1
# Beyond this quantile at each end the spread is flat: a row is not excused for being extreme.
FLAT_SHARE = 0.02
# Knots grow as the fourth root of the rows, up to so many: a spread is a smooth thing.
MOST_KNOTS = 8
# A step moves a height by at most this, since a score tells little of a scale that is far off.
LONGEST_STEP = 1


class SpreadBasis(ABC):
    """One part's basis B, on the m informative rows of a trial."""

    term: str | None  # None for the fitted value
    source: Floats  # (n,), what the part goes by in every row: a scaled number, or a level's code
    knots: Floats | None  # None for levels
    size: int  # the number of heights

    def step(self, scores: Floats, heights: Floats) -> tuple[Floats, float]:
        """Return the change in the `heights` (size,) for these `scores` (m,), and its gain."""
        gradient, change = self._scoring_step(scores, heights)
        gain = float(gradient @ change) / 2
        return np.minimum(np.maximum(change, -LONGEST_STEP), LONGEST_STEP), gain

    def effect_on_squares(self, change: Floats) -> Floats:
        """Return exp(−2·B·Δh) (m,), by which a change in the heights multiplies each row's z²."""
        return self._exp_at_rows((-2 * change).astype(np.float32))

    @abstractmethod
    def _scoring_step(self, scores: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """Return g and Δh."""

    @abstractmethod
    def _exp_at_rows(self, heights: Floats) -> Floats:
        """Return exp(B·heights)."""


def basis_for(term: str | None, trial: Trial, informative: Mask) -> SpreadBasis:
    """Make the basis for a part that goes by a term of the trial, or by its fitted value."""
    spans = trial.encoding.spans
    source = source_of(term, trial.block, spans, without_effects(trial.encoding, trial.beta))
    if source.dtype.kind == "i":
        return LevelBasis(term, source, informative, levels=spans[term].stop - spans[term].start)
    return BrokenLineBasis(term, source, informative)


class LevelBasis(SpreadBasis):
    """A height for each level, shrunk towards 0. Both BᵀB and P are diagonal."""

    def __init__(self, term: str | None, source: Floats, informative: Mask, levels: int) -> None:
        self.term = term
        self.source = source
        self.knots = None
        self.size = levels
        self._codes = source[informative].astype(np.intp)
        rows = np.bincount(self._codes, minlength=levels)
        self._inverse = 1 / (rows / SCORE_VARIANCE + PRIOR_SD**-2)

    def _scoring_step(self, scores: Floats, heights: Floats) -> tuple[Floats, Floats]:
        totals = np.bincount(self._codes, scores, self.size)
        gradient = totals / SCORE_VARIANCE - PRIOR_SD**-2 * heights
        return gradient, self._inverse * gradient

    def _exp_at_rows(self, heights: Floats) -> Floats:
        return np.exp(heights)[self._codes]


class BrokenLineBasis(SpreadBasis):
    """A height at each knot, joined by lines. The prior draws neighbouring heights together."""

    def __init__(self, term: str | None, source: Floats, informative: Mask) -> None:
        numbers = source[informative]
        self.term = term
        self.source = source
        self.knots = _knots(numbers)
        self.size = len(self.knots)
        self._hats = _hat_functions(numbers, self.knots)  # Bᵀ
        self._prior = _random_walk_precision(self.size)
        self._inverse = np.linalg.inv(self._hats @ self._hats.T / SCORE_VARIANCE + self._prior)

    def _scoring_step(self, scores: Floats, heights: Floats) -> tuple[Floats, Floats]:
        gradient = self._hats @ scores / SCORE_VARIANCE - self._prior @ heights
        return gradient, self._inverse @ gradient

    def _exp_at_rows(self, heights: Floats) -> Floats:
        return np.exp(heights @ self._hats)


def _knots(numbers: Floats) -> Floats:
    """Place distinct knots at quantiles of the numbers."""
    count = min(max(int(len(numbers) ** 0.25), 2), MOST_KNOTS)
    # A cosine puts them closer at the ends, where a spread in proportion to a column bends most.
    angles = np.arange(count) * (np.pi / (count - 1))
    knots = quantiles(numbers, FLAT_SHARE + (1 - 2 * FLAT_SHARE) * (1 - np.cos(angles)) / 2)
    is_distinct = np.append(True, knots[1:] - knots[:-1] > 1e-9 * (knots[-1] - knots[0]))
    knots = knots[is_distinct]
    return knots if len(knots) > 1 else np.unique([numbers.min(), numbers.max()])


def _hat_functions(numbers: Floats, knots: Floats) -> np.ndarray:
    """Return each knot's share in each row (knots, m), as linear interpolation gives it."""
    # Each ramp rises from 0 to 1 between two knots, and a hat is one ramp less the next.
    ramps = (numbers - knots[:-1, None]) / (knots[1:] - knots[:-1])[:, None]
    np.maximum(ramps, 0, out=ramps)
    np.minimum(ramps, 1, out=ramps)
    hats = np.ones((len(knots), len(numbers)), np.float32)
    hats[1:] = ramps
    hats[:-1] -= hats[1:]
    return hats


@cache
def _random_walk_precision(knots: int) -> Floats:
    """Return P (knots, knots), for heights that stray by PRIOR_SD from one knot to the next."""
    differences = np.diff(np.eye(knots), axis=0)
    return differences.T @ differences / PRIOR_SD**2 + KNOT_PRECISION * np.eye(knots)
