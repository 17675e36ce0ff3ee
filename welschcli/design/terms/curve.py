"""A number that enters as a smooth curve: a natural cubic spline, straight beyond its end knots."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.terms.base import FillEffect, Regressor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import LARGEST
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.quantiles import of_ordered

# Values are trusted up to this many times the middle 80%'s range beyond that middle.
FENCE = 1.5
# Knots go mostly where the rows are, but this share of their spacing is even, to serve the tails.
EVEN_SHARE = 0.3


@dataclass(frozen=True)
class Curve(Numeric):
    """The first regressor is the chord between the end knots. Each inner knot then has a
    regressor, whose coefficient is the curve's height above that chord at the knot."""

    knots: tuple[float, ...] = ()  # scaled

    @classmethod
    def of(cls, term: Numeric, sample: Floats, size: int) -> "Curve":
        """With `size` regressors, or fewer where the sample (transformed) has too few values."""
        knots = place_knots(term.variable.scaled(sample[np.isfinite(sample)]), size + 1)
        return cls(term.variable, term.fill, term.usual, tuple(knots.tolist()))

    @property
    def size(self) -> int:
        return max(len(self.knots) - 1, 1)

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        slope, *gap = super().regressors
        names = [f"curve({self.variable.label})[{place}]" for place in range(1, self.size + 1)]
        bends = (Regressor(self.key, str(place), name) for place, name in enumerate(names[1:], 2))
        return slope._replace(name=names[0]), *bends, *gap

    @property
    def largest(self) -> float:
        return np.inf

    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        super().write(out, values, rows)
        out[1 : self.size] = self.bends(out[0])

    def bends(self, x: Floats) -> Floats:
        """(inner knots, rows): the spline that is 1 at each inner knot and 0 at all the others."""
        if self.size == 1:
            return np.empty((0, len(x)))
        knots, size = np.array(self.knots)[:, None], self.size
        # How far each row is along each piece, with its square and cube, and then beyond each end.
        powers = np.empty((3 * size + 2, len(x)))
        along, squares, cubes = powers[:-2].reshape(3, size, len(x))
        np.divide(np.subtract(x, knots[:-1], out=along), knots[1:] - knots[:-1], out=along)
        along[0].clip(-LARGEST, 0, out=powers[-2])
        (along[-1] - 1).clip(0, LARGEST, out=powers[-1])
        along.clip(0, 1, out=along)
        np.multiply(np.square(along, out=squares), along, out=cubes)
        return np.dot(_pieces(self.knots), powers)

    def basis(self, x: Floats) -> Floats:
        """Its regressors but the indicator, at these scaled values."""
        return np.vstack([x, self.bends(x)])

    def fill_effect(self, x: Floats, beta: Floats) -> FillEffect | None:
        if (fill := self.fill) is None or not x[-1].any():
            return None
        ends = self.variable.scaled(np.array([fill.value, fill.low, fill.high]))
        heights = beta[: self.size] @ self.basis(np.concatenate([ends, self.knots]))
        shifts = heights - heights[0]
        # The knots are spread about as the rows are.
        return FillEffect(*np.outer([shifts.min(), shifts.max(), shifts[3:].var()], self.filled(x)))


@lru_cache(maxsize=256)
def _pieces(knots: tuple[float, ...]) -> Floats:
    """For each inner knot's spline, the coefficients of the powers in `Curve.bends`."""
    widths, inner = np.diff(knots), len(knots) - 2
    rises = np.eye(inner, inner + 1) - np.eye(inner, inner + 1, 1)
    beside = np.diag(widths[1:-1], 1) / 6
    system = np.diag(widths[:-1] + widths[1:]) / 3 + beside + beside.T
    curvatures = np.zeros((inner, inner + 2))  # They are 0 at the end knots.
    curvatures[:, 1:-1] = np.linalg.solve(system, np.diff(rises / widths).T).T
    before, after = curvatures[:, :-1] * widths**2 / 6, curvatures[:, 1:] * widths**2 / 6
    slopes, last = rises - 2 * before - after, rises + before + 2 * after
    return np.hstack([slopes, 3 * before, after - before, slopes[:, :1], last[:, -1:]])


def _trusted(x: Floats) -> tuple[Floats, Ints]:
    """The distinct values that are not wildly far from the rest, and the rows that have each."""
    low, high = of_ordered(ordered := np.sort(x), [0.1, 0.9])
    margin = FENCE * (high - low) or np.inf
    ordered = ordered[(ordered >= low - margin) & (ordered <= high + margin * (1 + 1e-9))]
    edges = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]).nonzero()[0]
    return ordered[edges[:-1]], edges[1:] - edges[:-1]


def place_knots(x: Floats, count: int) -> Floats:
    if not len(x):
        return np.zeros(1)
    values, rows = _trusted(x)
    if len(values) <= count:
        return values
    # A value that many rows share needs one knot, not many.
    rows = np.minimum(rows, rows.sum() / count)
    rank = np.cumsum(rows) - rows / 2
    position = (1 - EVEN_SHARE) * (rank - rank[0]) / (rank[-1] - rank[0])
    position += EVEN_SHARE * (values - values[0]) / (values[-1] - values[0])
    return np.interp(np.linspace(0, 1, count), position, values)
