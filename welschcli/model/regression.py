"""From a dataset to a regression problem: typed, encoded, and without what is collinear."""

from collections.abc import Iterator
from dataclasses import dataclass

from welschcli import progress
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.values import Kind, Notation
from welschcli.design.block import Block, Floats
from welschcli.design.encoding import Encoding
from welschcli.design.learn import Learner
from welschcli.design.roles import Roles, assign_roles
from welschcli.design.screening import DroppedColumn, announce_dropped
from welschcli.design.shape import lame_interactions
from welschcli.design.terms.factor import Factor
from welschcli.errors import WelschError
from welschcli.estimator.folds import Fold, make_folds
from welschcli.estimator.problem import Problem
from welschcli.estimator.stages import InitialFit, initial_fit
from welschcli.model.model import Model
from welschcli.model.shaping import ShapeSummary, learn_shaped
from welschcli.notices import Notices, counted, named, quoted
from welschcli.options.kinds import comma_list
from welschcli.settings import Estimating, Folding, Modelling

# With fewer rows a term than this, there is little to tell an outlier by.
FEW_ROWS_A_TERM = 3


@dataclass(frozen=True)
class Regression:
    """One target of a dataset, ready to be fitted."""

    id: str | None
    encoding: Encoding
    problem: Problem
    shape: ShapeSummary
    estimating: Estimating
    dropped_columns: tuple[DroppedColumn, ...]
    dropped_terms: tuple[str, ...]
    with_target: int
    gaps: dict[str, int]  # rows without the target, and rows with it but without each other column
    notices: Notices

    def initial_fit(self) -> InitialFit:
        return initial_fit(self.problem, self.estimating.start, self._given_scale)

    def folds(self, problem: Problem, rows: Block, folding: Folding) -> Iterator[Fold]:
        """Folds of these rows, which are the whole problem's or one of its folds'."""
        return make_folds(problem, rows, folding, self.estimating.start, self._given_scale)

    def model_at(self, beta: Floats, scale: float, tau: float = 0.0) -> Model:
        """The model with these coefficients, as yet without a covariance."""
        problem, cutoff = self.problem, self.estimating.cutoff
        resolution = problem.resolution(beta)
        return Model(
            self.encoding,
            problem.active,
            beta,
            None,
            scale,
            resolution,
            tau,
            cutoff,
            problem.n,
            adapted=self.shape.adapted,
        )

    @property
    def _given_scale(self) -> float | None:
        """--scale or the spread's, in the encoded target's units."""
        scale = self.estimating.scale
        if scale is None and self.encoding.spread:
            return self.encoding.spread.typical
        return None if scale is None else scale / self.encoding.residual_unit


def needs_of_fit(modelling: Modelling) -> Needs:
    numbers = (modelling.target, modelling.row_weights, *modelling.numeric, *modelling.log)
    return Needs(
        lambda columns: assign_roles(modelling, columns).used,
        landmark=modelling.target,
        text=(*modelling.categorical, *comma_list(modelling.categorical)),
        id=modelling.id,
        numbers=[name for name in (*numbers, *comma_list(numbers[2:])) if name],
    )


def prepare(dataset: Dataset, modelling: Modelling, estimating: Estimating) -> Regression:
    roles, notices = assign_roles(modelling, dataset.columns), dataset.notices()
    notations, dropped = _notations(dataset, roles, notices)
    if unused := sorted(roles.chosen - set(roles.used)):
        notices.note(
            "unused-option",
            f"The options given for {named(unused)} have no effect: left out by -x or --exclude.",
        )

    progress.report("Encoding")
    values = dataset.values_for_many_passes(notations)
    learner = Learner(
        values, dataset.rows, roles, notations, modelling, dataset.na, notices, dropped
    )
    shaped = learn_shaped(learner, estimating)
    learner, encoding = shaped.learner, shaped.encoding
    problem = Problem.of(dataset.encode(values, encoding.encode), encoding.layout)
    if problem.n <= problem.p:
        raise learner.too_few(problem.n, len(encoding.layout.candidates))
    if not problem.p:
        raise WelschError("Every covariate is zero. Leave out --no-intercept, or check -x.")

    for product, column in lame_interactions(encoding, problem.active):
        raise WelschError(
            f"--interact {quoted(product)} needs all of {quoted(column)}, which is collinear with "
            "earlier columns. Leave one of those out with --exclude."
        )

    idle_columns, idle_terms = _collinear(encoding, problem)
    place = {name: at for at, name in enumerate(dataset.columns)}
    dropped = sorted(
        [*learner.dropped, *idle_columns], key=lambda item: place.get(item.column, len(place))
    )
    announce_dropped(dropped, notices)
    _announce(encoding, problem, idle_terms, notices)
    return Regression(
        roles.id,
        encoding,
        problem,
        ShapeSummary.of(shaped),
        shaped.estimating,
        tuple(dropped),
        tuple(idle_terms),
        learner.with_target,
        {name: max(learner.found.rows - c.filled, 0) for name, c in learner.found.columns.items()}
        | {roles.target: dataset.rows - learner.with_target},
        notices,
    )


def _notations(
    dataset: Dataset, roles: Roles, notices: Notices
) -> tuple[dict[str, Notation], list[DroppedColumn]]:
    """How to read each column, and the columns that hold nothing to read."""
    with dataset.typing(notices) as types:
        kinds = {name: _kind(name, roles, types) for name in roles.used}
        useless: dict[str, str] = {n: k for n, k in kinds.items() if k in ("empty", "unsupported")}
        unasked = set(roles.covariates) - roles.chosen - useless.keys()
        useless |= dict.fromkeys(filter(types.is_index, unasked), "identifier")
        notations = {
            name: types.notation(name, kind) for name, kind in kinds.items() if name not in useless
        }
    return notations, [DroppedColumn(name, kind) for name, kind in useless.items()]


def _kind(name: str, roles: Roles, types: TypeInference) -> Kind:
    kind = types.kind(name)
    must_be_number = name in (
        roles.target,
        roles.weights,
        *roles.numeric,
        *roles.shape.transforms,
        *roles.shape.curves,
    )
    if name in dict(roles.shape.calendar) and kind != "date":
        raise WelschError(f"--calendar needs dates, and column {quoted(name)} does not hold them.")
    if not must_be_number:
        if name in roles.categorical and kind not in ("empty", "unsupported"):
            return "text"
        if name in roles.references and kind != "text":
            raise WelschError(
                f"--reference needs levels, and {quoted(name)} has none. Add --categorical."
            )
        if kind == "text":
            types.warn_if_mixed(name)
        return kind
    if kind in ("number", "date", "boolean"):
        return kind
    if kind == "empty":
        return "empty" if name in roles.covariates else "number"
    if types.share(name, "number") > (0 if name in roles.numeric else 0.5):
        return "number"
    example = types.evidence[name].examples.get("word")
    holds = f"holds text, such as {quoted(example)}" if example else "does not hold numbers"
    if name == roles.target:
        raise WelschError(
            f"The target {quoted(name)} {holds}. Choose a numeric --target; or, if it does hold "
            "numbers, check --decimal and --na."
        )
    options = {
        column: f"--{transform.name}" for column, transform in roles.shape.transforms.items()
    }
    options |= dict.fromkeys(roles.shape.curves, "--curve")
    option = "--row-weights" if name == roles.weights else options.get(name, "--numeric")
    raise WelschError(f"{option} needs numbers, and column {quoted(name)} {holds}.")


def _collinear(encoding: Encoding, problem: Problem) -> tuple[list[DroppedColumn], list[str]]:
    """The columns that have no term left, and the other terms that were dropped."""
    kept = set(problem.active.tolist())
    alive = {encoding.slots[index].term for index in kept}
    columns = [
        DroppedColumn(str(term.key), "nested" if isinstance(term, Factor) else "collinear")
        for term in encoding.terms
        if term.key not in alive and term.key not in encoding.unfitted
    ]
    idle = [encoding.slots[index] for index in encoding.layout.candidates if index not in kept]
    return columns, [slot.name for slot in idle if slot.term in alive]


def _announce(
    encoding: Encoding, problem: Problem, idle_terms: list[str], notices: Notices
) -> None:
    if idle_terms:
        notices.note(
            "dropped-term",
            f"Left out {counted(len(idle_terms), 'term')} collinear with earlier ones: "
            f"{named(idle_terms, 3)}.",
        )
    if problem.p == 1 and encoding.intercept:
        notices.warn("no-covariates", "No covariate is left, so only a centre is fitted.")
    if problem.n < FEW_ROWS_A_TERM * problem.p or problem.n - problem.p < 6:
        notices.warn(
            "few-rows",
            f"Only {counted(problem.n, 'row')} for {counted(problem.p, 'term')}: with so few rows, "
            "the scale, the flags and the intervals are unreliable. Add rows, or use fewer terms.",
        )
