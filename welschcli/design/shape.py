"""The shape of a model beyond one slope a column: asked for by hand, or chosen by --adapt."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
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

    @property
    def needs_sample(self) -> bool:
        """Whether more must be learned than each column's own centre or levels."""
        return bool(self.curves or self.interactions or self.spread or self.floor)

    @property
    def is_plain(self) -> bool:
        """A straight line with one scale."""
        return not (self.transforms or self.curves or self.interactions or self.spread)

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
        """By its curves, at the least, and its interactions."""
        widths = {t.key: len(t.levels) - 1 for t in base.terms if isinstance(t, Factor)}
        products = (math.prod(widths.get(name, 1) for name in pair) for pair in self.interactions)
        return sum(products) + sum((size or 3) - 1 for size in self.curves.values())


def check_shape(base: Encoding, shape: Shape) -> None:
    """Refuse a shape that cannot be built on these terms."""
    wanted = [(name, "--interact") for pair in shape.interactions for name in pair]
    for name, option in [*wanted, *((name, "--spread") for name in shape.spread if name)]:
        if name not in base.spans:
            raise WelschError(
                f"{option} needs {quoted(name)}, which is left out of the fit as empty, constant "
                f"or nearly unique. Take it out of {option}."
            )
    if (count := len(base.layout.candidates) + shape.added_terms(base)) > MAX_TERMS:
        raise WelschError(
            f"With its interactions and curves the model has {count:,} terms, and the limit is "
            f"{MAX_TERMS:,}. Drop an --interact, or raise --min-level-rows."
        )


def incomplete_interactions(encoding: Encoding, active: Ints) -> list[tuple[str, str]]:
    """Each interaction with a column that has lost a term, and that column.

    The column's coefficients could then not be given in its own units.
    """
    return [
        (term.key, part.key)
        for term in encoding.terms
        if isinstance(term, Interaction) and isinstance(term, DenseTerm)
        for part in (term.first, term.second)
        if not encoding.is_whole(part, active)
    ]


def with_shape(encoding: Encoding, shape: Shape, sample: Values) -> Encoding:
    """The encoding with its curves and interactions. A curve without a size stays a line."""
    terms: dict[str | None, Term] = {term.key: term for term in encoding.terms}
    for name, size in shape.curves.items():
        if size and isinstance(line := terms.get(name), Numeric):
            terms[name] = Curve.of(line, line.variable.read(sample), size)
    products = [interaction(terms[first], terms[second]) for first, second in shape.interactions]
    return replace(encoding, terms=(*terms.values(), *products))
