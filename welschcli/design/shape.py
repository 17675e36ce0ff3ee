"""The shape of a model beyond one slope a column: asked for by hand, or chosen by --adapt."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.remedies import ModelWords
from welschcli.design.terms.base import DenseTerm, Term
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.derived import Cycle
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.interaction import Interaction, interaction
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import IDENTITY, Transform
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Ints
from welschcli.estimator.rows.layout import MAX_REGRESSORS
from welschcli.notices import quoted

MAX_TERMS = MAX_REGRESSORS  # A user knows a regressor as a term.


@dataclass(frozen=True)
class Shape:
    """Columns go by the table's own names, and a date's cycles by their terms' keys."""

    transforms: Mapping[str, Transform] = field(default_factory=dict)  # the target's too
    curves: Mapping[str, int | None] = field(default_factory=dict)  # each one's terms, if settled
    interactions: tuple[tuple[str, str], ...] = ()
    calendar: tuple[tuple[str, Cycle], ...] = ()
    codes: tuple[str, ...] = ()  # numbers that are taken as levels
    left_out: tuple[str, ...] = ()  # covariates that get no slope after all
    spread: tuple[str | None, ...] = ()  # None is the fitted value
    floor: float = 0.0  # in the transformed target's units
    # Those of a formula that are more than a pair of fitted columns, the shorter ones first.
    products: tuple[tuple[str, ...], ...] = ()
    curved: frozenset[str] = frozenset()  # the columns whose whole curves are in those products

    @property
    def all_products(self) -> tuple[tuple[str, ...], ...]:
        return (*self.interactions, *self.products)

    @property
    def multiplied(self) -> set[str]:
        """The terms that are a part of any product."""
        return {name for product in self.all_products for name in product}

    @property
    def needs_sample(self) -> bool:
        """Whether more must be learned than each column's own centre or levels."""
        return bool(self.curves or self.all_products or self.spread or self.floor)

    @property
    def is_plain(self) -> bool:
        """A straight line with one scale."""
        return not (self.transforms or self.curves or self.all_products or self.spread)

    def transform_of(self, name: str) -> Transform:
        return self.transforms.get(name, IDENTITY)

    def with_transforms(self, changes: Mapping[str, Transform]) -> "Shape":
        merged = {**self.transforms, **changes}
        return replace(self, transforms={k: v for k, v in merged.items() if v != IDENTITY})

    def with_curve(self, name: str, size: int) -> "Shape":
        return replace(self, curves={**self.curves, name: size})

    def same_columns_as(self, other: "Shape") -> bool:
        """Whether each column has the same transform or levels, so that one base serves both."""
        names = ("transforms", "calendar", "codes", "left_out")
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def added_terms(self, base: Encoding) -> int:
        """By its curves and its products, at the least."""
        widths = {t.key: len(t.levels) - 1 for t in base.terms if isinstance(t, Factor)}
        products = (math.prod(widths.get(name, 1) for name in own) for own in self.all_products)
        return sum(products) + sum((size or 3) - 1 for size in self.curves.values())


def check_shape(base: Encoding, shape: Shape, words: ModelWords) -> None:
    """Refuse a shape that cannot be built on these terms."""
    wanted = [(name, words.products) for product in shape.all_products for name in product]
    for name, option in [*wanted, *((name, "--spread") for name in shape.spread if name)]:
        if name not in base.spans:
            raise WelschError(
                f"{option.capitalize()} needs {quoted(name)}, which is left out of the fit as "
                f"empty, constant or nearly unique. Take it out of {option}."
            )
    _refuse_too_large(len(base.layout.candidates) + shape.added_terms(base))


def _refuse_too_large(count: int) -> None:
    """Refuse a shape that has so many terms, if that is beyond the limit."""
    if count > MAX_TERMS:
        raise WelschError(
            f"With its interactions and curves the model has {count:,} terms, and the limit is "
            f"{MAX_TERMS:,}. Drop an interaction, or raise --min-level-rows."
        )


def incomplete_interactions(encoding: Encoding, active: Ints) -> list[tuple[str, str]]:
    """Each interaction with a column that has lost a term, and that column.

    The column's coefficients could then not be given in its own units.
    """
    pairs = [
        (term.key, part.key)
        for term in encoding.terms
        if isinstance(term, Interaction) and isinstance(term, DenseTerm)
        for part in (term.first, term.second)
        if not encoding.is_whole(part, active)
    ]
    longer = [term for term in encoding.terms if len(term.parts) > 1]
    longer = [term for term in longer if not isinstance(term, Interaction)]
    fitted = {encoding.regressors[index].key for index in active} if longer else set()
    return pairs + [
        (str(term.key), held[0])
        for term in longer
        for regressor in term.regressors
        for held, _ in regressor.holds
        if regressor.key in fitted and held not in fitted and held[0] is not None
    ]


def with_shape(encoding: Encoding, shape: Shape, sample: Values) -> Encoding:
    """The encoding with its curves and interactions. A curve without a size stays a line."""
    terms: dict[str | None, Term] = {term.key: term for term in encoding.terms}
    for name, size in shape.curves.items():
        if size and isinstance(line := terms.get(name), Numeric):
            terms[name] = Curve.of(line, line.variable.read(sample), size)
    products = [interaction(terms[first], terms[second]) for first, second in shape.interactions]
    encoding = replace(encoding, terms=(*terms.values(), *products))
    if not shape.products:
        return encoding
    from welschcli.design.products import coded_products  # Only a formula needs it.

    longer = coded_products(encoding, shape.products, shape.curved)
    _refuse_too_large(len(encoding.layout.candidates) + sum(term.size for term in longer))
    return replace(encoding, terms=(*encoding.terms, *longer))
