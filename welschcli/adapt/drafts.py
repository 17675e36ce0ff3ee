"""An encoding of the sample for any shape, made without another pass over the table."""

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
SMALLER = 1000


class Draft(NamedTuple):
    shape: Shape
    trial: Trial


@dataclass(frozen=True)
class Drafter:
    base: Encoding  # of the shape that was asked for, before any curve or interaction
    asked: Shape
    sample: Values
    rows: int  # that it was drawn from
    extents: Mapping[str, Extent]  # of the whole table's columns
    min_level_rows: int | None
    any_value: bool = False  # every column must take numbers far beyond the sample's
    target_powers: tuple[Transform, ...] = (LOG, SQRT)  # that the rows beyond the sample allow
    _numbers: dict[tuple[str, Transform], Numeric] = field(default_factory=dict, init=False)
    _factors: dict[Factor, Factor] = field(default_factory=dict, init=False)

    def cold(self, shape: Shape) -> Draft:
        return Draft(shape, Trial.cold(self.encoding(shape), self.sample, rough=True))

    def tried(self, shape: Shape, start: Draft) -> Draft:
        return Draft(shape, start.trial.with_encoding(self.encoding(shape), self.sample))

    def encoding(self, shape: Shape) -> Encoding:
        terms: list[Term] = []
        for term in self.base.terms:
            if not isinstance(term, Numeric):
                terms.append(term)
            elif term.key in shape.codes:
                terms.append(self.levels(Code(term.key, notation=term.variable.notation)))
            elif term.key not in shape.left_out:
                terms.append(self.number(term, shape.transform_of(term.key)))
        notations = self.base.notations()
        for name, cycle in shape.calendar:
            if (name, cycle) not in self.asked.calendar:
                terms.append(self.levels(Calendar(name, notation=notations[name], cycle=cycle)))
        target = self.number(Numeric(self.base.target), shape.transform_of(self.base.target.name))
        return with_shape(
            replace(self.base, target=target.variable, terms=tuple(terms)), shape, self.sample
        )

    def number(self, term: Numeric, transform: Transform) -> Numeric:
        """One of the base's terms, under another transform."""
        if transform == term.variable.transform:
            return term
        if (key := (term.key, transform)) not in self._numbers:
            if self.any_value or term.key == self.base.target.name:
                numbers = self.sample.numbers[term.key]
                least = float(numbers[numbers > 0].min())
                least /= SMALLER if self.any_value and not (numbers <= 0).any() else 1
                transform = replace(transform, straight_below=least)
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
            self._numbers[key] = found
        return self._numbers[key]

    def levels(self, factor: Factor) -> Factor:
        if factor not in self._factors:
            counts = factor.counts(self.sample)
            self._factors[factor] = make_factor(factor, counts, self.min_level_rows, None)
        return self._factors[factor]
