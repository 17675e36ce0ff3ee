"""`cv-tau`: τ by median cross-validation."""

from dataclasses import dataclass, field

from welschcli import progress
from welschcli.commands.results import Result
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.design.transforms import LOG
from welschcli.errors import WelschError
from welschcli.estimator.losses import Welsch
from welschcli.estimator.selection.folds import fit_path
from welschcli.estimator.selection.tuning import nearest_default
from welschcli.model.fitting.regression import needs_of_fit, prepare
from welschcli.model.fitting.shaping import ShapeSummary
from welschcli.model.fitting.tau import grid_of, tau_curve
from welschcli.model.flags import count_outliers
from welschcli.settings import Fitting


@dataclass(frozen=True)
class CvTauSettings(Fitting):
    def __post_init__(self) -> None:
        if self.estimating.tau is not None:
            raise WelschError("cv-tau chooses τ itself. Give the values to try with --grid.")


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
    main_table = "grid"

    target: str
    log_target: bool
    shape: ShapeSummary = field(repr=False)
    best: float
    recommended: float
    folds: int
    seed: int
    converged: bool
    grid: tuple[GridPoint, ...] = field(repr=False)


SETTINGS, RESULT = CvTauSettings, CvTauResult


def needs(settings: CvTauSettings) -> Needs:
    return needs_of_fit(settings.modelling)


def run(dataset: Dataset, settings: CvTauSettings) -> CvTauResult:
    regression, folding = (
        prepare(dataset, settings.modelling, settings.estimating),
        settings.folding,
    )
    problem, notices, grid = regression.problem, regression.notices, grid_of(folding)
    preference, losses = nearest_default(grid), [Welsch(tau) for tau in grid]
    curve = tau_curve(regression, folding)

    progress.report("Fitting all rows")
    initial = regression.initial_fit()
    solutions = fit_path(problem, initial, losses, preference[0], settings.estimating.max_iter)
    betas = [solution.beta if solution else initial.beta for solution in solutions]
    converged = curve.converged and all(solution.converged for solution in solutions if solution)
    if initial.scale == 0:
        notices.warn(
            "exact-fit", "Over half of the rows lie exactly on a plane, so τ makes no difference."
        )
    if not converged:
        notices.warn(
            "not-converged",
            "A fit did not converge, so the scores are not to be trusted. Raise --max-iter.",
        )

    unit = regression.encoding.residual_unit
    figures = zip(
        losses,
        curve.scores,
        curve.std_errors,
        count_outliers(
            problem.blocks,
            [
                regression.model_at(beta, initial.scale, loss)
                for beta, loss in zip(betas, losses, strict=True)
            ],
        ),
        strict=True,
    )
    return CvTauResult(
        target=regression.encoding.target.name,
        log_target=regression.encoding.target.transform == LOG,
        shape=regression.shape,
        best=grid[curve.best(preference)],
        recommended=grid[curve.recommended(preference)],
        folds=folding.folds,
        seed=folding.seed,
        converged=converged,
        grid=tuple(
            GridPoint(loss.tau, loss.efficiency, float(score * unit), float(error * unit), outliers)
            for loss, score, error, outliers in figures
        ),
        warnings=tuple(notices.items),
    )
