"""Any product that a formula can ask for, beyond the pairs of `interaction.py`.

It may have three parts or more, or a whole curve among them, and its parts need not be fitted on
their own. `design/products.py` settles how each part is coded.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.terms.base import (
    CONSTANT,
    CodedTerm,
    DenseTerm,
    Regressor,
    RegressorKey,
    Term,
)
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import LARGEST
from welschcli.estimator.arrays import Floats, Ints

# The regressor of the rows that have some factor at its base level. It has no coefficient.
OTHER_CELLS = "(base)"


class Multiplicand(NamedTuple):
    """One part of a product, and how it is coded."""

    term: Numeric | Factor
    # Whether all its regressors are multiplied. Otherwise a factor leaves out its base level, and a
    # curve gives only its slope.
    is_whole: bool = False
    is_centred: bool = False  # only a number can be

    @property
    def regressors(self) -> list[Regressor]:
        """Those of its own that are multiplied."""
        term = self.term
        if isinstance(term, Factor):
            base = None if self.is_whole else term.base
            return [each for each in term.regressors if each.part != base]
        if isinstance(term, Curve) and self.is_whole:
            return list(term.regressors[: term.size])
        return [term.regressors[0]._replace(name=term.variable.label)]

    @property
    def is_curve(self) -> bool:
        return self.is_whole and isinstance(self.term, Curve)

    @property
    def offset(self) -> float:
        """A number's centre, in scaled units."""
        return self.term.variable.offset if isinstance(self.term, Numeric) else 0.0

    @property
    def typical(self) -> float:
        """The usual size of a scaled number that is not centred. It is divided by this."""
        return math.hypot(1, self.offset)

    def columns(self, values: Values, rows: slice | Ints) -> Floats:
        """(regressors, rows) Its values."""
        term = self.term
        if isinstance(term, Factor):
            multiplied = {each.part for each in self.regressors}
            codes = [code for code, level in enumerate(term.levels) if level in multiplied]
            return 1.0 * (term.codes(values)[rows] == np.array(codes)[:, None])
        scaled = term.scaled(values, rows)
        columns = term.basis(scaled) if isinstance(term, Curve) and self.is_whole else scaled[None]
        if not self.is_centred:
            columns[0] = (columns[0] + self.offset) / self.typical
        return columns


@dataclass(frozen=True)
class TermProduct(Term):
    """Each regressor multiplies one regressor of each part. The parts must be in the encoding."""

    multiplicands: tuple[Multiplicand, ...]

    @property
    def parts(self) -> tuple[Numeric | Factor, ...]:
        return tuple(each.term for each in self.multiplicands)

    @property
    def whole_parts(self) -> tuple[str, ...]:
        return tuple(each.term.key for each in self.multiplicands if each.is_whole)

    @property
    def key(self) -> str:
        return ":".join(part.key for part in self.parts)

    @property
    def size(self) -> int:
        """How many coefficients it can have."""
        return math.prod(len(each.regressors) for each in self.multiplicands)

    def combinations(self) -> Iterator[tuple[Regressor, ...]]:
        """Yield the parts' regressors for each of its own. The last part changes fastest."""
        return product(*(each.regressors for each in self.multiplicands))

    def _key_of(self, chosen: Sequence[Regressor], places: Sequence[int]) -> RegressorKey:
        """Give the key of the product of some of these regressors, in the term that has just those.

        It agrees with the keys of a single term and of an `Interaction`.
        """
        if not places:
            return CONSTANT
        term = ":".join(str(chosen[place].term) for place in places)
        parts = tuple(chosen[place].part for place in places)
        if not any(self.multiplicands[place].is_curve for place in places):
            parts = tuple(part for part in parts if part is not None)
        return term, repr(parts) if len(parts) > 1 else next(iter(parts), None)

    def _regressor(self, chosen: Sequence[Regressor]) -> Regressor:
        term, part = self._key_of(chosen, range(len(chosen)))
        return Regressor(term, part, ":".join(each.name for each in chosen))


@dataclass(frozen=True)
class LevelProduct(TermProduct, CodedTerm):
    """A product of factors alone."""

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self._regressors

    @cached_property
    def _regressors(self) -> tuple[Regressor, ...]:
        others = Regressor(self.key, OTHER_CELLS, f"{self.key}={OTHER_CELLS}", estimated=False)
        return (*map(self._regressor, self.combinations()), others)

    def codes(self, values: Values) -> Ints:
        cells = np.zeros(values.height, np.int64)
        is_unknown = np.zeros(values.height, bool)
        is_other = np.zeros(values.height, bool)
        for each in self.multiplicands:
            factor = each.term
            assert isinstance(factor, Factor)
            places = {regressor.part: place for place, regressor in enumerate(each.regressors)}
            codes = factor.codes(values)
            own = np.array([places.get(level, -1) for level in factor.levels])[codes]
            cells = cells * len(places) + own
            is_unknown |= codes < 0
            is_other |= own < 0
        return np.select([is_unknown, is_other], [-1, self.size], cells)


class LowerTerm(NamedTuple):
    """A term that has some of a product's parts. Each is given by its place in the product."""

    places: tuple[int, ...]  # in the order of its own name; the constant has none
    uncentred: tuple[int, ...] = ()  # those of its numbers that it does not centre


@dataclass(frozen=True)
class NumberProduct(TermProduct, DenseTerm):
    """A product with at least one number in it.

    Centring x and z in x·z·g adds multiples of z·g, x·g and g. So a number is centred only if the
    model has those terms, and `lower` lists them.
    """

    lower: tuple[LowerTerm, ...] = ()

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self._regressors

    @cached_property
    def _regressors(self) -> tuple[Regressor, ...]:
        usual = 0.0 if any(isinstance(part, Factor) for part in self.parts) else None
        return tuple(
            self._regressor(chosen)._replace(
                usual=usual, divisor=self._divisor(chosen), holds=tuple(self._holds(chosen))
            )
            for chosen in self.combinations()
        )

    def _divisor(self, chosen: Sequence[Regressor]) -> float:
        return math.prod(each.divisor for each in chosen) * self._size_of(chosen, self.uncentred)

    @property
    def uncentred(self) -> list[int]:
        """The places of the parts that are not centred."""
        return [at for at, each in enumerate(self.multiplicands) if not each.is_centred]

    def _size_of(self, chosen: Sequence[Regressor], places: Sequence[int]) -> float:
        """Multiply the typical sizes of the numbers at these places."""
        return math.prod(self.multiplicands[at].typical for at in places if chosen[at].measured)

    def _holds(self, chosen: Sequence[Regressor]) -> Iterator[tuple[RegressorKey, float]]:
        """Expand Π(xᵢ − cᵢ): each set of the centred numbers gives Π(−cᵢ) times the other parts."""
        for places, uncentred in self.lower:
            left_out = [at for at in range(len(chosen)) if at not in places]
            if not all(chosen[at].measured for at in left_out):
                continue  # A curve's bends are not centred.
            multiple = math.prod(-self.multiplicands[at].offset for at in left_out)
            multiple *= self._size_of(chosen, uncentred) / self._size_of(chosen, self.uncentred)
            alone = self.parts[places[0]] if len(places) == 1 else None
            if isinstance(alone, Factor) and chosen[places[0]].part == alone.reference:
                # The reference level has no regressor of its own. It is 1 less all the others.
                yield CONSTANT, multiple
                yield from ((each.key, -multiple) for each in alone.regressors if each.estimated)
            else:
                yield self._key_of(chosen, places), multiple

    @property
    def largest(self) -> float:
        if any(each.is_curve for each in self.multiplicands):
            return np.inf
        numbers = (part for part in self.parts if isinstance(part, Numeric))
        return math.prod(part.variable.largest + 1 for part in numbers)

    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        first, *others = (each.columns(values, rows) for each in self.multiplicands)
        columns = first
        with np.errstate(over="ignore"):
            for other in others:
                columns = (columns[:, None] * other[None]).reshape(-1, out.shape[1])
                columns.clip(-LARGEST, LARGEST, out=columns)
        out[:] = columns


def product_of(
    multiplicands: Sequence[Multiplicand], lower: Sequence[LowerTerm] = ()
) -> TermProduct:
    if all(isinstance(each.term, Factor) for each in multiplicands):
        return LevelProduct(tuple(multiplicands))
    return NumberProduct(tuple(multiplicands), tuple(lower))
