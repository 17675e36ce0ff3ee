"""The records of a fit's terms. A term's entry `form` says which kind it is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from msgspec import Meta
from msgspec.structs import asdict

from welschcli.design.terms.base import CONSTANT, Term
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.derived import Calendar, Code, Cycle
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.interaction import Interaction, interaction
from welschcli.design.terms.numeric import Fill, Numeric
from welschcli.design.terms.product import (
    LowerTerm,
    Multiplicand,
    NumberProduct,
    TermProduct,
    product_of,
)
from welschcli.design.transforms import TRANSFORMS
from welschcli.design.variable import Variable
from welschcli.estimator.rows.layout import MAX_REGRESSORS
from welschcli.gate.saving.schema.base import (
    Count,
    FileRecord,
    Finite,
    Positive,
    SavedNotation,
    is_increasing,
    require,
    require_known,
)

# Far more than a fit ever makes. They bound the work that a damaged file can ask for.
MOST_KNOTS = 999
MOST_DIGITS = 399


class SavedVariable(FileRecord, kw_only=True):
    """A column of numbers. Its scaled value is (transformed value − centre) / spread."""

    name: str
    notation: SavedNotation
    transform: str
    straight_below: Positive | None = None
    centre: Finite
    spread: Positive

    @staticmethod
    def of_variable(variable: Variable) -> "SavedVariable":
        return SavedVariable(
            name=variable.name,
            notation=SavedNotation.of(variable.notation),
            transform=variable.transform.name,
            straight_below=variable.transform.straight_below,
            centre=variable.centre,
            spread=variable.divisor,
        )

    def variable(self) -> Variable:
        require(self.notation.kind != "text", "notation")
        require_known(self.transform, TRANSFORMS, "transform")
        transform = replace(TRANSFORMS[self.transform], straight_below=self.straight_below)
        return Variable(self.name, self.notation.restored(), transform, self.centre, self.spread)


class SavedFill(FileRecord):
    """What stands in for a missing number. See `Fill`."""

    value: Finite
    low: Finite
    high: Finite
    share: Finite

    @classmethod
    def of(cls, fill: Fill) -> Self:
        return cls(value=fill.value, low=fill.low, high=fill.high, share=fill.share)

    def restored(self) -> Fill:
        return Fill(value=self.value, low=self.low, high=self.high, share=self.share)


class SavedLine(SavedVariable, tag_field="form", tag="line", kw_only=True):
    """A number with one slope."""

    fill: SavedFill | None

    @staticmethod
    def of(term: Numeric) -> "SavedLine":
        fill = None if term.fill is None else SavedFill.of(term.fill)
        return SavedLine(**asdict(SavedVariable.of_variable(term.variable)), fill=fill)

    def restored(self) -> Numeric:
        return Numeric(self.variable(), None if self.fill is None else self.fill.restored())


class SavedCurve(SavedLine, tag="curve", kw_only=True):
    """A number with a natural cubic spline, whose knots are scaled values."""

    knots: Annotated[tuple[Finite, ...], Meta(min_length=1, max_length=MOST_KNOTS)]

    def restored(self) -> Curve:
        require(is_increasing(self.knots), "knots")
        line = super().restored()
        return Curve(line.variable, line.fill, knots=self.knots)


class SavedFactor(FileRecord, tag_field="form", tag="levels", kw_only=True):
    """A column of text, with an indicator for each level."""

    name: str
    levels: Annotated[tuple[str, ...], Meta(min_length=2)]
    reference: str | None
    pooled: tuple[str, ...]

    @staticmethod
    def of(term: Factor) -> "SavedFactor":
        return SavedFactor(
            name=term.name, levels=term.levels, reference=term.reference, pooled=term.pooled
        )

    def restored(self) -> Factor:
        return Factor(**self._arguments())

    def _arguments(self) -> dict[str, Any]:
        """Those of the term's class, whose fields have the same names as the record's."""
        require(len(set(self.levels)) == len(self.levels), "levels")
        require(self.reference is None or self.reference in self.levels, "reference")
        return asdict(self)


class SavedCode(SavedFactor, tag="code", kw_only=True):
    """A column of numbers that are taken as levels, as postal codes are."""

    notation: SavedNotation
    digits: Annotated[int, Meta(ge=0, le=MOST_DIGITS)]

    def restored(self) -> Code:
        return Code(**self._arguments())

    def _arguments(self) -> dict[str, Any]:
        require(self.notation.kind != "text", "notation")
        return super()._arguments() | {"notation": self.notation.restored()}


class SavedCalendar(SavedCode, tag="calendar", kw_only=True):
    """The weekday, month or hour of a column of dates."""

    cycle: Cycle
    in_utc: bool = False  # and not by the clock as written

    def restored(self) -> Calendar:
        return Calendar(**self._arguments())


class SavedInteraction(FileRecord, tag_field="form", tag="interaction"):
    """The product of two terms that come earlier in the list."""

    name: str
    of: tuple[str, str]  # their keys, in the order in which the user named them


class SavedProduct(FileRecord, tag_field="form", tag="product"):
    """A formula's product of terms that come earlier in the list. See `TermProduct`."""

    name: str
    of: Annotated[tuple[str, ...], Meta(min_length=2)]  # their keys
    whole: tuple[str, ...]  # those that bring every level, or the whole of a curve
    centred: tuple[str, ...]
    lower: tuple[tuple[tuple[Count, ...], tuple[Count, ...]], ...]  # as each `LowerTerm`

    @staticmethod
    def of_term(term: TermProduct) -> "SavedProduct":
        return SavedProduct(
            name=term.key,
            of=tuple(part.key for part in term.parts),
            whole=term.whole_parts,
            centred=tuple(each.term.key for each in term.multiplicands if each.is_centred),
            lower=tuple((*each,) for each in term.lower) if isinstance(term, NumberProduct) else (),
        )

    def restored(self, earlier: Mapping[str | None, Term]) -> TermProduct:
        multiplicands = []
        for key in self.of:
            part = earlier[key]
            if not isinstance(part, Numeric | Factor):
                raise ValueError("bad product")
            multiplicands.append(Multiplicand(part, key in self.whole, key in self.centred))
        term = product_of(multiplicands, [LowerTerm(*each) for each in self.lower])
        require(term.size <= MAX_REGRESSORS, "product")
        held = {key for regressor in term.regressors for key, _ in regressor.holds} - {CONSTANT}
        known = {each.key for key, _ in held for each in earlier[key].regressors}
        require(held <= known, "product")
        return term


SavedTerm = (
    SavedLine
    | SavedCurve
    | SavedFactor
    | SavedCode
    | SavedCalendar
    | SavedInteraction
    | SavedProduct
)


def saved_term(term: Term) -> SavedTerm:
    """The record of any term. A subclass's case comes before that of its parent."""
    match term:
        case Curve():
            return SavedCurve(**asdict(SavedLine.of(term)), knots=term.knots)
        case Numeric():
            return SavedLine.of(term)
        case Calendar():
            return SavedCalendar(**asdict(_saved_code(term)), cycle=term.cycle, in_utc=term.in_utc)
        case Code():
            return _saved_code(term)
        case Factor():
            return SavedFactor.of(term)
        case Interaction():
            first, second = (term.second, term.first) if term.swapped else (term.first, term.second)
            return SavedInteraction(name=term.key, of=(first.key, second.key))
        case TermProduct():
            return SavedProduct.of_term(term)
    raise TypeError(f"The model file has no record for a {type(term).__name__}.")


def _saved_code(term: Code) -> SavedCode:
    notation = SavedNotation.of(term.notation)
    return SavedCode(**asdict(SavedFactor.of(term)), notation=notation, digits=term.digits)


def restored_term(saved: SavedTerm, earlier: Mapping[str | None, Term]) -> Term:
    """The term of any record. `earlier` has the terms before it, by key."""
    if isinstance(saved, SavedInteraction):
        return interaction(*(earlier[key] for key in saved.of))
    if isinstance(saved, SavedProduct):
        return saved.restored(earlier)
    return saved.restored()
