"""A number that enters as a smooth curve: a natural cubic spline, straight beyond its end knots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design import stored as entries
from welschcli.design.block import Floats, Ints
from welschcli.design.order import quantiles
from welschcli.design.stored import Stored
from welschcli.design.terms.base import FillEffect, Slot
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import LARGEST

# Values are trusted up to this many times the middle 80%'s range beyond that middle.
FENCE = 1.5
# Knots go mostly where the rows are, but this share of their spacing is even, to serve the tails.
EVEN_SHARE = 0.3


@dataclass(frozen=True)
class Curve(Numeric):
    """Its first slot is the slope of the chord between the end knots. Each inner knot then has a
    slot, whose coefficient is the curve's height above that chord at the knot."""

    knots: tuple[float, ...] = ()  # scaled

    @classmethod
    def of(cls, term: Numeric, sample: Floats, size: int) -> "Curve":
        """With `size` slots, or fewer where the sample (transformed) has too few values."""
        knots = place_knots(term.variable.scaled(sample[np.isfinite(sample)]), size + 1)
        return cls(term.variable, term.fill, term.usual, tuple(knots.tolist()))

    @property
    def size(self) -> int:
        return max(len(self.knots) - 1, 1)

    @property
    def slots(self) -> tuple[Slot, ...]:
        slope, *gap = super().slots
        names = [f"curve({self.variable.label})[{place}]" for place in range(1, self.size + 1)]
        bends = (Slot(self.key, str(place), name) for place, name in enumerate(names[1:], 2))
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
        knots, count = np.array(self.knots), len(x)
        at = np.clip(np.searchsorted(knots, x) - 1, 0, self.size - 1)
        width = np.diff(knots)[at]
        along = np.clip((x - knots[at]) / width, -LARGEST, LARGEST)
        # What each row takes from the height, and from the curvature, at the knots on either side.
        heights, curvatures = np.zeros((2, self.size + 1, count))
        place = at * count + np.arange(count)
        for cell, share in ((place, 1 - along), (place + count, along)):
            held = np.clip(share, 0, 1)
            square = held * held
            cubic = held * (square - 1) + (share - held) * (3 * square - 1)
            heights.ravel()[cell], curvatures.ravel()[cell] = share, cubic * width**2 / 6
        basis = np.dot(self._curvatures, curvatures)
        basis += heights[1:-1]
        return basis

    @cached_property
    def _curvatures(self) -> Floats:
        """(inner knots, knots): those splines' second derivatives, which are 0 at the ends."""
        widths = np.diff(self.knots)
        beside = np.diag(widths[1:-1], 1) / 6
        system = np.diag(widths[:-1] + widths[1:]) / 3 + beside + beside.T
        turns = np.diff(np.diff(np.eye(self.size + 1)[1:-1]) / widths)
        return np.pad(np.linalg.solve(system, turns.T).T, ((0, 0), (1, 1)))

    def basis(self, x: Floats) -> Floats:
        """Its slots but the indicator, at these scaled values."""
        return np.vstack([x, self.bends(x)])

    def fill_effect(self, x: Floats, beta: Floats) -> FillEffect | None:
        if (fill := self.fill) is None or not x[-1].any():
            return None
        ends = self.variable.scaled(np.array([fill.value, fill.low, fill.high]))
        heights = beta[: self.size] @ self.basis(np.concatenate([ends, self.knots]))
        shifts = heights - heights[0]
        # The knots are spread about as the rows are.
        return FillEffect(*np.outer([shifts.min(), shifts.max(), shifts[3:].var()], self.filled(x)))

    def saved(self) -> Stored:
        return super().saved() | {"form": "curve", "knots": list(self.knots)}

    @classmethod
    def from_saved(cls, stored: Stored) -> "Curve":
        line, knots = Numeric.from_saved(stored), entries.array(stored, "knots")
        entries.check(0 < len(knots) < 1000 and (np.diff(knots) > 0).all(), "knots")
        return cls(line.variable, line.fill, None, tuple(knots.tolist()))


def trusted(x: Floats) -> Floats:
    """The values that are not wildly far from the rest."""
    low, high = quantiles(x, [0.1, 0.9])
    margin = FENCE * (high - low) or np.inf
    return x[(x >= low - margin) & (x <= high + margin * (1 + 1e-9))]


def place_knots(x: Floats, count: int) -> Floats:
    if not len(x):
        return np.zeros(1)
    values, rows = np.unique(trusted(x), return_counts=True)
    if len(values) <= count:
        return values
    # A value that many rows share needs one knot, not many.
    rows = np.minimum(rows, rows.sum() / count)
    rank = np.cumsum(rows) - rows / 2
    position = (1 - EVEN_SHARE) * (rank - rank[0]) / np.ptp(rank)
    position += EVEN_SHARE * (values - values[0]) / np.ptp(values)
    return np.interp(np.linspace(0, 1, count), position, values)
