"""From a dataset to a regression problem: typed, encoded, and without what is collinear."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from welschcli import progress
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import confirm
from welschcli.dataset.subset import Subset
from welschcli.dataset.values import Values
from welschcli.design.assignment import Assignment, assign_columns, named_as_labels
from welschcli.design.encoding import Encoding
from welschcli.design.learn import Learner
from welschcli.design.outline import Outline
from welschcli.design.periods import asked_clock
from welschcli.design.remedies import ModelWords, words_for
from welschcli.design.screening import DroppedColumn, announce_dropped, warn_of_unread
from welschcli.design.terms.aliases import Alias
from welschcli.design.terms.constant import ConstantColumn
from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.estimator.cautions import caution_of_size
from welschcli.estimator.effects.level_effects import FittedWithEffects
from welschcli.estimator.effects.regrouping import buckets_of, by_level, dealt
from welschcli.estimator.fitted import Fitted
from welschcli.estimator.losses import Welsch
from welschcli.estimator.options import Options, TheoryRule
from welschcli.estimator.problem import Problem
from welschcli.estimator.problems.absorbed import AbsorbedProblem
from welschcli.estimator.rows.block import Block
from welschcli.model.cautions.labels import warn_of_labelled_codes
from welschcli.model.fitting.collinear import collinear_columns, collinear_terms, partners
from welschcli.model.fitting.constants import constant_columns
from welschcli.model.fitting.null_space import find_aliases
from welschcli.model.fitting.reading import column_notations
from welschcli.model.fitting.shaping import ShapeSummary, learn_shaped
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, named, quoted
from welschcli.options.kinds import comma_list
from welschcli.settings import Estimating, Folding, Modelling


@dataclass(frozen=True, kw_only=True)
class Regression:
    """One target of a dataset, ready to be fitted. `prepare` makes it.

    Attributes:
        id: The column to show beside outliers.
        lags: Those that were given to --newey-west.
        absorb: The absorbed columns, in the order that they were named.
        encoding: How the table's rows became the problem's.
        problem: What the estimator sees.
        estimating: The estimator's settings, with any τ that `--adapt` chose.
        aliases: What fixes the regressors that have no coefficient.
        constants: The covariates with one value, where a row with another may not be estimable.
        with_target: How many rows have a target.
        outline: What a gate would need to know of the table's columns.
        words: How a remedy is to speak of the model.
        notices: What there is to say so far. Later steps add to it.
    """

    id: str | None
    lags: int | None
    absorb: tuple[str, ...]
    encoding: Encoding
    problem: Problem
    shape: ShapeSummary
    estimating: Estimating
    dropped_columns: tuple[DroppedColumn, ...]
    dropped_terms: tuple[str, ...]
    aliases: tuple[Alias, ...]
    constants: tuple[ConstantColumn, ...]
    with_target: int
    outline: Outline
    words: ModelWords
    notices: Notices

    def options(self, folding: Folding) -> Options:
        """Turn the user's settings into the estimator's, in the encoded target's units."""
        estimating = self.estimating
        spread = self.encoding.spread
        scale = None
        least_scale = 0.0
        if estimating.scale is not None:
            scale = estimating.scale / self.encoding.residual_unit
        elif spread and self.encoding.absorbed:
            least_scale = spread.typical  # It is from too few levels to stand alone.
        elif spread:
            scale = spread.typical
        return Options(
            tau=Options.tau if estimating.tau is None else estimating.tau,
            start=estimating.start,
            scale=scale,
            least_scale=least_scale,
            cutoff=estimating.cutoff,
            max_iter=estimating.max_iter,
            grid=folding.grid or Options.grid,
            folds=folding.folds,
            seed=folding.seed,
            theory=TheoryRule(
                outliers=estimating.theory_outliers,
                delta=estimating.theory_delta,
                moments=estimating.theory_moments,
                constant=estimating.theory_constant,
            ),
        )

    def model_of(self, fitted: Fitted) -> Model:
        """Join a fit to the encoding, so that it can score a table's rows. It has no covariance."""
        encoding = self.encoding
        has_own_df = encoding.crossed or encoding.counts
        return Model(
            encoding=encoding,
            active=self.problem.estimated,
            beta=fitted.beta,
            covariance=None,
            scale=fitted.scale,
            resolution=fitted.resolution,
            tau=fitted.loss.tau if isinstance(fitted.loss, Welsch) else 0.0,
            cutoff=self.estimating.cutoff,
            rows=self.problem.n,
            adapted=self.shape.adapted,
            effects=fitted.effects if isinstance(fitted, FittedWithEffects) else None,
            clusters=min((own.size for own in encoding.clusters if not own.is_time), default=None),
            residual_df=self.problem.df if has_own_df else None,
            aliases=self.aliases,
            constants=self.constants,
        )


def needs_of_fit(modelling: Modelling) -> Needs:
    """Say which columns a fit will read, and which of them must be read as text or as numbers."""

    def columns_read(columns: Sequence[str]) -> list[str]:
        assigned = assign_columns(modelling, columns)
        return list(dict.fromkeys(filter(None, [*assigned.used, assigned.period])))

    # An option's value may be one column's name, or a comma list. Only the header can tell.
    groups = (*modelling.absorb, *(() if modelling.features else modelling.cluster))
    numbers = (*modelling.numeric, *modelling.log)
    _, weights = modelling.weighting
    return Needs(
        columns_read,
        landmark=modelling.target,
        text=(
            *named_as_labels(modelling.role, modelling.categorical),
            *groups,
            *comma_list(groups),
        ),
        id=modelling.id,
        numbers=list(filter(None, [modelling.target, weights, *numbers, *comma_list(numbers)])),
    )


def prepare(dataset: Dataset, modelling: Modelling, estimating: Estimating) -> Regression:
    """Choose and type the columns, learn their encoding, and encode every row."""
    notices = dataset.notices()
    learner, outline = _learner(dataset, modelling, notices)
    notations = learner.notations

    shaped = learn_shaped(learner, estimating, outline)
    learner = shaped.learner
    unread = {item.column for item in learner.dropped if item.reason != "growing"}
    confirm(notation for name, notation in notations.items() if name not in unread)

    if learner.assigned.time is not None:
        from welschcli.model.fitting.time_order import in_time_order

        shaped = shaped._replace(encoding=in_time_order(shaped.encoding, dataset, notices))
    # Which of a group's constants matter is known only once the other groups are fitted.
    constants = constant_columns(learner, shaped.encoding, all_of_them=isinstance(dataset, Subset))
    problem = problem_of(shaped.encoding, partial(dataset.encode, learner.pieces))
    _refuse_unfittable(problem, shaped.encoding, learner)
    encoding = _with_components(shaped.encoding, problem)

    place = {name: at for at, name in enumerate(dataset.columns)}
    dropped_columns = [*learner.dropped, *collinear_columns(encoding, problem, learner.words)]
    dropped_columns.sort(key=lambda item: place.get(item.column, len(place)))
    dropped_terms = collinear_terms(encoding, problem)
    aliases = find_aliases(encoding, problem)
    free_text = (item.column for item in dropped_columns if item.reason == "nearly-unique")
    warned = warn_of_unread(dataset, free_text, notices)
    announce_dropped(
        [item for item in dropped_columns if item.column not in warned],
        notices,
        partners(encoding, aliases),
        learner.words,
    )
    _announce(encoding, problem, dropped_terms, notices, learner.words)
    return Regression(
        id=learner.assigned.id,
        lags=learner.assigned.lags,
        absorb=learner.assigned.absorb,
        encoding=encoding,
        problem=problem,
        shape=ShapeSummary.of(shaped, problem.estimated),
        estimating=shaped.estimating,
        dropped_columns=tuple(dropped_columns),
        dropped_terms=tuple(dropped_terms),
        aliases=aliases,
        constants=constants,
        with_target=learner.with_target,
        outline=outline,
        words=learner.words,
        notices=notices,
    )


def problem_of(
    encoding: Encoding, keep: Callable[[Callable[[Values], Iterable[Any]]], Partitions[Any]]
) -> Problem:
    """Encode a table as the right kind of problem.

    `keep` makes the last pass over the table's values, and keeps what a function makes of them.
    """
    if encoding.absorbed is None:
        return Problem.of(keep(encoding.encode), encoding.layout)

    buckets = buckets_of(encoding.absorbed.rows)

    def encoded_by_bucket(values: Values) -> list[tuple[int, Block]]:
        return [share for block in encoding.encode(values) for share in dealt(block, buckets)]

    blocks = keep(encoded_by_bucket).regroup(int(buckets[-1]) + 1, by_level)
    if not encoding.crossed:
        return AbsorbedProblem.of(blocks, encoding.layout)
    from welschcli.estimator.problems.crossed import CrossedProblem  # It needs SciPy.

    return CrossedProblem.of(blocks, encoding.layout)


def _learner(dataset: Dataset, modelling: Modelling, notices: Notices) -> tuple[Learner, Outline]:
    """Settle which columns are read, and how. Returns the learner of their encoding."""
    assigned = assign_columns(modelling, dataset.columns)
    notations, dropped = column_notations(dataset, assigned, modelling, notices)
    _note_unused_options(assigned, notices, words_for(modelling))
    if any(item.column == assigned.time for item in dropped):  # It is still read, for its order.
        others = [name for name in assigned.covariates if name != assigned.time]
        assigned = replace(assigned, covariates=others)
    numbers = {assigned.target, *assigned.numeric, *assigned.shape.transforms}
    of_numbers = {name: notation for name, notation in notations.items() if name in numbers}
    warn_of_labelled_codes(dataset, of_numbers, notices)

    identifiers = {item.column: "identifier" for item in dropped if item.reason == "identifier"}
    clock = asked_clock(dataset, modelling.batching, notices)
    given = identifiers | dict(assigned.given)
    outline = Outline(dataset, notations, given, clock, by_contents=modelling.adapt)  # type: ignore[arg-type]
    if clock and modelling.adapt:
        # A column that moves from period to period would make every later file look wrong.
        moving = outline.moving.intersection(assigned.covariates) - assigned.chosen
        dropped += [DroppedColumn(name, "moving") for name in moving]
        steady = [name for name in assigned.covariates if name not in moving]
        dates = [name for name in assigned.covariates if name in moving]
        period = assigned.period
        is_unmentioned = period not in (*assigned.covariates, *assigned.groupings, *assigned.given)
        if period and is_unmentioned and not modelling.features:
            dates.append(period)
        assigned = replace(assigned, covariates=steady, cycles=outline.cycles_within_periods(dates))
        notations = {name: way for name, way in notations.items() if name in assigned.used}
        notations |= {cycle.name: cycle.notation for cycle in assigned.cycles}

    progress.report("Encoding")
    values = dataset.values_for_many_passes(notations, costly=bool(assigned.groupings))
    learner = Learner(
        values, dataset.rows, assigned, notations, modelling, dataset.na, notices, dropped
    )
    return learner, outline


def _note_unused_options(assigned: Assignment, notices: Notices, words: ModelWords) -> None:
    unused = sorted(assigned.chosen - set(assigned.used))
    if unused:
        notices.note(
            "unused-option",
            f"The options given for {named(unused)} have no effect: left out by "
            f"{words.columns} or --exclude.",
        )


def _refuse_unfittable(problem: Problem, encoding: Encoding, learner: Learner) -> None:
    if problem.df <= 0:
        terms = len(encoding.layout.candidates) + sum(problem.free_effects)
        raise learner.too_few(problem.observations, terms)
    if encoding.counts and problem.cases <= problem.p:
        raise WelschError(
            f"The sampling weights {quoted(encoding.counts.name)} are so uneven that the rows are "
            f"worth about {problem.cases:.1f} equal ones, too few for "
            f"{counted(problem.p, 'term')}. Look for a wrong weight, or trim the largest."
        )
    if not problem.p:
        words = learner.words
        raise WelschError(
            f"Every covariate is zero. {words.keep_intercept}, or check {words.columns}."
        )


def _with_components(encoding: Encoding, problem: Problem) -> Encoding:
    """Record which crossed levels are linked, so that a new row that joins others is refused."""
    if not encoding.crossed:
        return encoding
    from welschcli.estimator.problems.crossed import CrossedProblem

    assert isinstance(problem, CrossedProblem)
    crossed = (
        replace(grouping, components=(first, own[:-1])) if np.ptp(first) else grouping
        for grouping, (first, own) in zip(encoding.crossed, problem.components, strict=True)
    )
    return replace(encoding, crossed=tuple(crossed))


def _announce(
    encoding: Encoding,
    problem: Problem,
    dropped_terms: list[str],
    notices: Notices,
    words: ModelWords,
) -> None:
    if dropped_terms:
        notices.note(
            "dropped-term",
            f"Left out {counted(len(dropped_terms), 'term')} collinear with earlier ones: "
            f"{named(dropped_terms, 3)}.",
        )
    if problem.p == 1 and encoding.intercept and not encoding.absorbed:
        notices.warn("no-covariates", "No covariate is left, so only a centre is fitted.")
    if caution := caution_of_size(problem):
        notices.warn(
            "few-rows",
            f"{caution.finding} Add rows, or use fewer terms: choose columns with {words.columns}, "
            "or pool small levels with --min-level-rows 5.",
        )
