"""One column's model, and what it makes of that column's cells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.terms.base import RARE, ColumnName
from welschcli.design.transforms import LOG
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import Block
from welschcli.model.model import Model
from welschcli.scanning.columns import CEILINGS, DAY, Column
from welschcli.scanning.copula import Margin
from welschcli.scanning.lookup import Lookup

# Normal noise passes this in one cell of 16,000.
CUTOFF = 4.0
# On its own, a value is suspect when its normal score is so many cutoffs out.
MARGIN_CUTOFFS = 1.5
# In spreads of a column: about the error of a number that was once stored in single precision.
LEAST_NOISE = 1e-6
# In steps of a column. At the cutoff, this noise allows a little over half a step.
ROUNDING_NOISE = 1 / 7
ENDLESS = (-np.inf, np.inf)
# A column whose values come this near to 1 or 100, and never pass it, is taken to end there.
NEARLY_FULL = 0.98


class Judged(NamedTuple):
    """One column's cells. z is 0 in a gap and on a point mass."""

    z: Floats
    fitted: Floats  # encoded, as is the noise
    noise: Floats

    def at(self, rows: Mask | Ints) -> "Judged":
        return Judged(*(figure[..., rows] for figure in self))

    @staticmethod
    def stacked(columns: Iterable["Judged"]) -> "Judged":
        """With a row for each column."""
        return Judged(*map(np.array, zip(*columns, strict=True)))


@dataclass(frozen=True)
class ColumnModel:
    column: Column
    model: Model
    margin: Margin
    # What the noise is multiplied by, below and above the fitted value, for a heavy tail.
    widening: tuple[float, float] = (1.0, 1.0)
    second_unit: float | None = None  # the factor that many of its values are out by
    repeated: tuple[float, ...] = ()  # values that are suspect in many rows
    # Where suspects are too many to list, the size of z that they reach, below and above.
    unlisted_within: tuple[float, float] = (0.0, 0.0)
    extent: tuple[float, float] = ENDLESS  # of its unsuspected values
    lookup: Lookup | None = None  # it takes the model's place in the groups that it knows
    # The factors of a product that are often 0. Its logarithm says nothing of those rows.
    zero_factors: tuple[ColumnName, ...] = ()

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def predictors(self) -> list[str]:
        keys = self.lookup.keys if self.lookup else ()
        return [*self.model.encoding.notations(target=False), *keys]

    def blocks(self, values: Values) -> Iterator[tuple[Block, Floats]]:
        """The cells that can be judged, and the variance that their unknown levels add."""
        encoding = self.model.encoding
        values, level_variance = (
            values.select([self.name, *self.predictors]),
            np.zeros(values.height),
        )
        if self.column.point_masses or self.zero_factors:
            numbers = values.numbers[self.name]
            unjudged = [np.isin(numbers, self.column.point_masses)]
            unjudged += [values.numbers[name] == 0 for name in self.zero_factors]
            values.numbers[self.name] = np.where(np.any(unjudged, axis=0), np.nan, numbers)
        for factor in encoding.factors:
            # A rare level has an effect of its own, which is likely to be as large as the others'.
            codes, effects = factor.codes(values), self.model.beta[encoding.spans[factor.key]]
            rare = codes == (factor.levels.index(RARE) if RARE in factor.levels else -1)
            level_variance += rare * effects.var() if rare.any() else 0
            if (codes < 0).any():
                values = factor.with_base_level(values, codes < 0)
        for block in encoding.encode(values):
            yield block, level_variance[block.row - values.first_row]

    def known_blocks(self, values: Values) -> list[Block]:
        """Without the rows in rare or new levels."""
        blocks = (block.take(level_variance == 0) for block, level_variance in self.blocks(values))
        return [block for block in blocks if len(block)]

    def judge(self, values: Values, rows: Ints | None = None) -> Judged:
        if rows is not None:
            values = values.select([self.name, *self.predictors]).take(rows)
        model, numbers = self.model, values.numbers[self.name]
        fitted, noise = np.zeros((2, values.height))
        for block, level_variance in self.blocks(values):
            scores, at = model.score(block), block.row - values.first_row
            fitted[at] = own = block.unweighted(scores.encoded_fit)
            variance = block.unweighted(np.asarray(scores.noise)) ** 2 + level_variance
            # A prediction beyond all the column's values is as uncertain as it is far beyond them.
            # That is no excuse for a wild value, or two wild ones would vouch for each other.
            if (beyond := own - own.clip(*self._encoded_extent)).any():
                far = np.flatnonzero(beyond)
                is_usual = np.abs(self.margin.score(block.actual[far])) <= CUTOFF
                variance[far] += is_usual * beyond[far] ** 2
            if (effect := model.encoding.fill_effect(block, model.beta)) is not None:
                variance += effect.variance
            noise[at] = np.sqrt(variance + self._rounding(block.actual) ** 2)
        if self.lookup:
            usual = self.lookup.expected(values).cast(pl.Float64, strict=False).to_numpy()
            known = np.isfinite(self.encoded(usual)) & np.isfinite(self.encoded(numbers))
            fitted[known] = self.encoded(usual[known])
            noise[known] = np.maximum(self._rounding(usual[known]), LEAST_NOISE)
        return self.with_z(numbers, Judged(noise, fitted, noise))

    def with_z(self, numbers: Floats, judged: Judged) -> Judged:
        """Under its present limits, which leave the fitted values and the noise as they were."""
        if (rows := judged.noise > 0).all():
            return judged._replace(z=self._calibrated(numbers, judged))
        judged = judged._replace(z=np.zeros(len(numbers)))
        judged.z[rows] = self._calibrated(numbers[rows], judged.at(rows))
        return judged

    def might_flag(self, values: Values) -> Mask:
        """Quicker than `judge`, and never misses what it flags."""
        model, numbers = self.model, values.numbers[self.name]
        if self.lookup:
            return np.abs(self.judge(values).z) > model.cutoff
        rows = numbers > self.column.ceiling
        for block, _ in self.blocks(values):
            far = np.abs(model.score(block).encoded_residual) > model.cutoff * model.scale
            rows[block.row[far] - values.first_row] = True
        return rows

    def encoded(self, numbers: Floats) -> Floats:
        target = self.model.encoding.target
        return target.scaled(target.transform.forward(numbers))

    @cached_property
    def _encoded_extent(self) -> Floats:
        ends = np.array(self.extent)
        return np.where(
            np.isfinite(ends), self.encoded(np.nan_to_num(ends, posinf=1, neginf=1)), ends
        )

    def _rounding(self, numbers: Floats) -> Floats:
        """No value is wrong by its own rounding, which in logarithms is more for a small one."""
        target = self.model.encoding.target
        slope = target.transform.slope(np.maximum(numbers, self.column.step or 1))
        return ROUNDING_NOISE * self.column.step * slope / target.divisor

    def _calibrated(self, numbers: Floats, judged: Judged) -> Floats:
        """A heavy tail is no excuse for a value that is also far beyond all its column's others,
        and an impossible value is always beyond the usual cutoff."""
        z = np.clip(self.z_of(numbers, judged), -1e100, 1e100)
        size = np.abs(z) / np.where(z < 0, *self.widening)
        if max(self.widening) > 1:
            own = np.sign(z) * self.margin.score(numbers) / MARGIN_CUTOFFS
            size = np.maximum(size, np.minimum(np.abs(z), own))
        if (beyond := numbers > self.column.ceiling).any():
            excess = self.z_of(np.full(len(z), self.column.ceiling), judged)
            least = CUTOFF + (z - excess)[beyond]
            size[beyond], z[beyond] = np.maximum(size[beyond], least), 1
        return np.copysign(size, z)

    @cached_property
    def _possible(self) -> tuple[float, float]:
        """A column's values keep to their sign, and a share's to its ceiling."""
        least, most = self.extent
        tops = [top for top in CEILINGS if least >= 0 and NEARLY_FULL * top <= most <= top]
        tops += [0] * (most <= 0) + [DAY] * self.column.is_clock
        return 0 if least >= 0 else -np.inf, min([self.column.ceiling, *tops])

    def _made_possible(self, numbers: Floats, *, upwards: bool = False) -> Floats:
        if self.column.is_clock:
            minutes = numbers % 100
            numbers = np.where(minutes > 59, numbers - minutes + (100 if upwards else 59), numbers)
        return np.clip(numbers, *self._possible)

    def expected(self, judged: Judged) -> Floats:
        return self._made_possible(self.restore(judged.fitted))

    def bounds(self, judged: Judged) -> tuple[Floats, Floats]:
        """Between these, a value would not be suspect."""
        cutoff, (below, above) = self.model.cutoff, self.widening

        def bound(side: int, widening: float) -> Floats:
            near, far = (
                self.restore(judged.fitted + side * cutoff * judged.noise * times)
                for times in (1, widening)
            )
            own = self.margin.value(np.full(len(near), side * cutoff * MARGIN_CUTOFFS))
            return self._made_possible(np.median([near, own, far], axis=0), upwards=side < 0)

        return bound(-1, below), bound(1, above)

    def z_of(self, numbers: Floats, judged: Judged) -> Floats:
        """What z would be with these numbers in the cells, before any widening."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.column.is_clock:
                days = np.clip(np.round((self.restore(judged.fitted) - numbers) / DAY), -1, 1)
                numbers = np.where(numbers <= DAY, numbers + DAY * days, numbers)
            elif self.model.encoding.target.transform == LOG:
                # A 0 may be a small value that was rounded, and not one infinitely far down.
                numbers = np.where(numbers == 0, self.column.step / 2, numbers)
            return (self.encoded(numbers) - judged.fitted) / judged.noise

    def width(self, judged: Judged) -> Floats:
        """The noise, as a share of the fitted value."""
        with np.errstate(all="ignore"):
            width = np.abs(
                self.restore(judged.fitted + judged.noise) / self.restore(judged.fitted) - 1
            )
        return np.clip(np.nan_to_num(width, nan=1e3), 1e-6, 1e3)

    def in_second_unit(self, numbers: Floats, judged: Judged) -> Mask:
        if self.second_unit is None:
            return np.zeros(len(numbers), bool)
        return np.abs(self.z_of(numbers / self.second_unit, judged)) < CUTOFF

    def findings(self, numbers: Floats, judged: Judged, alike: Mask) -> dict[str, Mask]:
        """The cells that, if they are suspect, come under each finding about the whole column."""
        return {
            "second-unit": self.in_second_unit(numbers, judged),
            "many-suspects": np.abs(judged.z) <= np.where(judged.z < 0, *self.unlisted_within),
            "unusual-group": alike,
            "repeated-value": np.isin(numbers, self.repeated),
        }

    def restore(self, encoded: Floats) -> Floats:
        return np.clip(self.model.encoding.target.restore(encoded), -1e300, 1e300)
