"""The product of two terms: two numbers, a number's slope by level, or two columns' levels."""

from dataclasses import dataclass
from itertools import product
from typing import Generic, TypeVar

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.terms.base import CONSTANT, CodedTerm, DenseTerm, Regressor, Term
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import LARGEST
from welschcli.estimator.arrays import Floats, Ints

A = TypeVar("A", Numeric, Factor)
B = TypeVar("B", Numeric, Factor)


@dataclass(frozen=True)
class Interaction(Term, Generic[A, B]):
    """Both of its terms must be in the encoding too."""

    first: A
    second: B
    swapped: bool = False  # the user named the second first

    @property
    def key(self) -> str:
        return self._joined(self.first.key, self.second.key)

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.second, self.first) if self.swapped else (self.first, self.second)

    def _joined(self, first: str, second: str) -> str:
        return f"{second}:{first}" if self.swapped else f"{first}:{second}"


class Product(Interaction[Numeric, Numeric], DenseTerm):
    @property
    def regressors(self) -> tuple[Regressor, ...]:
        a, b = self.first.variable, self.second.variable
        holds = (
            (self.first.regressors[0].key, -b.offset),
            (self.second.regressors[0].key, -a.offset),
            (CONSTANT, a.offset * b.offset),
        )
        name = self._joined(a.label, b.label)
        return (Regressor(self.key, None, name, divisor=a.divisor * b.divisor, holds=holds),)

    @property
    def largest(self) -> float:
        return self.first.variable.largest * self.second.variable.largest

    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        both = self.first.scaled(values, rows) * self.second.scaled(values, rows)
        np.clip(both, -LARGEST, LARGEST, out=out[0])


class SlopeByLevel(Interaction[Numeric, Factor], DenseTerm):
    """Each level's slope is a difference from that of the base level."""

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        variable = self.first.variable
        return tuple(
            Regressor(
                self.key,
                level.part,
                self._joined(variable.label, level.name),
                usual=0.0,
                divisor=variable.divisor,
                holds=((level.key, -variable.offset),),
            )
            for level in self.second.regressors
            if level.part != self.second.base
        )

    @property
    def largest(self) -> float:
        return self.first.variable.largest

    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        factor = self.second
        others = np.array(
            [code for code, level in enumerate(factor.levels) if level != factor.base]
        )
        np.multiply(
            factor.codes(values)[rows] == others[:, None], self.first.scaled(values, rows), out=out
        )


class LevelPairs(Interaction[Factor, Factor], CodedTerm):
    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return tuple(
            Regressor(
                self.key,
                repr((a.part, b.part)),
                self._joined(a.name, b.name),
                estimated=a.part != self.first.base and b.part != self.second.base,
            )
            for a, b in product(self.first.regressors, self.second.regressors)
        )

    def codes(self, values: Values) -> Ints:
        first, second = self.first.codes(values), self.second.codes(values)
        return np.where((first < 0) | (second < 0), -1, first * len(self.second.levels) + second)


def interaction(first: Term | None, second: Term | None) -> Interaction:
    match first, second:
        case Numeric(), Numeric():
            return Product(first, second)
        case Numeric(), Factor():
            return SlopeByLevel(first, second)
        case Factor(), Numeric():
            return SlopeByLevel(second, first, swapped=True)
        case Factor(), Factor():
            return LevelPairs(first, second)
    raise ValueError("bad interaction")
