"""How the parts of a formula's products are coded, given the terms that come before each.

A factor leaves out its base level only if the model already has the rest of the product: in
`a + a:b`, b does, since a is there, and a does not, since b is not. This is R's rule (Chambers and
Hastie, Statistical Models in S). R also finds the rest inside a term that multiplies it by a
number, and its fit then hangs on the base level. Here it is never found there.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import combinations

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import Term
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.terms.product import (
    LowerTerm,
    Multiplicand,
    NumberProduct,
    TermProduct,
    product_of,
)

# A term as its parts' keys, each with whether it is whole, as in `Multiplicand`.
_Coding = frozenset[tuple[str, bool]]


def needs_every_level(
    factor: Hashable,
    term: Collection[Hashable],
    earlier: Iterable[Collection[Hashable]],
    factors: Collection[Hashable],
) -> bool:
    """Whether a factor of a term gets a regressor for its base level too.

    Terms are given by their parts, of which `factors` have levels. The constant has no parts.
    """
    rest = set(term) - {factor}
    return not any(
        rest.issubset(other) and all(part in factors or part in rest for part in other)
        for other in earlier
    )


def coded_products(
    encoding: Encoding, products: Sequence[Sequence[str]], curved: Collection[str]
) -> list[TermProduct]:
    """Make products of an encoding's terms, each given by their keys, the shorter ones first.

    Of the columns in `curved` the whole curve is multiplied, and of any other only the slope.
    """
    parts = {term.key: term for term in encoding.terms if isinstance(term, Numeric | Factor)}
    model = _Model(encoding, curved)
    added = []
    for keys in products:
        multiplicands = tuple(
            Multiplicand(parts[key], model.is_whole(parts[key], keys)) for key in keys
        )
        added.append(_centred(multiplicands, model.by_coding))
        model.add(added[-1])
    return added


class _Model:
    """The terms so far that have coefficients."""

    def __init__(self, encoding: Encoding, curved: Collection[str]) -> None:
        self._curved = curved
        self._factors = {factor.key for factor in encoding.factors}
        self._parts: set[frozenset[str]] = {frozenset()} if encoding.constant else set()
        # Without a constant no number has a centre, so the constant is never missed here.
        self.by_coding: dict[_Coding, Term | None] = {frozenset(): None}
        for term in encoding.terms:
            if term.key not in encoding.unfitted:
                self.add(term)

    def add(self, term: Term) -> None:
        self._parts.add(frozenset(str(part.key) for part in term.parts))
        if isinstance(term, TermProduct):
            self.by_coding[_coding_of(term.multiplicands)] = term
        elif len(term.parts) > 1:
            self.by_coding[frozenset((str(part.key), False) for part in term.parts)] = term
        else:
            # A factor's levels and the constant give every level, and a curve has its slope.
            for is_whole in (False, True):
                self.by_coding[frozenset([(str(term.key), is_whole)])] = term

    def is_whole(self, part: Numeric | Factor, product: Sequence[str]) -> bool:
        if isinstance(part, Numeric):
            return part.key in self._curved
        if frozenset(product) - {part.key} in self._parts:
            return False  # It is the usual case, and needs no search.
        return needs_every_level(part.key, product, self._parts, self._factors)


def _coding_of(multiplicands: Iterable[Multiplicand]) -> _Coding:
    return frozenset((each.term.key, each.is_whole) for each in multiplicands)


def _centred(
    multiplicands: tuple[Multiplicand, ...], earlier: Mapping[_Coding, Term | None]
) -> TermProduct:
    """Make a product with as many of its numbers centred as the earlier terms allow."""

    def rests(centred: Sequence[int]) -> list[_Coding]:
        """What is left of the product without each set of these numbers."""
        sets = (own for size in range(len(centred)) for own in combinations(centred, size + 1))
        return [
            _coding_of(each for at, each in enumerate(multiplicands) if at not in own)
            for own in sets
        ]

    centred: list[int] = []
    for at, each in enumerate(multiplicands):
        if isinstance(each.term, Numeric) and all(r in earlier for r in rests([*centred, at])):
            centred.append(at)

    keys = [each.term.key for each in multiplicands]
    return product_of(
        tuple(each._replace(is_centred=at in centred) for at, each in enumerate(multiplicands)),
        tuple(_as_lower(earlier[rest], keys) for rest in rests(centred)),
    )


def _as_lower(term: Term | None, keys: Sequence[str]) -> LowerTerm:
    if term is None:
        return LowerTerm(())
    places = tuple(keys.index(str(part.key)) for part in term.parts)
    if not isinstance(term, NumberProduct):
        return LowerTerm(places)
    return LowerTerm(places, tuple(places[at] for at in term.uncentred))
