"""The records of the relations among a fit's regressors. See `design/terms/aliases.py`."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from welschcli.design.encoding import Encoding
from welschcli.design.terms.aliases import Alias, Involved
from welschcli.design.terms.base import Term, with_prerequisites
from welschcli.design.terms.constant import ConstantColumn
from welschcli.gate.saving.schema.base import (
    FileRecord,
    Finite,
    Matrix,
    SavedNotation,
    as_array,
    require,
)
from welschcli.gate.saving.schema.terms import SavedTerm, restored_term, saved_term


class SavedWeights(FileRecord):
    """One term's weights in some relations, for those of its regressors that have any."""

    column: str  # the term's key
    levels: list[str | None]  # as in a coefficient
    weights: Matrix  # (relations, levels)

    @classmethod
    def of(cls, involved: Involved) -> Self:
        term, weights = involved
        places = np.flatnonzero(weights.any(axis=0))
        regressors = term.regressors
        levels = [regressors[place].part for place in places]
        return cls(column=str(term.key), levels=levels, weights=weights[:, places].tolist())

    def restored(self, term: Term, relations: int) -> Involved:
        place_of = {regressor.part: place for place, regressor in enumerate(term.regressors)}
        weights = np.zeros((relations, len(place_of)))
        places = [place_of[level] for level in self.levels]
        weights[:, places] = as_array(self.weights, (relations, len(places)), "aliases")
        return Involved(term, weights)


class SavedConstant(FileRecord):
    """A `ConstantColumn`."""

    name: str
    notation: SavedNotation
    value: str | Finite

    @classmethod
    def of(cls, constant: ConstantColumn) -> Self:
        notation = SavedNotation.of(constant.notation)
        return cls(name=constant.name, notation=notation, value=constant.value)

    def restored(self) -> ConstantColumn:
        notation = self.notation.restored()
        require(isinstance(self.value, str) == (notation.kind == "text"), "constants")
        levels = (self.value,) if isinstance(self.value, str) else ()
        return ConstantColumn(self.name, replace(notation, levels=levels), self.value)


class SavedAlias(FileRecord):
    """An `Alias`."""

    columns: list[SavedTerm]  # those of its terms that the encoding lacks
    involved: Annotated[list[SavedWeights], Meta(min_length=1)]
    constant: Annotated[list[Finite], Meta(min_length=1)]
    by_level: list[Matrix | None]

    @classmethod
    def of(cls, alias: Alias, saved_keys: set[str | None]) -> Self:
        """`saved_keys` are those of the terms that the file's encoding has."""
        return cls(
            columns=[saved_term(term) for term in alias.terms if term.key not in saved_keys],
            involved=[SavedWeights.of(each) for each in alias.involved],
            constant=alias.constant.tolist(),
            by_level=[None if each is None else each.tolist() for each in alias.by_level],
        )

    def restored(self, encoding: Encoding) -> Alias:
        terms = {term.key: term for term in encoding.terms}
        for saved in self.columns:
            term = restored_term(saved, terms)
            require(term.key not in terms, "aliases")
            terms[term.key] = term
        relations = len(self.constant)
        require(len(self.by_level) == len(encoding.all_absorbed), "aliases")
        keys = (each.column for each in self.involved)
        alias = Alias(
            involved=tuple(each.restored(terms[each.column], relations) for each in self.involved),
            terms=tuple(with_prerequisites(list(terms.values()), keys)),
            constant=np.array(self.constant),
            by_level=tuple(
                None if rows is None else as_array(rows, (relations, grouping.size), "aliases")
                for rows, grouping in zip(self.by_level, encoding.all_absorbed, strict=True)
            ),
        )
        needed = encoding.notations()
        ways = alias.notations.items()
        require(all(needed.get(name, way).kind == way.kind for name, way in ways), "aliases")
        return alias
