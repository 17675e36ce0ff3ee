"""The τ that a request asks for, by number or by rule."""

from collections.abc import Iterator

from welschcli import progress
from welschcli.design.block import Block
from welschcli.estimator.folds import Fold, folding_rows, make_folds
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.stages import Footing
from welschcli.estimator.tuning import (
    DEFAULT_GRID,
    Curve,
    cross_validate,
    least_variance_tau,
    nearest_default,
    theory_tau,
)
from welschcli.options import TAU_RULES
from welschcli.workflows.preparing import Prepared


def grid_of(prepared: Prepared) -> list[float]:
    return prepared.table.request.folding.taus() or list(DEFAULT_GRID)


def rows_to_fold(prepared: Prepared) -> Block:
    rows = folding_rows(prepared.problem)
    if len(rows) < prepared.problem.n:
        prepared.notices.note(
            "sampled",
            f"The held-out figures are from a sample of {len(rows):,} of the "
            f"{prepared.problem.n:,} rows, drawn from the whole table.",
        )
    return rows


def folds_of(prepared: Prepared, rows: Block) -> Iterator[Fold]:
    request = prepared.table.request
    folds = make_folds(
        prepared.problem, rows, request.folding, request.estimating, prepared.given_scale
    )
    for _ in progress.track("Cross-validating", range(request.folding.folds)):
        yield next(folds)


def tau_curve(prepared: Prepared, grid: list[float]) -> Curve:
    folds, losses = folds_of(prepared, rows_to_fold(prepared)), [Welsch(tau) for tau in grid]
    max_iter = prepared.table.request.estimating.max_iter
    return cross_validate(folds, losses, nearest_default(grid)[0], max_iter)


def choose_tau(prepared: Prepared, footing: Footing) -> float:
    estimating, problem = prepared.table.request.estimating, prepared.problem
    rule, grid = estimating.tau, grid_of(prepared)
    if rule not in TAU_RULES:
        return DEFAULT_TAU if rule is None else float(rule)
    if footing.scale == 0:
        return DEFAULT_TAU  # An exact fit is the same at every τ.
    if rule == "cv":
        tau = grid[tau_curve(prepared, grid).recommended(nearest_default(grid))]
        how = "by median cross-validation"
    elif rule == "auto":
        tau, how = least_variance_tau(problem, footing, grid), "for the least estimated variance"
    else:
        outliers = estimating.theory_outliers
        if outliers is None:
            outliers = round(
                problem.n - footing.start_residuals.within(estimating.cutoff * footing.scale).sum()
            )
        delta, moments, constant = (
            estimating.theory_delta,
            estimating.theory_moments,
            estimating.theory_constant,
        )
        tau = theory_tau(problem.n, outliers, delta, moments, constant)
        how = (
            f"by the theory rule with o = {outliers}, δ = {delta:g}, ℓ = {moments:g} and "
            f"C = {constant:g} (the paper leaves C open)"
        )
    prepared.notices.note("tau", f"Chose τ = {tau:.4g} {how}.")
    return tau
