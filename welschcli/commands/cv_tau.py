"""`cv-tau`: τ by median cross-validation."""

from dataclasses import dataclass, field

from welschcli import progress
from welschcli.commands.results import Result
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.design.transforms import LOG
from welschcli.errors import WelschError
from welschcli.estimator.losses import Welsch
from welschcli.estimator.scale.pilot import with_scale
from welschcli.estimator.selection.cross_validation import cross_validate_tau, fit_path
from welschcli.estimator.selection.folds import folding_rows
from welschcli.model.fitting.regression import needs_of_fit, prepare
from welschcli.model.fitting.shaping import ShapeSummary
from welschcli.model.fitting.tau import note_folded_rows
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
    regression = prepare(dataset, settings.modelling, settings.estimating)
    problem = regression.problem
    notices = regression.notices
    options = regression.options(settings.folding)
    rows = folding_rows(problem)
    note_folded_rows(regression, len(rows))
    scores = cross_validate_tau(problem, rows, options)

    # Each τ is also fitted to all rows, to show how many it would flag.
    progress.report("Fitting all rows")
    losses = [Welsch(tau) for tau in options.grid]
    initial = with_scale(problem, problem.find_start(options.start), options)
    path = fit_path(problem, initial, losses, scores.preference[0], options.max_iter)
    converged = scores.converged and path.converged
    if initial.scale == 0:
        notices.warn(
            "exact-fit", "Over half of the rows lie exactly on a plane, so τ makes no difference."
        )
    if not converged:
        notices.warn(
            "not-converged",
            "A fit did not converge, so the scores are not to be trusted. Raise --max-iter.",
        )

    models = [
        regression.model_of(problem.fitted(beta, loss, initial.scale))
        for beta, loss in zip(path.betas, losses, strict=True)
    ]
    outliers = count_outliers(problem.blocks, models)
    unit = regression.encoding.residual_unit
    grid = tuple(
        GridPoint(
            tau=loss.tau,
            efficiency=loss.efficiency,
            score=float(scores.scores[at] * unit),
            std_error=float(scores.std_errors[at] * unit),
            outliers=outliers[at],
        )
        for at, loss in enumerate(losses)
    )
    return CvTauResult(
        target=regression.encoding.target.name,
        log_target=regression.encoding.target.transform == LOG,
        shape=regression.shape,
        best=options.grid[scores.best],
        recommended=options.grid[scores.recommended],
        folds=options.folds,
        seed=options.seed,
        converged=converged,
        grid=grid,
        warnings=tuple(notices.items),
    )
