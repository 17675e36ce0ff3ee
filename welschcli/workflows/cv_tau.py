"""`cv-tau`: τ by median cross-validation."""

from dataclasses import dataclass

from welschcli import progress
from welschcli.estimator.folds import walk
from welschcli.estimator.losses import Welsch
from welschcli.estimator.stages import find_footing
from welschcli.estimator.tuning import nearest_default
from welschcli.workflows.flags import count_outliers
from welschcli.workflows.preparing import Prepared
from welschcli.workflows.results import Result
from welschcli.workflows.tau import grid_of, tau_curve


@dataclass(frozen=True)
class GridPoint:
    tau: float
    efficiency: float
    score: float
    std_error: float
    outliers: int


@dataclass(frozen=True, kw_only=True)
class CvTauResult(Result):
    command = "cv-tau"
    target: str
    log_target: bool
    best: float
    recommended: float
    folds: int
    seed: int
    converged: bool
    grid: tuple[GridPoint, ...]


def run_cv_tau(prepared: Prepared) -> CvTauResult:
    problem, request, notices = prepared.problem, prepared.table.request, prepared.notices
    grid = grid_of(prepared)
    preference, losses = nearest_default(grid), [Welsch(tau) for tau in grid]
    curve = tau_curve(prepared, grid)

    progress.report("Fitting all rows")
    footing = find_footing(problem, request.estimating.start, prepared.given_scale)
    solutions = walk(problem, footing, losses, preference[0], request.estimating.max_iter)
    betas = [solution.beta if solution else footing.beta for solution in solutions]
    converged = curve.converged and all(solution.converged for solution in solutions if solution)
    if footing.scale == 0:
        notices.warn(
            "exact-fit", "Over half of the rows lie exactly on a plane, so τ makes no difference."
        )
    if not converged:
        notices.warn(
            "not-converged",
            "A fit did not converge, so the scores are not to be trusted. Raise --max-iter.",
        )

    unit = prepared.encoding.residual_unit
    figures = zip(
        losses,
        curve.scores,
        curve.std_errors,
        count_outliers(prepared, betas, footing.scale),
        strict=True,
    )
    return CvTauResult(
        target=prepared.encoding.target.name,
        log_target=prepared.encoding.target.log,
        best=grid[curve.best(preference)],
        recommended=grid[curve.recommended(preference)],
        folds=request.folding.folds,
        seed=request.folding.seed,
        converged=converged,
        grid=tuple(
            GridPoint(loss.tau, loss.efficiency, float(score * unit), float(error * unit), outliers)
            for loss, score, error, outliers in figures
        ),
        warnings=tuple(notices.items),
    )
