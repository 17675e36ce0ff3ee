"""The scale that a numeric column is modelled on, and the way back from it."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from welschcli.estimator.arrays import Floats, Mask


@dataclass(frozen=True)
class Transform:
    """The column as it is. Each subclass is an increasing function of it."""

    name: ClassVar[str] = "none"
    noun: ClassVar[str] = ""
    # How to speak of the values that it cannot take: a row's own, and a column's.
    outside: ClassVar[str] = ""
    outside_all: ClassVar[str] = ""

    # Below this it goes on as a straight line, and so takes any number.
    straight_below: float | None = field(default=None, compare=False)

    def label(self, column: str) -> str:
        return f"{self.name}({column})" if self.noun else column

    def admits(self, numbers: Floats) -> Mask:
        return np.isfinite(self.forward(numbers))

    @property
    def admits_all(self) -> bool:
        return not self.outside or self.straight_below is not None

    def forward(self, numbers: Floats) -> Floats:
        """Not finite where the number is missing, or is not admitted."""
        if not self.outside:
            return numbers
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.straight_below is None or not (numbers < self.straight_below).any():
                return self._forward(numbers)
            held = np.maximum(numbers, self.straight_below)
            return self._forward(held) + np.minimum(numbers - held, 0) * self.slope(held)

    def _forward(self, numbers: Floats) -> Floats:
        return numbers

    def slope(self, numbers: Floats) -> Floats:
        """The derivative, at numbers above 0."""
        return np.ones_like(numbers)

    def inverse(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class Log(Transform):
    name, noun = "log", "logarithm"
    outside, outside_all = "is not above 0", "zero or negative"

    def _forward(self, numbers: Floats) -> Floats:
        return np.log(numbers)

    def slope(self, numbers: Floats) -> Floats:
        return 1 / numbers

    def inverse(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(values)


@dataclass(frozen=True)
class Sqrt(Transform):
    name, noun = "sqrt", "square root"
    outside, outside_all = "is below 0", "negative"

    def _forward(self, numbers: Floats) -> Floats:
        return np.sqrt(numbers)

    def slope(self, numbers: Floats) -> Floats:
        return 0.5 / np.sqrt(numbers)

    def inverse(self, values: Floats) -> Floats:
        return np.maximum(values, 0) ** 2


IDENTITY, LOG, SQRT = Transform(), Log(), Sqrt()
TRANSFORMS = {transform.name: transform for transform in (IDENTITY, LOG, SQRT)}
