"""The encoding of a regression, in the shape that was asked for or that --adapt chooses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from welschcli.design.encoding import Encoding
from welschcli.design.formula.writing import as_formula
from welschcli.design.learn import Learner
from welschcli.design.outline import Outline
from welschcli.design.shape import Shape
from welschcli.design.shape_options import options_for
from welschcli.design.spread import FITTED
from welschcli.design.transforms import IDENTITY
from welschcli.options.request import as_words
from welschcli.settings import Estimating


class Shaped(NamedTuple):
    """An encoding, and the shape that it has."""

    learner: Learner  # the one that made the encoding
    encoding: Encoding
    shape: Shape
    estimating: Estimating  # with any τ that was chosen


def learn_shaped(learner: Learner, estimating: Estimating, outline: Outline) -> Shaped:
    """Learn the encoding. Curves, products, spreads and --adapt are first settled on a sample."""
    shape = learner.assigned.shape
    if not (learner.modelling.adapt or shape.needs_sample):
        return Shaped(learner, learner.learn(), shape, estimating)

    from welschcli.adapt.learn import learn_shape  # A plain fit does not wait for this.

    learned = learn_shape(
        learner,
        outline.roles,
        choose_floor=estimating.scale is None,
        choose_tau=estimating.tau is None,
    )
    if learned.tau is not None:
        estimating = replace(estimating, tau=learned.tau)
    return Shaped(learned.learner, learned.encoding, learned.shape, estimating)


@dataclass(frozen=True)
class ShapeSummary:
    """The shape of a fit, as its result shows it.

    Attributes:
        target: The target's transform.
        transforms: Those of the covariates that have one.
        as_levels: The columns of numbers that were taken as labels.
        formula: The model's mean as a formula, or None if it has calendar levels.
        adapted: Whether --adapt chose it.
        options: The words that give the same fit, in place of --adapt and any shape by hand.
    """

    target: str
    transforms: dict[str, str]
    curves: tuple[str, ...]
    interactions: tuple[str, ...]
    spread: tuple[str, ...]
    calendar: tuple[str, ...]
    as_levels: tuple[str, ...]
    scale_floor: float
    adapted: bool
    options: tuple[str, ...]
    formula: str | None

    @classmethod
    def of(cls, shaped: Shaped, estimated: Iterable[int]) -> "ShapeSummary":
        """`estimated` has the places of the regressors that have a coefficient."""
        encoding = shaped.encoding
        shape = shaped.shape
        variables = [term.variable for term in encoding.numerics]
        transformed = [variable for variable in variables if variable.transform != IDENTITY]
        spread = encoding.spread.parts if encoding.spread else ()
        return cls(
            target=encoding.target.transform.name,
            transforms={variable.name: variable.transform.name for variable in transformed},
            curves=tuple(name for name in shape.curves if name in encoding.spans),
            interactions=tuple(map(":".join, shape.all_products)),
            spread=tuple(FITTED if part.term is None else part.term for part in spread),
            calendar=tuple(f"{cycle}({name})" for name, cycle in shape.calendar),
            as_levels=shape.codes,
            scale_floor=shape.floor,
            adapted=shaped.learner.modelling.adapt,
            options=_as_options(shaped),
            formula=_as_formula(shaped, estimated),
        )


def _as_formula(shaped: Shaped, estimated: Iterable[int]) -> str | None:
    assigned = shaped.learner.assigned
    terms = shaped.learner.modelling.terms
    return as_formula(
        shaped.encoding,
        absorb=assigned.absorb,
        categorical=assigned.categorical,
        computed=terms.computed if terms else (),
        curved=shaped.shape.curved,
        estimated=estimated,
    )


def _as_options(shaped: Shaped) -> tuple[str, ...]:
    modelling = shaped.learner.modelling
    options = options_for(shaped.shape)
    if modelling.adapt:
        options["absorb"] = shaped.learner.assigned.absorb
        options["missing"] = modelling.gaps
        if shaped.estimating.tau is not None:
            options["tau"] = shaped.estimating.tau
    words = (as_words(name, value, repeats=True) for name, value in options.items())
    return tuple(word for own in words for word in own)
