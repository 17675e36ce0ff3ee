"""A number that enters with one slope, and with an indicator where its gaps are filled in."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.dataset.values import Notation, Values
from welschcli.design.terms.base import CONSTANT, MISSING, DenseTerm, FillEffect, Regressor, Remark
from welschcli.design.variable import Variable
from welschcli.estimator.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Fill:
    """What stands in for a missing number, and the range that the true one is likely in.

    All three are transformed, and not scaled.
    """

    value: float = 0.0
    low: float = 0.0
    high: float = 0.0
    share: float = 0.0  # of the training rows that needed it
    has_effect: bool = True  # its indicator gets a coefficient; a saved model's say which do


@dataclass(frozen=True)
class Numeric(DenseTerm):
    """Its first regressor is the number. With a fill, its last is the indicator of a gap."""

    variable: Variable
    fill: Fill | None = None
    usual: float | None = None  # the transformed value of most rows; it is never stored

    @property
    def key(self) -> str:
        return self.variable.name

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self._line_regressors

    @cached_property
    def _line_regressors(self) -> tuple[Regressor, ...]:
        variable = self.variable
        slope = Regressor(
            self.key,
            None,
            variable.label,
            measured=True,
            usual=None if self.usual is None else variable.scaled(np.array([self.usual])).item(),
            offset=abs(variable.offset),
            divisor=variable.divisor,
            holds=((CONSTANT, -variable.offset),),
        )
        if self.fill is None:
            return (slope,)
        return slope, Regressor(
            self.key, MISSING, f"{self.key}={MISSING}", self.fill.has_effect, usual=0.0
        )

    @property
    def notations(self) -> dict[str, Notation]:
        return {self.key: self.variable.notation}

    @property
    def largest(self) -> float:
        return self.variable.largest

    def usable(self, values: Values) -> Mask | None:
        if self.variable.complete or (self.fill and self.variable.transform.admits_all):
            return None
        usable = self.variable.usable(values)
        return usable if self.fill is None else usable | self.variable.gaps(values)

    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        column = self.variable.read(values, rows)
        if self.fill is not None:
            out[-1] = gaps = ~np.isfinite(column)
            column = np.where(gaps, self.fill.value, column) if gaps.any() else column
        self.variable.scale_into(out[0], column)

    def scaled(self, values: Values, rows: slice | Ints = slice(None)) -> Floats:
        """The number alone, filled in."""
        column = self.variable.read(values, rows)
        if self.fill is not None:
            column = np.where(np.isfinite(column), column, self.fill.value)
        return self.variable.scaled(column)

    def filled(self, x: Floats) -> Floats:
        """1 in the rows that were filled in, from its own rows of `x`."""
        return np.zeros(x.shape[1]) if self.fill is None else x[-1]

    def restored(self, x: Floats) -> Floats:
        """In the column's own units, from its own rows of `x`, and NaN where it was filled in."""
        return np.where(self.filled(x) == 0, self.variable.restore(x[0]), np.nan)

    def fill_effect(self, x: Floats, beta: Floats) -> FillEffect | None:
        if (fill := self.fill) is None or not x[-1].any():
            return None
        shifts = beta[0] * (np.array([fill.low, fill.high]) - fill.value) / self.variable.divisor
        # A scaled column varies by 1.
        return FillEffect(*np.outer([shifts.min(), shifts.max(), beta[0] ** 2], self.filled(x)))

    def remarks(self, values: Values, encoded: Mask) -> Iterator[Remark]:
        variable = self.variable
        if (gaps := variable.gaps(values)).any():
            cause = variable.why_missing(values)
            if self.fill is None:
                yield gaps, cause
            else:
                value = variable.transform.inverse(np.array([self.fill.value])).item()
                yield gaps & encoded, cause + f", filled in with {value:g}"
        if variable.transform.outside:
            yield ~gaps & ~variable.usable(values), f"{self.key} {variable.transform.outside}"
