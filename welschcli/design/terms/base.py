"""What the encoding asks of every term."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import polars as pl

from welschcli.dataset.values import Notation, Values
from welschcli.estimator.arrays import Floats, Ints, Mask

INTERCEPT = "(intercept)"
RARE = "(rare)"
MISSING = "(missing)"

# The type of every field of a model that names a column. `design/renaming.py` goes by it.
ColumnName = Annotated[str, "the name of a column"]
# A regressor's lasting name: the key of its term, and its own part of that term.
RegressorKey = tuple[str | None, str | None]
# Stands for whichever regressors add up to 1: the intercept, or all the levels of one factor.
CONSTANT: RegressorKey = (None, None)
# The rows that a remark is about, and its text: one for all, or one for each row of the part.
Remark = tuple[Mask, str | pl.Series]


class Regressor(NamedTuple):
    """A place in the coefficient vector."""

    term: str | None  # None for the intercept
    part: str | None
    name: str  # as the coefficient is shown
    estimated: bool = True  # a reference level, for one, is held at zero
    measured: bool = False  # it holds a number, on which rows can be filtered
    usual: float | None = None  # the value that it has in most rows, if there is one
    offset: float = 0.0  # how much of it the centring removed
    divisor: float = 1.0  # what it was scaled by
    # What the centring added: a regressor that this one holds a multiple of, and the multiple.
    holds: tuple[tuple[RegressorKey, float], ...] = ()

    @property
    def key(self) -> RegressorKey:
        return self.term, self.part


class FillEffect(NamedTuple):
    """How each row's fitted value could differ, had its filled-in value been known."""

    low: Floats
    high: Floats
    variance: Floats


class Term(ABC):
    @property
    @abstractmethod
    def key(self) -> str | None:
        """Its name among the terms: the column's own, where it is all that a column makes."""

    @property
    @abstractmethod
    def regressors(self) -> tuple[Regressor, ...]: ...

    @property
    def parts(self) -> tuple["Term", ...]:
        """The terms of one column each that it is a product of. A plain term is its own."""
        return (self,)

    @property
    def whole_parts(self) -> tuple[str, ...]:
        """In a product, the keys of the parts that bring every level, or the whole of a curve."""
        return ()

    @property
    def notations(self) -> dict[str, Notation]:
        """The columns that it reads."""
        return {}

    def usable(self, values: Values) -> Mask | None:
        """The rows with every number that it needs; None if that is all of them."""
        return None

    def remarks(self, values: Values, encoded: Mask) -> Iterator[Remark]:
        """Why a row could not be encoded, or was encoded with a stand-in."""
        yield from ()


def with_prerequisites(terms: Sequence[Term], wanted: Iterable[str | None]) -> list[Term]:
    """Pick the terms with these keys, with their parts and any that their centring moves into."""
    keys = set(wanted)
    for term in reversed(terms):
        if term.key in keys:
            keys |= {part.key for part in term.parts}
            keys |= {held for regressor in term.regressors for (held, _), _ in regressor.holds}
    return [term for term in terms if term.key in keys]


class DenseTerm(Term):
    """Each of its regressors is a row of the block's `x`."""

    @abstractmethod
    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        """Fill `out` (its regressors × these rows)."""

    @property
    def largest(self) -> float:
        """No value that it writes for the table being fitted is larger than this."""
        return 1.0

    def fill_effect(self, x: Floats, beta: Floats) -> FillEffect | None:
        """From its own rows of `x` and its own coefficients. None if it fills nothing in."""
        return None


class CodedTerm(Term):
    """Each row is in exactly one of its regressors."""

    @abstractmethod
    def codes(self, values: Values) -> Ints:
        """That regressor, counted from 0; −1 for a row that has none."""


@dataclass(frozen=True)
class Intercept(DenseTerm):
    @property
    def key(self) -> None:
        return None

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return (Regressor(*CONSTANT, INTERCEPT),)

    def write(self, out: Floats, values: Values, rows: slice | Ints) -> None:
        out[0] = 1
