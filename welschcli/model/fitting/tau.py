"""The τ that was asked for, by number or by rule."""

from collections.abc import Iterator

from welschcli import progress
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.rows.block import Block
from welschcli.estimator.selection.folds import Fold, folding_rows
from welschcli.estimator.selection.tuning import (
    DEFAULT_GRID,
    TauCurve,
    cross_validate,
    least_variance_tau,
    nearest_default,
    theory_tau,
)
from welschcli.estimator.stages import InitialFit
from welschcli.model.fitting.regression import Regression
from welschcli.settings import Folding


def grid_of(folding: Folding) -> tuple[float, ...]:
    return folding.grid or DEFAULT_GRID


def rows_to_fold(regression: Regression) -> Block:
    rows = folding_rows(regression.problem)
    if len(rows) < regression.problem.n:
        regression.notices.note(
            "sampled",
            f"The held-out figures are from a sample of {len(rows):,} of the "
            f"{regression.problem.n:,} rows, drawn from the whole table.",
        )
    return rows


def folds_of(regression: Regression, rows: Block, folding: Folding) -> Iterator[Fold]:
    folds = regression.folds(regression.problem, rows, folding)
    for _ in progress.track("Cross-validating", range(folding.folds)):
        yield next(folds)


def tau_curve(regression: Regression, folding: Folding) -> TauCurve:
    folds, grid = folds_of(regression, rows_to_fold(regression), folding), grid_of(folding)
    losses = [Welsch(tau) for tau in grid]
    return cross_validate(folds, losses, nearest_default(grid)[0], regression.estimating.max_iter)


def choose_tau(regression: Regression, initial: InitialFit, folding: Folding) -> float:
    estimating, problem = regression.estimating, regression.problem
    rule, grid = estimating.tau, grid_of(folding)
    if not isinstance(rule, str):
        return DEFAULT_TAU if rule is None else rule
    if initial.scale == 0:
        return DEFAULT_TAU  # An exact fit is the same at every τ.
    if rule == "cv":
        tau = grid[tau_curve(regression, folding).recommended(nearest_default(grid))]
        how = "by median cross-validation"
    elif rule == "auto":
        tau, how = least_variance_tau(problem, initial, grid), "for the least estimated variance"
    else:
        outliers = estimating.theory_outliers
        if outliers is None:
            within = initial.start_residuals.within(estimating.cutoff * initial.scale)
            outliers = round(problem.cases - within.sum())
        delta, moments = estimating.theory_delta, estimating.theory_moments
        tau = theory_tau(problem.cases, outliers, delta, moments, estimating.theory_constant)
        how = (
            f"by the theory rule with o = {outliers}, δ = {delta:g}, ℓ = {moments:g} and "
            f"C = {estimating.theory_constant:g} (the paper leaves C open)"
        )
    regression.notices.note("tau", f"Chose τ = {tau:.4g} {how}.")
    return tau
