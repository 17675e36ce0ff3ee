"""The encoding: the terms laid out side by side, and how rows become blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from welschcli.dataset.values import Notation, Values
from welschcli.design.groups import Grouping
from welschcli.design.spread import Spread
from welschcli.design.terms.base import (
    CONSTANT,
    CodedTerm,
    DenseTerm,
    FillEffect,
    Intercept,
    Regressor,
    RegressorKey,
    Remark,
    Term,
)
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import Variable
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.layout import Layout
from welschcli.estimator.rows.pieces import add


@dataclass(frozen=True)
class Encoding:
    target: Variable
    terms: tuple[Term, ...]  # in table order, without the intercept
    intercept: bool = True
    weights: Variable | None = None  # its divisor is a typical weight
    na: tuple[str, ...] = ()
    spread: Spread | None = None
    unfitted: frozenset[str] = frozenset()  # terms that only the spread goes by
    absorbed: Grouping | None = None  # of several, the one with the most levels
    crossed: tuple[Grouping, ...] = ()  # the other absorbed columns
    # These matter only to the fit, and are never stored:
    cluster: tuple[Grouping, ...] | None = None
    counts: Variable | None = None  # frequency or sampling weights; over its divisor, the cases
    sampling: bool = False

    @property
    def clusters(self) -> tuple[Grouping, ...]:
        return self.cluster or ()

    @property
    def all_absorbed(self) -> tuple[Grouping, ...]:
        return (self.absorbed, *self.crossed) if self.absorbed else ()

    @property
    def any_weights(self) -> Variable | None:
        return self.weights or self.counts

    @cached_property
    def numerics(self) -> list[Numeric]:
        return [term for term in self.terms if isinstance(term, Numeric)]

    @cached_property
    def factors(self) -> list[Factor]:
        """In the order of their regressors."""
        return [term for term in self._coded if isinstance(term, Factor)]

    @property
    def with_levels(self) -> list[Factor | Grouping]:
        """All in which a new row can have a level that is not known."""
        return [*self.factors, *self.all_absorbed]

    @cached_property
    def _dense(self) -> list[DenseTerm]:
        dense = [term for term in self.terms if isinstance(term, DenseTerm)]
        return [Intercept(), *dense] if self.intercept else dense

    @cached_property
    def _coded(self) -> list[CodedTerm]:
        coded = [term for term in self.terms if isinstance(term, CodedTerm)]
        return sorted(coded, key=lambda term: len(term.regressors))

    @cached_property
    def regressors(self) -> list[Regressor]:
        return [regressor for term in (*self._dense, *self._coded) for regressor in term.regressors]

    @cached_property
    def spans(self) -> dict[str | None, slice]:
        """Where each term's regressors are, by its key."""
        terms = [*self._dense, *self._coded]
        ends = pairwise(accumulate((len(term.regressors) for term in terms), initial=0))
        return {term.key: slice(*pair) for term, pair in zip(terms, ends, strict=True)}

    @cached_property
    def index_of(self) -> dict[RegressorKey, int]:
        return {regressor.key: index for index, regressor in enumerate(self.regressors)}

    @cached_property
    def constant(self) -> list[int]:
        """The regressors that add up to 1, and so absorb the centring."""
        if self.intercept:
            return [self.index_of[CONSTANT]]
        whole = [factor for factor in self.factors if factor.reference is None]
        return [self.index_of[regressor.key] for factor in whole for regressor in factor.regressors]

    @cached_property
    def layout(self) -> Layout:
        dense = [regressor for term in self._dense for regressor in term.regressors]
        in_order = [
            self.index_of[s.key]
            for t in self.terms
            for s in t.regressors
            if s.estimated and t.key not in self.unfitted
        ]
        return Layout(
            len(dense),
            tuple(len(term.regressors) for term in self._coded),
            tuple(dict.fromkeys([*self.constant, *in_order])),
            tuple(index for index, regressor in enumerate(dense) if regressor.measured),
            tuple((index, s.usual) for index, s in enumerate(dense) if s.usual is not None),
            (*(regressor.offset for regressor in dense), abs(self.target.offset)),
            max((term.largest for term in self._dense), default=1.0),
            tuple(grouping.size + 1 for grouping in self.crossed),
            self.sampling,
        )

    @property
    def residual_unit(self) -> float:
        """What an encoded residual of 1 is in the target's units, for a row of weight 1."""
        return self.target.divisor * (1.0 if self.weights is None else self.weights.divisor**0.5)

    def notations(self, *, target: bool = True, weights: bool = True) -> dict[str, Notation]:
        """The columns to read: the covariates, and those of the other two that are asked for."""
        own = [self.target if target else None, self.any_weights if weights else None]
        found = {variable.name: variable.notation for variable in own if variable}
        for grouping in (*(self.clusters if weights else ()), *self.all_absorbed):
            found[grouping.name] = grouping.notation
        return found | {name: way for term in self.terms for name, way in term.notations.items()}

    def as_stored(self) -> "Encoding":
        """Without the columns that only the fit needs."""
        return replace(self, cluster=None, counts=None, sampling=False)

    def frequencies(self, values: Values) -> Floats | None:
        return None if self.counts is None or self.sampling else self.counts.read(values)

    def cases(self, values: Values) -> Floats:
        """How many each row stands for, which is none if it is not usable."""
        counts = self._counts(values)
        return np.where(self.usable(values), 1.0 if counts is None else counts, 0.0)

    def usable(self, values: Values) -> Mask:
        """The rows that have every number needed. A target or weight that was not read is not."""
        usable = values.unskipped()
        if self.target.name in values.numbers:
            usable &= self.target.usable(values)
        if weights := self._weights_in(values):
            usable &= weights.usable(values) & (weights.read(values) > 0)
        for term in self.terms:
            if (rows := term.usable(values)) is not None:
                usable &= rows
        for grouping in self._groupings_in(values):
            if not grouping.takes_any:
                usable &= ~grouping.gaps(values)
        return usable

    def scorable(self, values: Values) -> Mask:
        """The usable rows whose levels all have a regressor."""
        known = [factor.codes(values) >= 0 for factor in self.factors]
        known += [~g.unseen(values) for g in self.all_absorbed if not g.takes_any]
        known += [~rows for rows, _ in self._unlinked(values)]
        return np.logical_and.reduce([self.usable(values), *known])

    def remarks(self, values: Values, encoded: Mask) -> Iterator[Remark]:
        if self.target.name in values.numbers:
            yield from Numeric(self.target).remarks(values, encoded)
        if weights := self._weights_in(values):
            yield from Numeric(weights).remarks(values, encoded)
            yield (
                ~weights.gaps(values) & (weights.read(values) <= 0),
                f"{weights.name} is not above 0",
            )
        for term in (*self._dense, *self._coded):
            yield from term.remarks(values, encoded)
        for grouping in self._groupings_in(values):
            yield from grouping.remarks(values, encoded)
        yield from self._unlinked(values)

    def encode(self, values: Values) -> list[Block]:
        """The rows that can be encoded, as blocks."""
        usable, layout = self.usable(values), self.layout
        codes = np.empty((len(self._coded), values.height), np.int16)
        for row, coded in zip(codes, self._coded, strict=True):
            row[:] = coded.codes(values)
            usable &= row >= 0
            row += self.spans[coded.key].start
        absorbed = [grouping.codes(values) for grouping in self.all_absorbed]
        for grouping, found in zip(self.all_absorbed, absorbed, strict=True):
            if not grouping.takes_any:
                usable &= found != grouping.size
        for unlinked, _ in self._unlinked(values):
            usable &= ~unlinked
        firsts = accumulate(layout.crossed, initial=0)
        clusters = [grouping.codes(values) for grouping in self.clusters if grouping.is_in(values)]
        optional: tuple[Any, ...] = (
            absorbed[0] if absorbed else None,
            np.array(clusters) if clusters else None,
            np.array(list(map(add, absorbed[1:], firsts))) if self.crossed else None,
            self._counts(values),
            values.keys,
        )
        kept, depth = np.flatnonzero(usable), layout.dense + 3
        blocks = []
        for cut in layout.cuts(len(kept)):
            room = np.empty((depth, len(kept[cut])))
            x, y, actual, row = room[:-3], room[-3], room[-2], room[-1].view(np.int64)
            rows = cut if len(kept) == values.height else kept[cut]
            for term in self._dense:
                term.write(x[self.spans[term.key]], values, rows)
            if self.target.name in values.numbers:
                self.target.scale_into(y, self.target.read(values, rows))
                actual[:] = values.numbers[self.target.name][rows]
            else:
                y[:] = actual[:] = 0
            if (sqrt_weight := self._sqrt_weight(values, rows)) is not None:
                y *= sqrt_weight
            np.add(kept[cut], values.first_row, out=row)
            levels = np.ascontiguousarray(codes[:, rows])
            own = (None if each is None else each[..., rows].copy() for each in optional)
            block = Block(layout, x, levels, y, sqrt_weight, row, actual, *own)
            blocks.append(self._with_spread(block))
        return blocks

    def is_whole(self, term: Numeric | Factor, active: Ints) -> bool:
        """Whether its slope, or every level that could have one, has a coefficient."""
        regressors = term.regressors if isinstance(term, Factor) else term.regressors[:1]
        return all(
            self.index_of[regressor.key] in active
            for regressor in regressors
            if regressor.estimated
        )

    def filled(self, block: Block) -> Mask:
        """The rows with any value filled in."""
        counts = (term.filled(block.x[self.spans[term.key]]) for term in self.numerics if term.fill)
        return sum(counts, np.zeros(len(block))) > 0

    def fill_effect(self, block: Block, beta: Floats) -> FillEffect | None:
        """That of all the terms together, before any row weight."""
        spans = ((term, self.spans[term.key]) for term in self._dense)
        return reduce(add, (term.fill_effect(block.x[at], beta[at]) for term, at in spans), None)

    @property
    def spread_varies(self) -> bool:
        return self.spread is not None and bool(self.spread.parts)

    def _with_spread(self, block: Block) -> Block:
        if self.spread is None or not self.spread.parts:
            return block
        return block.reweighted(1 / self.spread.scale_at(self.spread.log_ratio(block, self.spans)))

    def _groupings_in(self, values: Values) -> list[Grouping]:
        return [g for g in (*self.all_absorbed, *self.clusters) if g.is_in(values)]

    def _unlinked(self, values: Values) -> Iterator[tuple[Mask, str]]:
        for grouping in self.crossed:
            if (first := self.absorbed) and grouping.components:
                note = f"no rows of the model link this {first.name} with this {grouping.name}"
                yield grouping.unlinked(values, first), note

    def _weights_in(self, values: Values) -> Variable | None:
        weights = self.any_weights
        return weights if weights and weights.name in values.numbers else None

    def _counts(self, values: Values) -> Floats | None:
        if self.counts is None or self.counts.name not in values.numbers:
            return None
        return self.counts.read(values) / self.counts.divisor

    def _sqrt_weight(self, values: Values, rows: slice | Ints) -> Floats | None:
        if (weights := self.weights) is None or weights.name not in values.numbers:
            return None
        return np.sqrt(np.minimum(weights.read(values, rows) / weights.divisor, 1e30))
