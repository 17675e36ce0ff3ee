"""From a dataset to a regression problem: typed, encoded, and without what is collinear."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from welschcli import progress
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import confirm
from welschcli.dataset.values import Values
from welschcli.design.assignment import assign_columns, named_as_labels
from welschcli.design.encoding import Encoding
from welschcli.design.learn import Learner
from welschcli.design.outline import Outline
from welschcli.design.periods import asked_clock
from welschcli.design.screening import DroppedColumn, announce_dropped
from welschcli.design.shape import incomplete_interactions
from welschcli.design.terms.factor import Factor
from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.groups.levels import buckets_of, by_level, dealt
from welschcli.estimator.losses import Loss, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.selection.folds import Fold, make_folds
from welschcli.estimator.stages import InitialFit, initial_fit
from welschcli.model.absorbed import LevelEffects
from welschcli.model.cautions.labels import warn_of_labelled_codes
from welschcli.model.fitting.reading import column_notations
from welschcli.model.fitting.shaping import ShapeSummary, learn_shaped
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, named, quoted
from welschcli.options.kinds import comma_list
from welschcli.settings import Estimating, Folding, Modelling

if TYPE_CHECKING:
    from welschcli.estimator.groups.crossing import Sweep

# With fewer rows a term than this, there is little to tell an outlier by.
FEW_ROWS_A_TERM = 3


@dataclass(frozen=True)
class Regression:
    """One target of a dataset, ready to be fitted."""

    id: str | None
    absorb: tuple[str, ...]  # in the order that they were named
    encoding: Encoding
    problem: Problem
    shape: ShapeSummary
    estimating: Estimating
    dropped_columns: tuple[DroppedColumn, ...]
    dropped_terms: tuple[str, ...]
    with_target: int
    outline: Outline
    notices: Notices

    def initial_fit(self) -> InitialFit:
        initial = initial_fit(self.problem, self.estimating.start, self._given_scale)
        if (
            self.problem.levels
            and self.estimating.scale is None
            and (spread := self.encoding.spread)
        ):
            return replace(initial, scale=max(initial.scale, spread.typical))
        return initial

    def folds(self, problem: Problem, rows: Block, folding: Folding) -> Iterator[Fold]:
        """Folds of these rows, which are the whole problem's or one of its folds'."""
        return make_folds(problem, rows, folding, self.estimating.start, self._given_scale)

    def model_at(
        self, beta: Floats, scale: float, loss: Loss, sweep: "Sweep | None" = None
    ) -> Model:
        """The model with these coefficients, as yet without a covariance."""
        problem, encoding = self.problem, self.encoding
        resolution, tau = problem.resolution(beta), loss.tau if isinstance(loss, Welsch) else 0.0
        return Model(
            encoding,
            self.terms,
            beta[: problem.layout.width],
            None,
            scale,
            resolution,
            tau,
            self.estimating.cutoff,
            problem.n,
            adapted=self.shape.adapted,
            effects=LevelEffects.fitted(problem, beta, loss, scale, sweep)
            if problem.levels
            else None,
            clusters=min((column.size for column in encoding.clusters), default=None),
            residual_df=problem.df if encoding.crossed or encoding.counts else None,
        )

    @property
    def terms(self) -> Ints:
        """The regressors with a coefficient to show. Absorbed effects replace the intercept."""
        return self.problem.active[1:] if self.problem.levels else self.problem.active

    @property
    def _given_scale(self) -> float | None:
        """--scale or the spread's, in the encoded target's units. With absorbed effects, the
        spread's is from too few levels to stand alone."""
        scale = self.estimating.scale
        if scale is None and self.encoding.spread and not self.problem.levels:
            return self.encoding.spread.typical
        return None if scale is None else scale / self.encoding.residual_unit


def needs_of_fit(modelling: Modelling) -> Needs:
    numbers = (modelling.target, modelling.weighting[1], *modelling.numeric, *modelling.log)
    groups = (*modelling.absorb, *(() if modelling.features else modelling.cluster))

    def read(columns: Sequence[str]) -> list[str]:
        assigned = assign_columns(modelling, columns)
        return list(dict.fromkeys(filter(None, [*assigned.used, assigned.period])))

    return Needs(
        read,
        landmark=modelling.target,
        text=(
            *named_as_labels(modelling.role, modelling.categorical),
            *groups,
            *comma_list(groups),
        ),
        id=modelling.id,
        numbers=[name for name in (*numbers, *comma_list(numbers[2:])) if name],
    )


def prepare(dataset: Dataset, modelling: Modelling, estimating: Estimating) -> Regression:
    assigned, notices = assign_columns(modelling, dataset.columns), dataset.notices()
    notations, dropped = column_notations(dataset, assigned, modelling, notices)
    if unused := sorted(assigned.chosen - set(assigned.used)):
        notices.note(
            "unused-option",
            f"The options given for {named(unused)} have no effect: left out by -x or --exclude.",
        )

    numbers = {assigned.target, *assigned.numeric, *assigned.shape.transforms}
    warn_of_labelled_codes(dataset, {k: v for k, v in notations.items() if k in numbers}, notices)

    given = {item.column: "identifier" for item in dropped if item.reason == "identifier"}
    clock = asked_clock(dataset, modelling.batching, notices)
    outline = Outline(dataset, notations, given | dict(assigned.given), clock)  # type: ignore[arg-type]
    if clock and modelling.adapt:
        moving = outline.moving.intersection(assigned.covariates) - assigned.chosen
        dropped += [DroppedColumn(name, "moving") for name in moving]
        assigned = replace(assigned, covariates=[c for c in assigned.covariates if c not in moving])
        notations = {name: way for name, way in notations.items() if name in assigned.used}

    progress.report("Encoding")
    values = dataset.values_for_many_passes(notations, costly=bool(assigned.groupings))
    learner = Learner(
        values, dataset.rows, assigned, notations, modelling, dataset.na, notices, dropped
    )
    shaped = learn_shaped(learner, estimating, outline)
    learner, encoding = shaped.learner, shaped.encoding
    unread = {item.column for item in learner.dropped if item.reason != "growing"}
    confirm(notation for name, notation in notations.items() if name not in unread)
    problem = problem_of(encoding, partial(dataset.encode, values))
    if problem.df <= 0:
        terms = len(encoding.layout.candidates) + sum(problem.free_effects)
        raise learner.too_few(problem.observations, terms)
    if encoding.counts and problem.cases <= problem.p:
        raise WelschError(
            f"The sampling weights {quoted(encoding.counts.name)} are so uneven that the rows are "
            f"worth about {problem.cases:.1f} equal ones, too few for "
            f"{counted(problem.p, 'term')}. Look for a wrong weight, or trim the largest."
        )
    encoding = _with_components(encoding, problem)
    if not problem.p:
        raise WelschError("Every covariate is zero. Leave out --no-intercept, or check -x.")

    absorbed = _constant_within_levels(encoding, problem)
    for product, column in incomplete_interactions(encoding, problem.active):
        if column in absorbed:
            continue
        raise WelschError(
            f"--interact {quoted(product)} needs all of {quoted(column)}, which is collinear with "
            "earlier columns. Leave one of those out with --exclude."
        )

    idle_columns, idle_terms = _collinear(encoding, problem, absorbed)
    place = {name: at for at, name in enumerate(dataset.columns)}
    dropped = sorted(
        [*learner.dropped, *idle_columns], key=lambda item: place.get(item.column, len(place))
    )
    announce_dropped(dropped, notices)
    _announce(encoding, problem, idle_terms, notices)
    return Regression(
        assigned.id,
        learner.assigned.absorb,
        encoding,
        problem,
        ShapeSummary.of(shaped),
        shaped.estimating,
        tuple(dropped),
        tuple(idle_terms),
        learner.with_target,
        outline,
        notices,
    )


def problem_of(
    encoding: Encoding, keep: Callable[[Callable[[Values], Any]], Partitions[Any]]
) -> Problem:
    """`keep` makes the last pass over the values, and keeps what a function makes of each piece."""
    if encoding.absorbed is None:
        return Problem.of(keep(encoding.encode), encoding.layout)
    buckets = buckets_of(encoding.absorbed.rows)
    shares = keep(lambda values: [s for b in encoding.encode(values) for s in dealt(b, buckets)])
    return Problem.of(shares.regroup(int(buckets[-1]) + 1, by_level), encoding.layout)


def _with_components(encoding: Encoding, problem: Problem) -> Encoding:
    """So that a new row is refused if it joins levels whose effects cannot be compared."""
    found = problem.crossing.components if problem.crossing else []
    crossed = (
        replace(grouping, components=(first, own[:-1])) if np.ptp(first) else grouping
        for grouping, (first, own) in zip(encoding.crossed, found, strict=True)
    )
    return replace(encoding, crossed=tuple(crossed))


def _constant_within_levels(encoding: Encoding, problem: Problem) -> set[str | None]:
    """The terms that the absorbed effects leave nothing of."""
    spans, size = encoding.spans if problem.levels else {}, np.diag(problem.bounded_gram)
    return {key for key, span in spans.items() if not size[span].any()}


def _collinear(
    encoding: Encoding, problem: Problem, absorbed: set[str | None]
) -> tuple[list[DroppedColumn], list[str]]:
    """The columns that have no term left, and the other terms that were dropped."""
    kept = set(problem.active.tolist())
    alive = {encoding.regressors[index].term for index in kept}
    columns = [
        DroppedColumn(
            str(term.key),
            "absorbed"
            if term.key in absorbed
            else "nested"
            if isinstance(term, Factor)
            else "collinear",
        )
        for term in encoding.terms
        if term.key not in alive and term.key not in encoding.unfitted
    ]
    idle = [encoding.regressors[index] for index in encoding.layout.candidates if index not in kept]
    return columns, [regressor.name for regressor in idle if regressor.term in alive]


def _announce(
    encoding: Encoding, problem: Problem, idle_terms: list[str], notices: Notices
) -> None:
    if idle_terms:
        notices.note(
            "dropped-term",
            f"Left out {counted(len(idle_terms), 'term')} collinear with earlier ones: "
            f"{named(idle_terms, 3)}.",
        )
    if problem.p == 1 and encoding.intercept and not problem.levels:
        notices.warn("no-covariates", "No covariate is left, so only a centre is fitted.")
    free = min(problem.df, problem.cases - problem.p)
    if free < (FEW_ROWS_A_TERM - 1) * problem.p or free < 6:
        rows = counted(problem.observations, "row")
        rows += f", worth about {problem.cases:.0f} equal ones," if encoding.sampling else ""
        notices.warn(
            "few-rows",
            f"Only {rows} for {counted(problem.parameters, 'term')}: with so "
            "few rows, the scale, the flags and the intervals are unreliable. Add rows, or use "
            "fewer terms: choose columns with -x, or pool small levels with --min-level-rows 5.",
        )
