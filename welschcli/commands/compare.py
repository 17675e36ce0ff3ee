"""`compare`: Welsch beside other estimators, on the same folds, start and scale."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.commands.results import Result
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.design.transforms import LOG
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import medians, quantile
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale.pilot import InitialFit, with_scale
from welschcli.estimator.selection.folds import (
    folding_rows,
    make_folds,
    median_influence,
    pooled_counts,
    pooled_errors,
    reported_folds,
)
from welschcli.estimator.selection.tuning import choose_tau
from welschcli.model.fitting.methods import Method, MethodFit, fit_method, parse_methods, tuned
from welschcli.model.fitting.regression import Regression, needs_of_fit, prepare
from welschcli.model.fitting.shaping import ShapeSummary
from welschcli.model.fitting.tau import note_choice, note_folded_rows
from welschcli.model.flags import count_outliers
from welschcli.model.plain import plain
from welschcli.model.units import estimates
from welschcli.settings import DEFAULT_METHODS, Fitting, Tune

# A difference of up to so many standard errors is within noise.
NOISE = 2.0
DISAGREEMENTS = 5
DENSITY_BINS = 240


@dataclass(frozen=True)
class CompareSettings(Fitting):
    methods: tuple[str, ...] = DEFAULT_METHODS
    tune: Tune = "efficiency"

    def __post_init__(self) -> None:
        parse_methods(self.methods)  # A wrong name is refused before the table is read.


@dataclass(frozen=True)
class TermEstimate:
    term: str
    estimate: float


@dataclass(frozen=True)
class HeldOut:
    median_abs: float
    mean_abs: float
    rmse: float
    median: float
    median_abs_std_error: float
    behind_best: float
    behind_best_std_error: float
    within_noise: bool


@dataclass(frozen=True)
class MethodResult:
    method: str
    tuning: float | list[float] | None
    converged: bool
    seconds: float
    outliers: int
    coefficients: tuple[TermEstimate, ...] = field(repr=False)
    held_out: HeldOut


@dataclass(frozen=True, kw_only=True)
class CompareResult(Result):
    command = "compare"
    main_table = "methods"

    target: str
    log_target: bool
    shape: ShapeSummary = field(repr=False)
    tune: str
    folds: int
    seed: int
    scale: float
    start_seconds: float
    converged: bool
    best: str
    methods: tuple[MethodResult, ...] = field(repr=False)
    disagreements: tuple[str, ...]
    _densities: tuple[Floats, Floats] = field(repr=False, compare=False)

    def table(self) -> pl.DataFrame:
        rows = plain(self.methods)
        for row in rows:
            del row["coefficients"]
            constants = row["tuning"] if isinstance(row["tuning"], list) else [row["tuning"]]
            row["tuning"] = " ".join(str(value) for value in constants if value is not None) or None
            row |= row.pop("held_out")
        return pl.DataFrame(rows, infer_schema_length=None)


SETTINGS, RESULT = CompareSettings, CompareResult


def needs(settings: CompareSettings) -> Needs:
    return needs_of_fit(settings.modelling)


def run(dataset: Dataset, settings: CompareSettings) -> CompareResult:
    regression = prepare(dataset, settings.modelling, settings.estimating)
    problem = regression.problem
    encoding = regression.encoding
    options = regression.options(settings.folding)
    methods = _possible(parse_methods(settings.methods), regression)

    progress.report("Finding a start")
    began = time.perf_counter()
    initial = with_scale(problem, problem.find_start(options.start), options)
    start_seconds = time.perf_counter() - began
    tau = choose_tau(problem, initial, options)
    note_choice(regression, tau)
    welsch = Welsch(tau.value)
    methods = [replace(each, loss=welsch) if each.name == "welsch" else each for each in methods]

    rows = folding_rows(problem)
    note_folded_rows(regression, len(rows))
    by_fold = []
    counts = []
    converged = np.ones(len(methods), bool)
    for fold in reported_folds(problem, rows, options):
        training = fold.training.sample(fold.training.n)
        fits = _fit_all(regression, methods, settings, fold.training, training, fold.initial)
        by_fold.append([fold.errors(fit.beta) for fit in fits])
        counts.append(fold.held_out.count)
        converged &= [fit.converged for fit in fits]
    errors = pooled_errors(by_fold)
    count = pooled_counts(counts)

    progress.report("Fitting all rows")
    fits = _fit_all(regression, methods, settings, problem, rows, initial)
    converged &= [fit.converged for fit in fits]
    _warn(regression, methods, converged.tolist(), len(rows), initial)

    held_out = _held_out(errors, count, encoding.residual_unit)
    models = [
        regression.model_of(problem.fitted(fit.beta, fit.method.loss or welsch, initial.scale))
        for fit in fits
    ]
    outliers = count_outliers(problem.blocks, models)
    results = tuple(
        MethodResult(
            method=fit.method.name,
            tuning=fit.method.tuning,
            converged=bool(converged[at]),
            seconds=fit.seconds,
            outliers=outliers[at],
            coefficients=_coefficients(regression, fit.beta),
            held_out=held_out[at],
        )
        for at, fit in enumerate(fits)
    )
    return CompareResult(
        target=encoding.target.name,
        log_target=encoding.target.transform == LOG,
        shape=regression.shape,
        tune=settings.tune,
        folds=options.folds,
        seed=options.seed,
        scale=initial.scale * encoding.residual_unit,
        start_seconds=start_seconds,
        converged=bool(converged.all()),
        best=min(results, key=lambda result: result.held_out.median_abs).method,
        methods=results,
        disagreements=_disagreements(regression, fits),
        warnings=tuple(regression.notices.items),
        _densities=_densities(errors, count, encoding.residual_unit),
    )


def _coefficients(regression: Regression, beta: Floats) -> tuple[TermEstimate, ...]:
    encoding = regression.encoding
    values = estimates(encoding, beta).tolist()
    estimated = regression.problem.estimated
    return tuple(TermEstimate(encoding.regressors[at].name, values[at]) for at in estimated)


def _possible(methods: list[Method], regression: Regression) -> list[Method]:
    """Leave out the methods that cannot fit this regression."""
    quantiles = [method.name for method in methods if method.loss is None]
    if not (quantiles and regression.encoding.absorbed):
        return methods
    message = f"With absorbed effects, {' and '.join(quantiles)} cannot be fitted"
    if len(quantiles) == len(methods):
        raise WelschError(f"{message}. Give other --methods, or leave out --absorb.")
    regression.notices.note("unused-option", f"{message}. The others are compared.")
    return [method for method in methods if method.loss is not None]


def _fit_all(
    regression: Regression,
    methods: list[Method],
    settings: CompareSettings,
    problem: Problem,
    rows: Block,
    initial: InitialFit,
) -> list[MethodFit]:
    """Fit each method to the whole problem, or to a fold's. `rows` are its rows, or a sample."""
    max_iter = settings.estimating.max_iter
    if settings.tune == "cv" and any(method.is_tunable for method in methods):
        folds = list(make_folds(problem, rows, regression.options(settings.folding)))
        methods = [tuned(method, folds, max_iter, settings.folding.grid) for method in methods]
    if len(rows) < problem.n and problem.blocks.in_memory and any(m.loss is None for m in methods):
        rows = problem.sample(problem.n)
    return [fit_method(method, problem, rows, initial, max_iter) for method in methods]


def _warn(
    regression: Regression,
    methods: list[Method],
    converged: list[bool],
    rows: int,
    initial: InitialFit,
) -> None:
    problem = regression.problem
    notices = regression.notices
    quantiles = [method.name for method in methods if method.loss is None]
    if quantiles and rows < problem.n and not problem.blocks.in_memory:
        notices.note(
            "sampled", f"The coefficients of {' and '.join(quantiles)} are from that sample too."
        )
    if initial.scale == 0:
        notices.warn(
            "exact-fit",
            "Over half of the rows lie exactly on a plane, and every M-estimator gives that plane.",
        )
    if failed := [method.name for method, done in zip(methods, converged, strict=True) if not done]:
        notices.warn(
            "not-converged",
            f"Not converged, so not to be trusted: {', '.join(failed)}. Raise --max-iter.",
        )


def _held_out(errors: Floats, count: Floats | None, unit: float) -> list[HeldOut]:
    """Summarise each method's held-out residuals, which are the rows of `errors`."""
    sizes = np.abs(errors)
    typical = medians(sizes, count)
    influence = np.array([median_influence(row, count) for row in sizes])
    best = int(np.argmin(typical))
    # Two methods that sort the rows alike show no noise, so one row's worth is the least allowed.
    least_noise = 2 * np.abs(influence[best]).max()

    def summary(at: int) -> HeldOut:
        behind = typical[at] - typical[best]
        noise = np.linalg.norm(influence[at] - influence[best])
        return HeldOut(
            median_abs=float(typical[at] * unit),
            mean_abs=float(np.average(sizes[at], weights=count) * unit),
            rmse=float(np.sqrt(np.average(errors[at] ** 2, weights=count)) * unit),
            median=quantile(errors[at], 0.5, count) * unit,
            median_abs_std_error=float(np.linalg.norm(influence[at]) * unit),
            behind_best=float(behind * unit),
            behind_best_std_error=float(noise * unit),
            within_noise=bool(behind <= NOISE * max(noise, least_noise)),
        )

    return [summary(at) for at in range(len(errors))]


def _disagreements(regression: Regression, fits: list[MethodFit]) -> tuple[str, ...]:
    """The terms whose range of coefficients moves the fitted values most."""
    problem = regression.problem
    encoding = regression.encoding
    # Other quantiles than the median estimate something else, and would top every list.
    central = [fit.beta for fit in fits if fit.method.quantile == 0.5]
    betas = central if len(central) > 1 else [fit.beta for fit in fits]
    effect = np.ptp(betas, axis=0)[: problem.layout.width] * np.sqrt(np.diag(problem.bounded_gram))
    regressors = [
        regressor
        for regressor in problem.active
        if encoding.regressors[regressor].term and effect[regressor] > 0
    ]
    regressors.sort(key=lambda regressor: -effect[regressor])
    return tuple(encoding.regressors[regressor].name for regressor in regressors[:DISAGREEMENTS])


def _densities(errors: Floats, count: Floats | None, unit: float) -> tuple[Floats, Floats]:
    """A grid of residuals, and each method's smoothed density on it."""
    typical = np.median(np.abs(errors), axis=1)
    reach = 8 * max(float(np.median(typical)), 1e-12)
    edges = np.linspace(-reach, reach, DENSITY_BINS + 1)
    grid = (edges[1:] + edges[:-1]) / 2
    width = reach / 6 * errors.shape[1] ** -0.2
    kernel = np.exp(-(((grid[:, None] - grid) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    counts = np.array([np.histogram(row, edges, weights=count)[0] for row in errors])
    cases = errors.shape[1] if count is None else count.sum()
    return grid * unit, counts @ kernel / cases / unit
