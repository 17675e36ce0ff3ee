"""What a reference knows of each column: its role, and a profile to measure batches by."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, Values
from welschcli.design.roles import MOST_DAYS
from welschcli.design.terms.base import ColumnName
from welschcli.design.terms.derived import Code
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.quantiles import POINTS, Figure, Quantiles
from welschcli.settings import Role

# A column is constant if this share of at least so many rows hold one value.
CONSTANT_SHARE, CONSTANT_ROWS = 0.95, 20
# In a history, a level is a usual one if it turns up in this share of the periods.
USUAL_PERIODS = 0.25
# The standard error of the logarithm of a spread is at least this, over the root of the rows.
LOG_SPREAD_NOISE = 1.5


@dataclass(frozen=True)
class KnownColumn:
    name: ColumnName
    role: Role
    notation: Notation | None = None  # None if it was never typed
    levels: tuple[str, ...] = ()  # the usual ones, the commonest first
    seldom: tuple[str, ...] = ()  # seen only once
    numbers: Quantiles | None = None
    extent: tuple[float, float] | None = None
    constant: float | str | None = None
    sentinels: tuple[float, ...] = ()  # numbers that stand for a gap

    @classmethod
    def of(
        cls,
        bare: "KnownColumn",
        sample: Values,
        used: Mask,
        period: Ints | None,
        known: Collection[str],
    ) -> "KnownColumn":
        """Numbers are from the `used` rows. A model has seen the `known` levels."""
        column = bare
        if bare.name in sample.numbers:
            column = column.with_numbers(np.sort(bare.read(sample)[used]))
        return column._with_levels(sample, period, known) if bare.role == "label" else column

    def with_numbers(self, ordered: Floats) -> "KnownColumn":
        if not len(ordered := ordered[~np.isnan(ordered)]):
            return self
        extent = float(ordered[0]), float(ordered[-1])
        column = replace(self, extent=extent, numbers=Quantiles.of(ordered))
        middle = float(ordered[len(ordered) // 2])
        is_constant = len(ordered) >= CONSTANT_ROWS and np.mean(ordered == middle) >= CONSTANT_SHARE
        return (
            replace(column, constant=middle) if is_constant and self.role == "measure" else column
        )

    def _with_levels(
        self, sample: Values, period: Ints | None, known: Collection[str]
    ) -> "KnownColumn":
        frame = pl.DataFrame({"level": self.labels(sample)})
        frame = frame.with_columns(period=0 if period is None else period).drop_nulls()
        counts = frame.group_by("level").agg(rows=pl.len(), periods=pl.col("period").n_unique())
        counts = counts.sort("rows", "level", descending=[True, False])
        is_usual = (counts["rows"] > 1) & (
            counts["periods"] >= USUAL_PERIODS * frame["period"].n_unique()
        )
        levels = tuple(counts["level"].filter(is_usual))
        seldom = () if period is not None else sorted({*counts["level"], *known} - {*levels})
        constant = levels[0] if len(levels) == 1 and frame.height >= CONSTANT_ROWS else None
        return replace(self, levels=levels, seldom=tuple(seldom), constant=constant)

    def read(self, values: Values) -> Floats:
        """Its numbers, with one and the same NaN in every gap."""
        numbers = values.numbers[self.name]
        gaps = ~np.isfinite(numbers)
        gaps |= np.isin(numbers, self.sentinels) if self.sentinels else False
        return np.where(gaps, np.nan, numbers) if gaps.any() else numbers

    def labels(self, values: Values) -> pl.Series:
        if self.name in values.texts:
            return values.texts[self.name]
        assert self.notation is not None
        labels = Code(self.name, notation=self.notation).read(values)
        return labels.set(pl.Series(np.isnan(self.read(values))), None)

    def codes(self, values: Values) -> Ints:
        """Give each label's place among the known levels: −1 in a gap, and past them all if new."""
        known = pl.Enum([*self.levels, *self.seldom])
        labels = self.labels(values)
        places = labels.cast(known, strict=False).to_physical().cast(pl.Int64)
        codes = places.fill_null(len(known.categories)).to_numpy()
        return np.where(labels.is_null().to_numpy(), -1, codes)

    @property
    def has_decimals(self) -> bool:
        """Whether it is known to have held numbers that are not whole."""
        if self.numbers is None or self.extent is None:
            return False
        # A quantile may lie halfway between two whole numbers.
        return bool((np.array([*self.extent, *2 * self.numbers.points]) % 1).any())

    @property
    def is_read(self) -> bool:
        """Of any other column, a check needs only the gaps and whether two cells are the same."""
        is_text = self.notation is None or self.notation.kind == "text"
        return self.is_lasting or (self.role == "time" and not is_text)

    @property
    def is_lasting(self) -> bool:
        """A batch that is sent again has the same values here, though its dates may be new."""
        return self.role in ("measure", "label")

    @property
    def is_measured(self) -> bool:
        """The mean of a flag is the share of its rows that have it."""
        is_flag = self.role == "label" and len(self.levels) <= 2
        return self.numbers is not None and (self.role == "measure" or is_flag)

    @property
    def grows(self) -> bool:
        """Its new values will lie beyond all the old ones. Months and hours come round again."""
        return self.role in ("time", "identifier") and (self.extent or (0, np.inf))[1] > MOST_DAYS

    @property
    def is_positive(self) -> bool:
        """Then its size is compared, by logarithms. Any other column's centre is."""
        return self.numbers is not None and self.numbers.points[0] > 0 < self.numbers.spread

    @property
    def unit(self) -> tuple[float, float]:
        """What its figures are measured from, and in."""
        assert self.numbers is not None
        centre = self.numbers.centre.value
        return centre, self.numbers.spread or abs(centre) or 1.0

    def figures(self, found: Quantiles) -> dict[str, Figure]:
        """Of a batch's numbers, by statistic."""
        assert self.numbers is not None
        (centre, spread), usual = self.unit, self.numbers.points
        if self.is_positive:
            logs = np.log(np.maximum(found.points, usual[0] / 1000)) - math.log(centre)
            return {"size": Quantiles(found.rows, logs).centre}
        with np.errstate(over="ignore"):
            found = Quantiles(found.rows, np.clip((found.points - centre) / spread, -1e100, 1e100))
        if usual[0] > 0 or len(np.unique(usual)) <= POINTS / 2:
            return {"centre": found.centre}
        # Numbers around 0 show a new unit only in their spread.
        rows, width, noise = found.distances.centre
        noise = max(LOG_SPREAD_NOISE, 2 * noise / (width or 1))
        return {"centre": found.centre, "spread": Figure(rows, math.log(width + 1e-6), noise)}
