"""`covariate`: a column of numbers has moved, or has changed its unit or its spread.

`KnownColumn.figures` decides whether a column is compared by its size, or by its centre and spread.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.checker import LearnedChecker, MarkedRows, RisingShare
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.wording import Compared, Said, exp, of_ratio, of_rows, times
from welschcli.gate.outcomes import Culprits
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# A change matters from this share of the column's spread, or from this factor in its size.
MOVED = 0.5
RESIZED = 1.5
# No figure is more spreads out than this, or a model file could not hold it.
FARTHEST = 1e100


class _Covariate(LearnedChecker):
    name = "covariate"
    place = 150
    scope = "column"
    is_always_drawn = True


class _OfNumbers(_Covariate):
    """A figure of the distribution of a column's numbers."""

    side = 0

    def measure(self, rows: "SummedRows") -> Figure | None:
        figure = rows.column_figures.get(self.statistic)
        if figure and self.is_location:
            rows.summary.quantiles[Key(self.statistic, rows.name)] = rows.column_quantiles
        return figure

    def exempt(self, reference: Reference) -> Iterator[Key]:
        """A column whose model has a trend is meant to move. Its residuals are still judged."""
        growing = {column.name for column in reference.columns if column.grows}
        for target, model in reference.column_models.items():
            if any(term.key in growing for term in model.encoding.numerics):
                yield Key(self.statistic, target)

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        return culprits.side * piece.numbers[str(culprits.key.column)]


class ColumnSize(_OfNumbers):
    """The typical logarithm of a positive column, over its usual centre."""

    statistic = "size"
    is_location = True

    def matters(self, usual: float, key: Key, context: Context) -> float:
        numbers = context.column(key).numbers
        assert numbers is not None
        spread_of_logs = Quantiles(0, np.log(numbers.points)).spread
        return min(MOVED * spread_of_logs, math.log(RESIZED))

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        was, _ = old.column(key).unit
        now, _ = new.column(key).unit
        return figure._replace(value=figure.value + math.log(was) - math.log(now))

    def say(self, it: Compared) -> Said:
        centre, _ = it.context.column(it.key).unit
        sizes = _against(centre * exp(it.now.value), centre * exp(it.usual))
        message = f"{it.name} is {times(it.change)} times its usual size: typically {sizes}"
        return of_ratio(it, message, label=f"typical {it.key.column}", unit=centre)


class ColumnCentre(_OfNumbers):
    """The centre of any other column, from its usual centre and in its usual spreads."""

    statistic = "centre"
    is_location = True

    def matters(self, usual: float, key: Key, context: Context) -> float:
        column = context.column(key)
        assert column.numbers is not None
        centre, spread = column.unit
        points = column.numbers.points
        if points[0] >= 0 and np.median(points) > 0:
            # A count or an amount also matters when it has grown by half.
            return min(MOVED, (RESIZED - 1) * centre / spread)
        return MOVED

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        old_centre, old_spread = old.column(key).unit
        centre, spread = new.column(key).unit
        value = (old_centre - centre + old_spread * figure.value) / spread
        noise = figure.noise * old_spread / spread
        return Figure(figure.rows, value, noise) if max(abs(value), noise) <= FARTHEST else None

    def say(self, it: Compared) -> Said:
        centre, spread = it.context.column(it.key).unit

        def in_own_units(figure: float) -> float:
            return centre + spread * figure

        typical = _against(in_own_units(it.now.value), in_own_units(it.usual))
        message = (
            f"{it.name} has moved by {abs(it.change):,.2f} times its spread: typically "
            f"{typical}; the limit is {it.room:,.2f}"
        )
        label = f"typical {it.key.column}"
        return Said(abs(it.change), it.room, "spreads", message, label, in_own_units)


class ColumnSpread(_OfNumbers):
    """The log of the spread of a column around 0, whose centre would not show a new unit."""

    statistic = "spread"
    drawn_from = ColumnCentre.statistic

    def matters(self, usual: float, key: Key, context: Context) -> float:
        return math.log(RESIZED)

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        _, was = old.column(key).unit
        _, now = new.column(key).unit
        return figure._replace(value=figure.value + math.log(was) - math.log(now))

    def say(self, it: Compared) -> Said:
        _, spread = it.context.column(it.key).unit
        message = f"{it.name} varies {times(it.change)} times as widely as usual"
        return of_ratio(it, message, label=f"spread of {it.key.column}", unit=spread)

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        column = piece.plan.column(culprits.key.column)
        centre, _ = column.unit
        return np.abs(piece.numbers[column.name] - centre)


class Fractions(MarkedRows, RisingShare, _Covariate):
    """The share of a month's or an hour's values that lie between two whole numbers.

    Such a column may take any other new value.
    """

    statistic = "fractions"
    outlasts_model = True

    def marks(self, piece: "Piece", name: str | None) -> Mask | None:
        column = piece.plan.column(name)
        if column.role != "time" or column.grows:
            return None
        return np.nan_to_num(piece.numbers[column.name], posinf=0, neginf=0) % 1 > 0

    def out_of(self, piece: "Piece", name: str | None) -> Ints:
        return piece.count_values(str(name))

    def say(self, it: Compared) -> Said:
        return of_rows(it, f"where {it.name} is not a whole number")


def _against(found: float, usual: float) -> str:
    """Write two numbers with as many digits as it takes to tell them apart, from 3 to 10."""
    size = min(max(abs(found), abs(usual), 1e-300), 1e300)
    difference = min(abs(found - usual) or size, 1e300)
    shared_digits = int(min(max(math.log10(size / difference), 0), 7))
    rounded = (float(f"{value:.{3 + shared_digits}g}") for value in (found, usual))
    return ", against ".join(f"{value:,.10g}" for value in rounded)
