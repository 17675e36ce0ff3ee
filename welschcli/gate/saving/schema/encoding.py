"""The records of how a fit turns rows into numbers: its target, its terms and its spread."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from welschcli.design.encoding import Encoding
from welschcli.design.spread import Spread, SpreadPart
from welschcli.design.terms.base import Term, with_prerequisites
from welschcli.estimator.arrays import Floats, Ints
from welschcli.gate.saving.schema.base import (
    FileRecord,
    Finite,
    NonNegative,
    is_increasing,
    require,
)
from welschcli.gate.saving.schema.terms import SavedTerm, SavedVariable, restored_term, saved_term

# A height is the logarithm of a factor in a row's scale. Beyond this, their product may overflow.
Height = Annotated[float, Meta(gt=-50, lt=50)]


class ScaledCoefficient(FileRecord, kw_only=True):
    """A coefficient of the centred and scaled columns. It is named by its term and level, and never
    by its place in memory, which may differ from one release to the next."""

    column: str | None  # the term's key; null for the intercept
    level: str | None
    scaled: Finite


def coefficient_vector(
    listed: Sequence[ScaledCoefficient], encoding: Encoding
) -> tuple[Ints, Floats]:
    """The listed coefficients' regressors, and a vector (all regressors,) that is 0 elsewhere."""
    places = [encoding.index_of[each.column, each.level] for each in listed]
    require(len(set(places)) == len(places), "coefficients")
    require(set(places) <= set(encoding.layout.candidates), "coefficients")
    beta = np.zeros(encoding.layout.width)
    beta[places] = [each.scaled for each in listed]
    return np.array(places, int), beta


class SavedSpreadPart(FileRecord):
    """What one term, or the fitted value, adds to the logarithm of a row's scale."""

    term: str | None  # null for the fitted value
    knots: list[Finite] | None  # null for a term with levels
    heights: Annotated[list[Height], Meta(min_length=1)]  # at each knot, or for each level

    @classmethod
    def of(cls, part: SpreadPart) -> Self:
        knots = None if part.knots is None else part.knots.tolist()
        return cls(term=part.term, knots=knots, heights=part.heights.tolist())

    def restored(self, encoding: Encoding) -> SpreadPart:
        heights = np.array(self.heights)
        if self.term is not None and encoding.spans[self.term].start >= encoding.layout.dense:
            levels = encoding.spans[self.term]
            require(len(heights) == levels.stop - levels.start, "spread")
            return SpreadPart(self.term, None, heights)
        knots = self.knots or []
        require(len(knots) == len(heights) and is_increasing(knots), "spread")
        return SpreadPart(self.term, np.array(knots), heights)


class SavedSpread(FileRecord):
    """How the scale varies from row to row. See `Spread`."""

    level: NonNegative
    floor: NonNegative
    parts: list[SavedSpreadPart]
    pilot: list[ScaledCoefficient] | None  # those that are not 0

    @classmethod
    def of(cls, spread: Spread, encoding: Encoding) -> Self:
        pilot = None
        if spread.pilot is not None:
            pilot = [
                ScaledCoefficient(column=regressor.term, level=regressor.part, scaled=value)
                for regressor, value in zip(encoding.regressors, spread.pilot.tolist(), strict=True)
                if value
            ]
        parts = [SavedSpreadPart.of(part) for part in spread.parts]
        return cls(level=spread.level, floor=spread.floor, parts=parts, pilot=pilot)

    def restored(self, encoding: Encoding) -> Spread:
        require(self.level or self.floor, "spread")
        pilot = None
        if self.pilot is None:
            require(all(part.term is not None for part in self.parts), "spread")
        else:
            _, pilot = coefficient_vector(self.pilot, encoding)
        parts = tuple(part.restored(encoding) for part in self.parts)
        return Spread(self.level, parts, self.floor, pilot)


class SavedEncoding(FileRecord):
    """An `Encoding`, but for its absorbed columns, which are saved with their effects."""

    target: SavedVariable
    row_weights: SavedVariable | None
    intercept: bool
    na: tuple[str, ...]
    columns: list[SavedTerm]
    spread: SavedSpread | None

    @classmethod
    def of(cls, encoding: Encoding, active: Ints) -> Self:
        """`active` are the regressors that have a coefficient."""
        weights = encoding.weights
        return cls(
            target=SavedVariable.of_variable(encoding.target),
            row_weights=None if weights is None else SavedVariable.of_variable(weights),
            intercept=encoding.intercept,
            na=encoding.na,
            columns=[saved_term(term) for term in terms_in_use(encoding, active)],
            spread=None if encoding.spread is None else SavedSpread.of(encoding.spread, encoding),
        )

    def restored(self) -> Encoding:
        terms: dict[str | None, Term] = {}
        for saved in self.columns:
            term = restored_term(saved, terms)
            require(term.key != self.target.name and term.key not in terms, "columns")
            terms[term.key] = term
        encoding = Encoding(
            target=self.target.variable(),
            terms=tuple(terms.values()),
            intercept=self.intercept,
            weights=None if self.row_weights is None else self.row_weights.variable(),
            na=self.na,
        )
        if self.spread is None:
            return encoding
        return replace(encoding, spread=self.spread.restored(encoding))


def terms_in_use(encoding: Encoding, active: Ints) -> list[Term]:
    """The terms that the fit or its spread goes by. New tables can do without the others."""
    keys = {encoding.regressors[index].term for index in active}
    if (spread := encoding.spread) is not None:
        keys |= {part.term for part in spread.parts}
        if spread.pilot is not None:
            keys |= {encoding.regressors[index].term for index in np.flatnonzero(spread.pilot)}
    return with_prerequisites(encoding.terms, keys)
