"""What a fit's own rows cannot tell: the null space of its design matrix.

A regressor is *aliased* if the earlier ones fix it in every fitted row, and it then gets no
coefficient. Each such regressor gives a *relation*, a vector v with Xv = 0. Any multiple of v could
be added to β and fit as well, so xᵀβ is *estimable* only if xᵀv = 0 for every relation. Which
regressor gave way depends on the order of the columns and on the reference levels. The relations
that they span do not.

With absorbed columns, xᵀv is not 0 but a number for each of the row's levels, added up.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Notation, Values
from welschcli.design.groups import Grouping
from welschcli.design.terms.base import CodedTerm, DenseTerm, Term
from welschcli.design.terms.factor import Factor
from welschcli.estimator.arrays import Floats, Mask
from welschcli.notices import listed

# A row may miss a relation by this many spreads of its columns, as when they are written with
# fewer digits. Another choice of columns would move its prediction by that share of an effect.
ROUNDING = 1e-3
# A row that lies far out may also miss it by this share of the numbers that are added up.
RELATIVE_ROUNDING = 1e-5

NOTE_BEGINS = "not estimable: "


class Involved(NamedTuple):
    """One term's part in some relations."""

    term: Term
    weights: Floats  # (relations, the term's regressors)


@dataclass(frozen=True)
class Alias:
    """The relations that fix the aliased regressors of one term.

    In every fitted row, Σ weights·regressors + constant − Σ by_level = 0 for each of them.

    Attributes:
        involved: The aliased term, and then those that fix it. It may be one that the model does
            not otherwise read.
        terms: Those terms and all that they are built on, in the encoding's order.
        constant: (relations,)
        by_level: For each absorbed column, (relations, levels); or None if it plays no part.
    """

    involved: tuple[Involved, ...]
    terms: tuple[Term, ...]
    constant: Floats
    by_level: tuple[Floats | None, ...] = ()

    @property
    def parts(self) -> list[Term]:
        """The terms of one column each that it goes by."""
        return [term for term in self.terms if len(term.parts) == 1]

    @property
    def notations(self) -> dict[str, Notation]:
        return {name: way for part in self.parts for name, way in part.notations.items()}

    def broken_in(self, values: Values, absorbed: Sequence[Grouping]) -> Mask:
        """Find the rows that do not keep the relations.

        A row says nothing of them if it lacks one of their columns, or has a gap or a new level
        there. So a table can still do without a column that the fit left out.
        """
        if any(name not in values.numbers and name not in values.texts for name in self.notations):
            return np.zeros(values.height, bool)
        known = values.unskipped()
        for part in self.parts:
            usable = ~part.unseen(values) if isinstance(part, Factor) else part.usable(values)
            if usable is not None:
                known &= usable

        total = np.repeat(self.constant[:, None], values.height, axis=1)
        size = np.abs(total)
        with np.errstate(all="ignore"):  # The rows that are not known may hold anything.
            for term, weights in self.involved:
                summand = _weighted_sum(term, weights, values)
                total += summand
                size += np.abs(summand)
            for grouping, by_level in zip(absorbed, self.by_level, strict=True):
                if by_level is not None:
                    codes = grouping.codes(values)
                    known &= codes < grouping.size
                    total -= by_level.take(codes, axis=1, mode="clip")
            return known & (np.abs(total) > ROUNDING + RELATIVE_ROUNDING * size).any(axis=0)

    def groups(self, absorbed: Sequence[Grouping]) -> list[str]:
        """Name the absorbed columns that play a part."""
        pairs = zip(absorbed, self.by_level, strict=True)
        return [grouping.name for grouping, by_level in pairs if by_level is not None]

    def note(self, absorbed: Sequence[Grouping]) -> str:
        """Say what is new about a row that breaks the relations, alike in any order of columns."""
        *others, last = sorted([*(str(part.key) for part in self.parts), *self.groups(absorbed)])
        names = f"{listed(others)} and {last}" if others else last
        if all(isinstance(part, Factor) for part in self.parts):
            return f"{NOTE_BEGINS}these levels of {names} never met in the model's rows"
        return f"{NOTE_BEGINS}{names} always went together in the model's rows, and have parted"


def _weighted_sum(term: Term, weights: Floats, values: Values) -> Floats:
    """(relations, rows) Each row's regressors of this term, times their weights."""
    if isinstance(term, CodedTerm):
        return weights.take(term.codes(values), axis=1, mode="clip")
    assert isinstance(term, DenseTerm)
    x = np.empty((weights.shape[1], values.height))
    term.write(x, values, slice(None))
    return weights @ x


def any_of(masks: Iterable[Mask], rows: int) -> Mask:
    """Find the rows that are in any of these masks, of which there may be none."""
    return np.logical_or.reduce([np.zeros(rows, bool), *masks])
