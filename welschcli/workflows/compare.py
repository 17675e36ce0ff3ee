"""`compare`: Welsch beside other estimators, on the same folds, start and scale."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from welschcli import progress
from welschcli.design.block import Block, Floats
from welschcli.estimator.folds import make_folds, median_influence, pooled_errors
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.stages import Footing, find_footing
from welschcli.options import Tune
from welschcli.workflows.coefficients import estimates
from welschcli.workflows.flags import count_outliers
from welschcli.workflows.methods import Fitted, Method, fit_method, tuned
from welschcli.workflows.preparing import Prepared
from welschcli.workflows.results import Result
from welschcli.workflows.tau import choose_tau, folds_of, rows_to_fold

# A difference of up to so many standard errors is within noise.
NOISE = 2.0
DISAGREEMENTS = 5
DENSITY_BINS = 240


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
    target: str
    log_target: bool
    tune: str
    folds: int
    seed: int
    scale: float
    start_seconds: float
    converged: bool
    best: str
    methods: tuple[MethodResult, ...]
    disagreements: tuple[str, ...]
    _densities: tuple[Floats, Floats] = field(repr=False, compare=False)


def run_compare(prepared: Prepared, methods: list[Method], tune: Tune) -> CompareResult:
    problem, encoding, request = prepared.problem, prepared.encoding, prepared.table.request
    progress.report("Finding a start")
    began = time.perf_counter()
    footing = find_footing(problem, request.estimating.start, prepared.given_scale)
    start_seconds = time.perf_counter() - began
    welsch = Welsch(choose_tau(prepared, footing))
    methods = [replace(m, loss=welsch) if m.name == "welsch" else m for m in methods]

    rows = rows_to_fold(prepared)
    by_fold, converged = [], np.ones(len(methods), bool)
    for fold in folds_of(prepared, rows):
        training = fold.training.sample(fold.training.n)
        fits = _fit_all(prepared, methods, tune, fold.training, training, fold.footing)
        by_fold.append([fold.errors(fit.beta) for fit in fits])
        converged &= [fit.converged for fit in fits]
    errors = pooled_errors(by_fold)

    progress.report("Fitting all rows")
    fits = _fit_all(prepared, methods, tune, problem, rows, footing)
    converged &= [fit.converged for fit in fits]
    _warn(prepared, methods, converged.tolist(), len(rows), footing)

    held_out = _held_out(errors, encoding.residual_unit)
    outliers = count_outliers(prepared, [fit.beta for fit in fits], footing.scale)
    names = [encoding.slots[slot].name for slot in problem.terms]
    results = tuple(
        MethodResult(
            fit.method.name,
            fit.method.tuning,
            bool(converged[at]),
            fit.seconds,
            outliers[at],
            tuple(map(Estimate, names, estimates(encoding, fit.beta)[problem.terms].tolist())),
            held_out[at],
        )
        for at, fit in enumerate(fits)
    )
    return CompareResult(
        target=encoding.target.name,
        log_target=encoding.target.log,
        tune=tune,
        folds=request.folding.folds,
        seed=request.folding.seed,
        scale=footing.scale * encoding.residual_unit,
        start_seconds=start_seconds,
        converged=bool(converged.all()),
        best=min(results, key=lambda result: result.held_out.median_abs).method,
        methods=results,
        disagreements=_disagreements(prepared, fits),
        warnings=tuple(prepared.notices.items),
        _densities=_densities(errors, encoding.residual_unit),
    )


def _fit_all(
    prepared: Prepared,
    methods: list[Method],
    tune: Tune,
    problem: Problem,
    rows: Block,
    footing: Footing,
) -> list[Fitted]:
    request = prepared.table.request
    max_iter = request.estimating.max_iter
    if tune == "cv" and any(method.is_tunable for method in methods):
        folds = list(
            make_folds(problem, rows, request.folding, request.estimating, prepared.given_scale)
        )
        methods = [tuned(method, folds, max_iter) for method in methods]
    if len(rows) < problem.n and problem.blocks.in_memory and any(m.loss is None for m in methods):
        rows = problem.sample(problem.n)
    return [fit_method(method, problem, rows, footing, max_iter) for method in methods]


def _warn(
    prepared: Prepared, methods: list[Method], converged: list[bool], rows: int, footing: Footing
) -> None:
    problem, notices = prepared.problem, prepared.notices
    quantiles = [method.name for method in methods if method.loss is None]
    if quantiles and rows < problem.n and not problem.blocks.in_memory:
        notices.note(
            "sampled", f"The coefficients of {' and '.join(quantiles)} are from that sample too."
        )
    if footing.scale == 0:
        notices.warn(
            "exact-fit",
            "Over half of the rows lie exactly on a plane, and every M-estimator gives that plane.",
        )
    if failed := [method.name for method, done in zip(methods, converged, strict=True) if not done]:
        notices.warn(
            "not-converged",
            f"Not converged, so not to be trusted: {', '.join(failed)}. Raise --max-iter.",
        )


def _held_out(errors: Floats, unit: float) -> list[HeldOut]:
    sizes = np.abs(errors)
    medians, influence = (
        np.median(sizes, axis=1),
        np.array([median_influence(row) for row in sizes]),
    )
    best = int(np.argmin(medians))
    behind, noise = medians - medians[best], np.linalg.norm(influence - influence[best], axis=1)
    figures = np.column_stack(
        [
            medians,
            sizes.mean(axis=1),
            np.sqrt((errors**2).mean(axis=1)),
            np.median(errors, axis=1),
            np.linalg.norm(influence, axis=1),
            behind,
            noise,
        ]
    )
    # Two methods that sort the rows alike show no noise, so one row's worth is the least allowed.
    within = behind <= NOISE * np.maximum(noise, 2 * np.abs(influence[best]).max())
    rows = zip((figures * unit).tolist(), within.tolist(), strict=True)
    return [HeldOut(*[*row, tied]) for row, tied in rows]


def _disagreements(prepared: Prepared, fits: list[Fitted]) -> tuple[str, ...]:
    """The terms whose range of coefficients moves the fitted values most."""
    problem, encoding = prepared.problem, prepared.encoding
    # Other quantiles than the median estimate something else, and would top every list.
    central = [fit.beta for fit in fits if fit.method.level == 0.5]
    betas = central if len(central) > 1 else [fit.beta for fit in fits]
    effect = np.ptp(betas, axis=0) * np.sqrt(np.diag(problem.tame))
    slots = [slot for slot in problem.terms if encoding.slots[slot].column and effect[slot] > 0]
    slots.sort(key=lambda slot: -effect[slot])
    return tuple(encoding.slots[slot].name for slot in slots[:DISAGREEMENTS])


def _densities(errors: Floats, unit: float) -> tuple[Floats, Floats]:
    """A grid of residuals, and each method's smoothed density on it."""
    typical = np.median(np.abs(errors), axis=1)
    reach = 8 * max(float(np.median(typical)), 1e-12)
    edges = np.linspace(-reach, reach, DENSITY_BINS + 1)
    grid, width = (edges[1:] + edges[:-1]) / 2, reach / 6 * errors.shape[1] ** -0.2
    kernel = np.exp(-(((grid[:, None] - grid) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    counts = np.array([np.histogram(row, edges)[0] for row in errors])
    return grid * unit, counts @ kernel / errors.shape[1] / unit
