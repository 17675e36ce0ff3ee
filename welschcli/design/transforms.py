"""The scale that a numeric column is modelled on, and the way back from it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from welschcli.design.block import Floats, Mask


@dataclass(frozen=True)
class Transform:
    """The column as it is. Each subclass is an increasing function of it."""

    name: ClassVar[str] = "none"
    # How to speak of the values that it cannot take: a row's own, and a column's.
    outside: ClassVar[str] = ""
    outside_all: ClassVar[str] = ""

    def label(self, column: str) -> str:
        return column

    def admits(self, numbers: Floats) -> Mask:
        return np.isfinite(numbers)

    def forward(self, numbers: Floats) -> Floats:
        """Not finite where the number is missing, or is not admitted."""
        return numbers

    def inverse(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class Log(Transform):
    name = "log"
    outside = "is not above 0"
    outside_all = "zero or negative"

    def label(self, column: str) -> str:
        return f"log({column})"

    def admits(self, numbers: Floats) -> Mask:
        return np.isfinite(numbers) & (numbers > 0)

    def forward(self, numbers: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(numbers)

    def inverse(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(values)


IDENTITY = Transform()
LOG = Log()
