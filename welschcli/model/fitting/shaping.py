"""The encoding of a regression, in the shape that was asked for or that --adapt chooses."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from welschcli.design.encoding import Encoding
from welschcli.design.learn import Learner, check_size
from welschcli.design.outline import Outline
from welschcli.design.shape import Shape, check_shape
from welschcli.design.shape_options import options_for
from welschcli.design.spread import FITTED
from welschcli.design.transforms import IDENTITY
from welschcli.errors import WelschError
from welschcli.notices import Notices, counted
from welschcli.options.request import as_words
from welschcli.settings import Estimating


class Shaped(NamedTuple):
    learner: Learner  # the one that made the encoding
    encoding: Encoding
    shape: Shape
    estimating: Estimating  # with any τ that was chosen


def learn_shaped(learner: Learner, estimating: Estimating, outline: Outline) -> Shaped:
    assigned, modelling, notices = learner.assigned, learner.modelling, learner.notices
    shape = assigned.shape
    if not (modelling.adapt or shape.needs_sample):
        return Shaped(learner, learner.learn(), shape, estimating)

    # A plain fit does not wait for these.
    from welschcli.adapt.drafts import Drafter
    from welschcli.adapt.panel import StandIn, absorbing, sample_panel, standing_in
    from welschcli.adapt.powers import powers_allowed
    from welschcli.adapt.sample import draw_sample
    from welschcli.adapt.search import Search, sized_curves
    from welschcli.adapt.settle import settled

    # What is said of the first encoding is held back, because another may take its place.
    first = replace(learner, notices=Notices(), dropped=list(learner.dropped))
    encoding = first.learn()
    check_shape(encoding, shape)
    stand_ins: list[StandIn] = []
    if encoding.absorbed is None:
        sample = draw_sample(first.pieces, encoding, first.found.rows)
    else:
        stand_ins, sample = sample_panel(first.pieces, encoding)
    base = standing_in(encoding, stand_ins)
    sample = sample.coded()
    if sample.height <= (terms := len(base.layout.candidates) + shape.added_terms(base)):
        if encoding.crossed or encoding.sampling:
            cause = "absorbed columns" if encoding.crossed else "sampling weights"
            raise WelschError(
                f"A shape is learned on a sample, and these {cause} leave it only "
                f"{counted(sample.height, 'row')} for {counted(terms, 'term')}. Leave out --adapt, "
                "--curve, --interact and --spread, or make such columns beforehand."
            )
        raise first.too_few(sample.height, terms)
    extents = {name: column.extent for name, column in first.found.columns.items()}
    drafter = Drafter(base, shape, sample, first.found.rows, extents, modelling.min_level_rows)
    if modelling.adapt:
        if encoding.counts:
            drafter = replace(drafter, target_powers=powers_allowed(first.pieces, encoding))
        (shape, _), tau = Search(
            drafter, outline.roles, assigned.chosen, has_scale=estimating.scale is not None
        ).run()
        estimating = replace(estimating, tau=tau) if estimating.tau is None else estimating
    else:
        shape = sized_curves(drafter)

    if shape.same_columns_as(assigned.shape):
        notices.items += first.notices.items
        learner = first
    else:
        learner = replace(learner, assigned=replace(assigned, shape=shape))
        encoding = learner.learn()
        sample = sample.take(encoding.usable(sample))
    encoding = absorbing(settled(standing_in(encoding, stand_ins), shape, sample), encoding)
    check_size(encoding)
    return Shaped(learner, encoding, shape, estimating)


@dataclass(frozen=True)
class ShapeSummary:
    target: str  # its transform
    transforms: dict[str, str]  # of the covariates
    curves: tuple[str, ...]
    interactions: tuple[str, ...]
    spread: tuple[str, ...]
    calendar: tuple[str, ...]
    as_levels: tuple[str, ...]
    scale_floor: float
    adapted: bool
    options: tuple[str, ...]  # they give the same fit, in place of --adapt and any shape by hand

    @classmethod
    def of(cls, shaped: Shaped) -> "ShapeSummary":
        encoding, modelling = shaped.encoding, shaped.learner.modelling
        shape, options = shaped.shape, options_for(shaped.shape)
        if modelling.adapt:
            options |= {"absorb": shaped.learner.assigned.absorb}
            options |= {"missing": modelling.gaps}
            options |= {} if shaped.estimating.tau is None else {"tau": shaped.estimating.tau}
        variables = [term.variable for term in encoding.numerics]
        spread = encoding.spread.parts if encoding.spread else ()
        return cls(
            encoding.target.transform.name,
            {v.name: v.transform.name for v in variables if v.transform != IDENTITY},
            tuple(name for name in shape.curves if name in encoding.spans),
            tuple(map(":".join, shape.interactions)),
            tuple(FITTED if part.term is None else part.term for part in spread),
            tuple(f"{cycle}({name})" for name, cycle in shape.calendar),
            shape.codes,
            shape.floor,
            modelling.adapt,
            tuple(
                word
                for name, value in options.items()
                for word in as_words(name, value, repeats=True)
            ),
        )
