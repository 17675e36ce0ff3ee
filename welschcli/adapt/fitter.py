"""Fitting any shape to the sample, without another pass over the table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from welschcli.adapt.trial import Trial
from welschcli.dataset.values import Values
from welschcli.design.centring import standardised
from welschcli.design.encoding import Encoding
from welschcli.design.levels import make_factor
from welschcli.design.profile import Extent
from welschcli.design.shape import Shape, with_shape
from welschcli.design.terms.base import Term
from welschcli.design.terms.derived import Calendar, Code
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import LOG, SQRT, Transform

# Beyond the sample there may be values this many times smaller, which are no less true.
SMALLER_THAN_SAMPLED = 1000


class FittedShape(NamedTuple):
    """A shape, with its trial on the sample."""

    shape: Shape
    trial: Trial


@dataclass(frozen=True)
class ShapeFitter:
    """Turns a `Shape` into an `Encoding` of the sample, and fits that as a rough `Trial`.

    It remembers each term that it has made, since the shapes of a search share most of theirs.
    """

    base: Encoding  # of the shape that was asked for, before any curve or interaction
    asked: Shape  # what the user gave by hand, which the search leaves as it is
    sample: Values
    extents: Mapping[str, Extent]  # each number's least and greatest value in the whole table
    min_level_rows: int | None  # as --min-level-rows
    # Whether the encodings must take numbers far outside the sample's. A fit learns its encoding
    # again from the whole table, but `scan` judges every row by the one that is made here.
    any_value: bool = False
    target_powers: tuple[Transform, ...] = (LOG, SQRT)  # that the rows beyond the sample allow
    cycles: tuple[Calendar, ...] = ()  # that may be added, of dates which are not in the base
    _numerics: dict[tuple[str, Transform], Numeric] = field(default_factory=dict, init=False)
    _factors: dict[Factor, Factor] = field(default_factory=dict, init=False)

    def fit(self, shape: Shape, start: FittedShape | None = None) -> FittedShape:
        """Fit a shape: from nothing, or more quickly from another shape's fit to these rows."""
        encoding = self.encoding(shape)
        if start is None:
            return FittedShape(shape, Trial.cold_start(encoding, self.sample, rough=True))
        return FittedShape(shape, start.trial.with_encoding(encoding, self.sample))

    def encoding(self, shape: Shape) -> Encoding:
        """Build a shape's terms. Its spread and its floor are not part of them."""
        terms: list[Term] = []
        for term in self.base.terms:
            if not isinstance(term, Numeric):
                terms.append(term)
            elif term.key in shape.codes:
                terms.append(self.with_levels(Code(term.key, notation=term.variable.notation)))
            elif term.key not in shape.left_out:
                terms.append(self.transformed(term, shape.transform_of(term.key)))

        notations = self.base.notations() | {each.name: each.notation for each in self.cycles}
        for name, cycle in shape.calendar:
            if (name, cycle) not in self.asked.calendar:  # Those are in the base already.
                calendar = Calendar(name, notation=notations[name], cycle=cycle)
                terms.append(self.with_levels(calendar))

        power = shape.transform_of(self.base.target.name)
        target = self.transformed(Numeric(self.base.target), power).variable
        encoding = replace(self.base, target=target, terms=tuple(terms))
        return with_shape(encoding, shape, self.sample)

    def transformed(self, term: Numeric, transform: Transform) -> Numeric:
        """Return one of the base's numbers under a transform, centred and scaled anew."""
        if transform == term.variable.transform:
            return term
        key = (term.key, transform)
        if key not in self._numerics:
            self._numerics[key] = self._standardised(term, transform)
        return self._numerics[key]

    def with_levels(self, factor: Factor) -> Factor:
        """Return a factor that knows no levels yet, with those that it has in the sample."""
        if factor not in self._factors:
            counts = factor.counts(self.sample)
            self._factors[factor] = make_factor(factor, counts, self.min_level_rows, None)
        return self._factors[factor]

    def _standardised(self, term: Numeric, transform: Transform) -> Numeric:
        if self.any_value or term.key == self.base.target.name:
            transform = replace(transform, straight_below=self._straight_below(term.key))
        variable = replace(term.variable, transform=transform)
        found = standardised(
            variable,
            variable.read(self.sample),
            self.extents[term.key],
            term.fill,
            centred=bool(self.base.constant),
        )
        if self.any_value:
            found = replace(found, variable=replace(found.variable, largest=math.inf))
        return found

    def _straight_below(self, name: str) -> float:
        """Return the value below which a transform goes on as a line, and so can take 0 or less."""
        numbers = self.sample.numbers[name]
        least_positive = float(numbers[numbers > 0].min())
        if self.any_value and not (numbers <= 0).any():
            return least_positive / SMALLER_THAN_SAMPLED
        return least_positive
