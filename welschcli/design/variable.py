"""A numeric column as the model sees it: transformed, centred and scaled."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, Values
from welschcli.design.terms.base import ColumnName
from welschcli.design.transforms import IDENTITY, Transform
from welschcli.estimator.arrays import LARGEST, Floats, Ints, Mask


@dataclass(frozen=True)
class Variable:
    """Its scaled value is (transformed value − centre) / divisor."""

    name: ColumnName
    notation: Notation
    transform: Transform = IDENTITY
    centre: float = 0.0
    divisor: float = 1.0
    # Known of the table being fitted, and never stored:
    complete: bool = False  # every row with a target has a usable value
    largest: float = np.inf  # no scaled value is larger than this

    @property
    def label(self) -> str:
        return self.transform.label(self.name)

    @property
    def offset(self) -> float:
        """The centre, in scaled units."""
        return self.centre / self.divisor

    def read(self, values: Values, rows: slice | Ints = slice(None)) -> Floats:
        """Transformed values, not finite where there is none."""
        return self.transform.forward(values.numbers[self.name][rows])

    def gaps(self, values: Values) -> Mask:
        return ~np.isfinite(values.numbers[self.name])

    def usable(self, values: Values) -> Mask:
        return self.transform.admits(values.numbers[self.name])

    def scale_into(self, out: Floats, transformed: Floats) -> Floats:
        with np.errstate(over="ignore"):
            np.subtract(transformed, self.centre, out=out)
            out *= 1 / self.divisor
        if self.largest > LARGEST:
            out.clip(-LARGEST, LARGEST, out=out)
        return out

    def scaled(self, transformed: Floats) -> Floats:
        return self.scale_into(np.empty(transformed.shape), transformed)

    def restore(self, scaled: Floats) -> Floats:
        """Back in the column's own units."""
        with np.errstate(over="ignore"):
            return self.transform.inverse(scaled * self.divisor + self.centre)

    def why_missing(self, values: Values) -> pl.Series:
        """What to say of each row, should it be a gap."""
        cause = pl.repeat(f"{self.name} is missing", values.height, eager=True)
        if (strays := values.strays.get(self.name)) is not None:
            cells = strays["cell"].str.head(40)
            cause.scatter(strays["at"], f"{self.name} is unreadable ('" + cells + "')")
        return cause
