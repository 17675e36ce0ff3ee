"""The way in for a fit: from a table to an encoding in the shape that is asked for or chosen."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from welschcli import progress
from welschcli.adapt.choices.powers import powers_allowed
from welschcli.adapt.copies import counted_once
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.fitter import ShapeFitter
from welschcli.adapt.noise.spreads import final_spread, refitted_with_spread
from welschcli.adapt.panel import LevelIndicators, sample_panel, with_absorbed, with_indicators
from welschcli.adapt.sample import draw_sample
from welschcli.adapt.search import search_shape, sized_curves
from welschcli.adapt.trial import Trial
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.learn import Learner, check_size
from welschcli.design.shape import Shape, check_shape, with_shape
from welschcli.errors import WelschError
from welschcli.notices import Notices, counted
from welschcli.settings import Role

# The spread and the coefficients each depend on the other, so they are fitted by turns.
SPREAD_ROUNDS = 2


class LearnedShape(NamedTuple):
    learner: Learner  # the one that made the encoding
    encoding: Encoding  # ready to be fitted to the whole table
    shape: Shape
    tau: float | None  # a larger τ, if one was wanted and the default will not do


def learn_shape(
    learner: Learner, roles: Mapping[str, Role], *, choose_floor: bool, choose_tau: bool
) -> LearnedShape:
    """Learn a table's encoding, in a shape that needs a sample.

    Under --adapt the shape is searched for, with a floor and a τ if those are to be chosen.
    Otherwise it is the user's, and only its details are learned: its curves' sizes and knots, and
    its spread.
    """
    asked = learner.assigned.shape
    # What is said of the first encoding is held back, because another may take its place.
    first = replace(learner, notices=Notices(), dropped=list(learner.dropped))
    encoding = first.learn()
    check_shape(encoding, asked, learner.words)

    indicators, sample = _sample_of(first, encoding)
    base = with_indicators(encoding, indicators)
    fitter = ShapeFitter(
        base=base,
        asked=asked,
        sample=counted_once(sample, base, always=learner.modelling.adapt),
        extents={name: column.extent for name, column in first.found.columns.items()},
        min_level_rows=learner.modelling.min_level_rows,
        cycles=learner.assigned.cycles,
    )
    _check_sample_size(fitter, encoding, first)

    if learner.modelling.adapt:
        if encoding.counts:
            fitter = replace(fitter, target_powers=powers_allowed(first.pieces, encoding))
        chosen = search_shape(
            fitter, roles, learner.assigned.chosen, choose_floor=choose_floor, choose_tau=choose_tau
        )
        shape = chosen.shape
        tau = chosen.tau
    else:
        shape = sized_curves(fitter)
        tau = None

    if shape.same_columns_as(asked):
        learner.notices.items += first.notices.items
        learner = first
    else:
        # A transformed column needs a new centre, and a code its levels, from the whole table.
        learner = replace(learner, assigned=replace(learner.assigned, shape=shape))
        encoding = learner.learn()
        if shape.left_out or shape.codes:
            # The rows' keys have changed, and this is the sample that options by hand would draw.
            indicators, sample = _sample_of(learner, encoding)
        sample = sample.take(encoding.usable(sample))
    finished = finished_encoding(with_indicators(encoding, indicators), shape, sample)
    encoding = with_absorbed(finished, like=encoding)
    check_size(encoding, learner.words)
    return LearnedShape(learner, encoding, shape, tau)


def finished_encoding(base: Encoding, shape: Shape, sample: Values) -> Encoding:
    """Give an encoding the shape's curves and interactions, and learn its spread on the sample.

    This starts afresh, and uses no trial of the search. So it is the same for a shape that was
    chosen as for one that was asked for, and the options that --adapt reports give the same fit.
    """
    sample = counted_once(sample, base, always=False)
    encoding = with_shape(base, shape, sample)
    if not (shape.spread or shape.floor):
        return encoding
    progress.report("Learning the spread")
    trial = Trial.cold_start(encoding, sample)
    beyond = None if trial.is_exact else beyond_discontinuities(trial)
    if beyond is not None and beyond.any():
        trial = Trial.cold_start(encoding, sample.take(~beyond))
    else:
        trial = trial.refitted_via_student()
    for _ in range(SPREAD_ROUNDS):
        trial = refitted_with_spread(trial, shape.spread)
    spread = final_spread(trial, shape.spread, shape.floor / encoding.residual_unit)
    return replace(encoding, spread=spread if spread.typical else None)


def _sample_of(learner: Learner, encoding: Encoding) -> tuple[list[LevelIndicators], Values]:
    """Draw the sample, with a term to stand in for each absorbed column."""
    if encoding.absorbed is None:
        return [], draw_sample(learner.pieces, encoding, learner.found.rows).coded()
    indicators, sample = sample_panel(learner.pieces, encoding)
    return indicators, sample.coded()


def _check_sample_size(fitter: ShapeFitter, encoding: Encoding, learner: Learner) -> None:
    """Refuse a sample that has no more rows than terms. `encoding` is that of the whole table."""
    rows = fitter.sample.height
    terms = len(fitter.base.layout.candidates) + fitter.asked.added_terms(fitter.base)
    if rows > terms:
        return
    if not (encoding.crossed or encoding.sampling):
        raise learner.too_few(rows, terms)
    cause = "absorbed columns" if encoding.crossed else "sampling weights"
    raise WelschError(
        f"A shape is learned on a sample, and these {cause} leave it only "
        f"{counted(rows, 'row')} for {counted(terms, 'term')}. Leave out --adapt, "
        "--spread and any curves and interactions, or make such columns beforehand."
    )
