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
from welschcli.estimator.ranks import medians
from welschcli.estimator.rows.block import Block
from welschcli.estimator.selection.folds import median_influence, pooled_counts, pooled_errors
from welschcli.estimator.selection.methods import (
    Method,
    MethodFit,
    fit_method,
    parse_methods,
    tuned,
)
from welschcli.estimator.stages import InitialFit
from welschcli.model.fitting.regression import Regression, needs_of_fit, prepare
from welschcli.model.fitting.shaping import ShapeSummary
from welschcli.model.fitting.tau import choose_tau, folds_of, rows_to_fold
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
class Estimate:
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
    coefficients: tuple[Estimate, ...] = field(repr=False)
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
    regression, folding = (
        prepare(dataset, settings.modelling, settings.estimating),
        settings.folding,
    )
    problem, encoding, methods = (
        regression.problem,
        regression.encoding,
        parse_methods(settings.methods),
    )
    methods = _possible(methods, regression)
    progress.report("Finding a start")
    began = time.perf_counter()
    initial = regression.initial_fit()
    start_seconds = time.perf_counter() - began
    welsch = Welsch(choose_tau(regression, initial, folding))
    methods = [replace(m, loss=welsch) if m.name == "welsch" else m for m in methods]

    rows = rows_to_fold(regression)
    by_fold, counts, converged = [], [], np.ones(len(methods), bool)
    for fold in folds_of(regression, rows, folding):
        training = fold.training.sample(fold.training.n)
        fits = _fit_all(regression, methods, settings, fold.training, training, fold.initial)
        by_fold.append([fold.errors(fit.beta) for fit in fits])
        counts.append(fold.held_out.count)
        converged &= [fit.converged for fit in fits]
    errors, count = pooled_errors(by_fold), pooled_counts(counts)

    progress.report("Fitting all rows")
    fits = _fit_all(regression, methods, settings, problem, rows, initial)
    converged &= [fit.converged for fit in fits]
    _warn(regression, methods, converged.tolist(), len(rows), initial)

    held_out = _held_out(errors, count, encoding.residual_unit)
    outliers = count_outliers(
        problem.blocks,
        [regression.model_at(fit.beta, initial.scale, fit.method.loss or welsch) for fit in fits],
    )
    names = [encoding.regressors[regressor].name for regressor in regression.terms]
    results = tuple(
        MethodResult(
            fit.method.name,
            fit.method.tuning,
            bool(converged[at]),
            fit.seconds,
            outliers[at],
            tuple(map(Estimate, names, estimates(encoding, fit.beta)[regression.terms].tolist())),
            held_out[at],
        )
        for at, fit in enumerate(fits)
    )
    return CompareResult(
        target=encoding.target.name,
        log_target=encoding.target.transform == LOG,
        shape=regression.shape,
        tune=settings.tune,
        folds=folding.folds,
        seed=folding.seed,
        scale=initial.scale * encoding.residual_unit,
        start_seconds=start_seconds,
        converged=bool(converged.all()),
        best=min(results, key=lambda result: result.held_out.median_abs).method,
        methods=results,
        disagreements=_disagreements(regression, fits),
        warnings=tuple(regression.notices.items),
        _densities=_densities(errors, count, encoding.residual_unit),
    )


def _possible(methods: list[Method], regression: Regression) -> list[Method]:
    quantiles = [method.name for method in methods if method.loss is None]
    if not (quantiles and regression.problem.levels):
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
    max_iter = settings.estimating.max_iter
    if settings.tune == "cv" and any(method.is_tunable for method in methods):
        folds = list(regression.folds(problem, rows, settings.folding))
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
    problem, notices = regression.problem, regression.notices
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
    sizes = np.abs(errors)
    typical, influence = (
        medians(sizes, count),
        np.array([median_influence(s, count) for s in sizes]),
    )
    best = int(np.argmin(typical))
    behind, noise = typical - typical[best], np.linalg.norm(influence - influence[best], axis=1)
    figures = np.column_stack(
        [
            typical,
            np.average(sizes, 1, count),
            np.sqrt(np.average(errors**2, 1, count)),
            medians(errors, count),
            np.linalg.norm(influence, axis=1),
            behind,
            noise,
        ]
    )
    # Two methods that sort the rows alike show no noise, so one row's worth is the least allowed.
    within = behind <= NOISE * np.maximum(noise, 2 * np.abs(influence[best]).max())
    rows = zip((figures * unit).tolist(), within.tolist(), strict=True)
    return [HeldOut(*[*row, tied]) for row, tied in rows]


def _disagreements(regression: Regression, fits: list[MethodFit]) -> tuple[str, ...]:
    """The terms whose range of coefficients moves the fitted values most."""
    problem, encoding = regression.problem, regression.encoding
    # Other quantiles than the median estimate something else, and would top every list.
    central = [fit.beta for fit in fits if fit.method.level == 0.5]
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
    grid, width = (edges[1:] + edges[:-1]) / 2, reach / 6 * errors.shape[1] ** -0.2
    kernel = np.exp(-(((grid[:, None] - grid) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    counts = np.array([np.histogram(row, edges, weights=count)[0] for row in errors])
    cases = errors.shape[1] if count is None else count.sum()
    return grid * unit, counts @ kernel / cases / unit
