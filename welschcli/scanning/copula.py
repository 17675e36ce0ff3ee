"""A rough picture of how the numeric columns go together, by their normal scores.

Ranks make it proof against wild values. It says how unusual a value is for its own column, and
gives a first guess for cells that are wrong together.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from welschcli.estimator.arrays import Floats, Mask

_NORMAL = NormalDist()
# The outermost knots have at least this share of the rows, and this many, beyond them.
TAIL_SHARE, TAIL_ROWS = 0.025, 2
# Enough to follow two humps, and few enough to save.
KNOTS = 17
# A normal score counts for no more than this in a correlation, so that no wild value steers one.
RAREST = 3
# Equations are solved so many coefficients at a time, which bounds the memory of a wide table.
SOLVED_CELLS = 1_000_000


@dataclass(frozen=True)
class Margin:
    """One column's normal score: joined by lines between knots, and straight beyond them."""

    unit: float  # knots are at asinh(value / unit), which is a logarithm that takes any number
    knots: Floats
    scores: Floats

    @classmethod
    def of(cls, numbers: Floats) -> "Margin":
        numbers = np.sort(numbers[np.isfinite(numbers)])
        end = -_NORMAL.inv_cdf(min(max(TAIL_SHARE, TAIL_ROWS / len(numbers)), 0.25))
        shares = np.array([_NORMAL.cdf(score) for score in np.linspace(-end, end, KNOTS)])
        values = np.unique(numbers[(shares * len(numbers)).astype(int)])
        values = values if len(values) > 2 else np.unique([numbers[0], *values, numbers[-1]])
        ranks = np.searchsorted(numbers, values) + np.searchsorted(numbers, values, "right")
        scores = np.array([_NORMAL.inv_cdf(rank / 2 / len(numbers)) for rank in ranks])
        size = float(np.median(np.abs(values[values != 0])))
        unit = float(values[0] / 4 if values[0] > 0 else size / 2)
        knots = np.arcsinh(values / unit)
        knots, first = np.unique(knots, return_index=True)
        knots = knots if len(knots) > 1 else knots + np.array([0.0, 1.0])
        scores = scores[first] if len(first) > 1 else np.array([0.0, 1.0])
        # One more knot far out on each side carries on the slope of that half.
        middle = len(knots) // 2
        low = (knots[middle] - knots[0]) / (scores[middle] - scores[0])
        middle = (len(knots) - 1) // 2
        high = (knots[-1] - knots[middle]) / (scores[-1] - scores[middle])
        return cls(
            unit,
            np.array([knots[0] - 1000 * low, *knots, knots[-1] + 1000 * high]),
            np.array([scores[0] - 1000, *scores, scores[-1] + 1000]),
        )

    def score(self, numbers: Floats) -> Floats:
        """NaN for a gap."""
        with np.errstate(over="ignore"):
            scores = np.interp(np.arcsinh(numbers / self.unit), self.knots, self.scores)
        return np.where(np.isfinite(numbers), scores, np.nan)

    def value(self, scores: Floats) -> Floats:
        return self.unit * np.sinh(np.clip(np.interp(scores, self.scores, self.knots), -200, 200))


def bounded(scores: Floats) -> Floats:
    """With no more say for a wild value than for a rare one, and none for a gap."""
    return np.clip(np.nan_to_num(scores), -RAREST, RAREST)


@dataclass(frozen=True)
class Copula:
    margins: tuple[Margin, ...]
    correlation: Floats

    @classmethod
    def of(cls, margins: tuple[Margin, ...], numbers: Floats) -> "Copula":
        """`numbers` has a row for each column, here and below."""
        scores = bounded(cls(margins, np.empty(0)).scores(numbers))
        return cls(margins, scores @ scores.T / numbers.shape[1] + 1e-3 * np.eye(len(numbers)))

    def scores(self, numbers: Floats) -> Floats:
        return np.array(list(map(Margin.score, self.margins, numbers))).reshape(numbers.shape)

    def guessed(self, numbers: Floats, unknown: Mask) -> Floats:
        """With each unknown cell as the row's other cells suggest."""
        scores, guessed = np.clip(self.scores(numbers), -RAREST, RAREST), numbers.copy()
        scores, _ = self.given_the_rest(scores, unknown)
        for margin, row, score, cells in zip(self.margins, guessed, scores, unknown, strict=True):
            if cells.any():
                row[cells] = margin.value(bounded(score[cells]))
        return guessed

    def given_the_rest(self, scores: Floats, unknown: Mask) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of each unknown score, given its row's others.

        With P the inverse of the correlation, u the unknown cells and gaps, and k the others, the
        mean is −Pᵤᵤ⁻¹ Pᵤₖ sₖ and the covariance Pᵤᵤ⁻¹. A known cell keeps its score.
        """
        precision = np.linalg.inv(self.correlation)
        absent = unknown | np.isnan(scores)
        means, spreads = np.where(absent, 0, scores), np.zeros(scores.shape)
        pull, counts = precision @ means, absent.sum(axis=0)
        # Rows with equally many absent cells have equations of one size, and are solved together.
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for batch in np.array_split(alike, 1 + len(alike) * count**2 // SOLVED_CELLS):
                at, rows = np.nonzero(absent[:, batch].T)[1].reshape(-1, count), batch[:, None]
                covariance = np.linalg.inv(precision[at[:, :, None], at[:, None]])
                means[at, rows] = -(covariance @ pull[at, rows, None])[..., 0]
                spreads[at, rows] = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
        return means, spreads
