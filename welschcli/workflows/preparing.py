"""From a source to a regression problem: read, type, encode, and drop what is collinear."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from welschcli import progress
from welschcli.design.block import Floats
from welschcli.design.encoding import Encoding, Factor
from welschcli.design.learn import Learner
from welschcli.design.roles import Roles, assign_roles
from welschcli.design.screening import DroppedColumn, announce_dropped
from welschcli.errors import WelschError
from welschcli.estimator.problem import Problem
from welschcli.notices import Notices, counted, named, quoted
from welschcli.options import Request
from welschcli.tables.notation import Judge
from welschcli.tables.values import Kind, Notation
from welschcli.workflows.loading import Table
from welschcli.workflows.model import Model

# With fewer rows a term than this, there is little to tell an outlier by.
FEW_ROWS_A_TERM = 3


@dataclass(frozen=True)
class Prepared:
    table: Table
    id: str | None
    encoding: Encoding
    problem: Problem
    dropped_columns: tuple[DroppedColumn, ...]
    dropped_terms: tuple[str, ...]
    with_target: int

    @property
    def notices(self) -> Notices:
        return self.table.notices

    @property
    def given_scale(self) -> float | None:
        """--scale, in the encoded target's units."""
        scale = self.table.request.estimating.scale
        return None if scale is None else scale / self.encoding.residual_unit

    def model_at(self, beta: Floats, scale: float, tau: float = 0.0) -> Model:
        """The model with these coefficients, as yet without a covariance."""
        problem, cutoff = self.problem, self.table.request.estimating.cutoff
        resolution = problem.resolution(beta)
        return Model(
            self.encoding, problem.terms, beta, None, scale, resolution, tau, cutoff, problem.n
        )


def prepare(source: Any, request: Request, stack: ExitStack) -> Prepared:
    modelling = request.modelling
    target = None if modelling.target is None else str(modelling.target)
    table = Table(source, request, stack, target)
    judge = table.load(lambda columns: assign_roles(modelling, columns).used)
    roles = assign_roles(modelling, table.columns)

    kinds = {name: _kind(name, roles, judge) for name in roles.used}
    dropped = [
        DroppedColumn(name, kind)
        for name, kind in kinds.items()
        if kind in ("empty", "unsupported")
    ]
    notations: dict[str, Notation] = {
        name: judge.notation(name, kind)
        for name, kind in kinds.items()
        if kind not in ("empty", "unsupported")
    }
    table.announce(judge)

    progress.report("Encoding")
    values = table.values(notations, keep=True)
    learner = Learner(
        values, table.rows, roles, notations, modelling, table.na, table.notices, dropped
    )
    encoding = learner.learn()
    release = not request.keep_cells and roles.id is None
    problem = Problem.of(values.expand(encoding.encode, release=release), encoding.layout)
    if problem.n <= problem.p:
        raise learner.too_few(problem.n, len(encoding.terms))
    if not problem.p:
        raise WelschError("Every covariate is zero. Leave out --no-intercept, or check -x.")

    idle_columns, idle_terms = _collinear(encoding, problem)
    dropped = sorted([*dropped, *idle_columns], key=lambda item: table.columns.index(item.column))
    announce_dropped(dropped, table.notices)
    _announce(encoding, problem, idle_terms, table.notices)
    return Prepared(
        table, roles.id, encoding, problem, tuple(dropped), tuple(idle_terms), learner.with_target
    )


def _kind(name: str, roles: Roles, judge: Judge) -> Kind:
    kind = judge.kind(name)
    must_be_number = name in (roles.target, roles.weights) or name in roles.numeric | roles.log
    if not must_be_number:
        if name in roles.categorical and kind not in ("empty", "unsupported"):
            return "text"
        if name in roles.references and kind != "text":
            raise WelschError(
                f"--reference needs levels, and {quoted(name)} has none. Add --categorical."
            )
        if kind == "text":
            judge.warn_if_mixed(name)
        return kind
    if kind in ("number", "date", "boolean"):
        return kind
    if kind == "empty":
        return "empty" if name in roles.covariates else "number"
    if judge.share(name, "number") > (0 if name in roles.numeric else 0.5):
        return "number"
    example = judge.evidence[name].examples.get("word")
    holds = f"holds text, such as {quoted(example)}" if example else "does not hold numbers"
    if name == roles.target:
        raise WelschError(
            f"The target {quoted(name)} {holds}. Choose a numeric --target; or, if it does hold "
            "numbers, check --decimal and --na."
        )
    option = (
        "--row-weights" if name == roles.weights else "--log" if name in roles.log else "--numeric"
    )
    raise WelschError(f"{option} needs numbers, and column {quoted(name)} {holds}.")


def _collinear(encoding: Encoding, problem: Problem) -> tuple[list[DroppedColumn], list[str]]:
    """The columns that have no term left, and the other terms that were dropped."""
    kept = set(problem.terms.tolist())
    alive = {term.column for term in encoding.terms if term.slot in kept}
    columns = [
        DroppedColumn(column.name, "nested" if isinstance(column, Factor) else "collinear")
        for column in encoding.columns
        if column.name not in alive
    ]
    return columns, [t.name for t in encoding.terms if t.slot not in kept and t.column in alive]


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
