"""`fit`: the two-stage fit, its flags and its diagnosis."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.design.block import Block, Floats, Ints
from welschcli.design.screening import DroppedColumn
from welschcli.estimator.convexity import certified_radius, eigenvalue_bounds
from welschcli.estimator.inference import (
    InferenceSums,
    inference_sums,
    inverse_of,
    r_squared,
    sandwich,
)
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import on_plane
from welschcli.estimator.stages import (
    Footing,
    Minimum,
    descend,
    find_footing,
    least_squares_footing,
)
from welschcli.estimator.tally import EXACT_ROWS
from welschcli.workflows import cautions
from welschcli.workflows.coefficients import Coefficient, ColumnTest, describe
from welschcli.workflows.flags import Flags, Outlier, RowCounts, count_flags, list_outliers
from welschcli.workflows.model import Model, judge
from welschcli.workflows.pictures import FitPictures, fit_pictures
from welschcli.workflows.preparing import Prepared
from welschcli.workflows.residuals import Residuals, ResidualSums, histogram
from welschcli.workflows.results import Result, defined
from welschcli.workflows.rows import Rows, judged_rows
from welschcli.workflows.tau import choose_tau


@dataclass(frozen=True)
class Iterations:
    lad: int
    welsch: int


@dataclass(frozen=True)
class Convexity:
    verdict: str
    basin_fraction: float
    basin_fraction_at_start: float
    min_eigenvalue: float | None
    theorem_bound: float | None
    certified_radius: float | None


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    command = "fit"
    target: str
    log_target: bool
    tau: float
    efficiency: float
    scale: float
    cutoff: float
    weight_threshold: float
    converged: bool
    exact_fit: bool
    start: str
    engine: str
    r_squared: float | None
    iterations: Iterations
    row_counts: RowCounts
    coefficients: tuple[Coefficient, ...] = field(repr=False)
    column_tests: tuple[ColumnTest, ...] = field(repr=False)
    reference_levels: dict[str, str] = field(repr=False)
    residuals: Residuals = field(repr=False)
    convexity: Convexity
    outliers: tuple[Outlier, ...] = field(repr=False)
    dropped_columns: tuple[DroppedColumn, ...] = field(repr=False)
    dropped_terms: tuple[str, ...] = field(repr=False)
    _model: Model = field(repr=False, compare=False)
    _rows: Rows = field(repr=False, compare=False)
    _worst: tuple[Outlier, ...] = field(repr=False)
    _histogram: tuple[int, ...] = field(repr=False)
    _pictures: FitPictures | None = field(repr=False, compare=False)

    @cached_property
    def rows(self) -> pl.DataFrame:
        """Every input row, with the columns of the rows file."""
        return self._rows.collect()


class _Sums(NamedTuple):
    flags: Flags
    inference: InferenceSums
    inliers: ResidualSums
    outliers: ResidualSums
    histogram: Ints
    flagged_levels: Ints


def run_fit(prepared: Prepared, *, pictures: bool = False) -> FitResult:
    """This uses up the prepared rows."""
    table, problem, encoding = prepared.table, prepared.problem, prepared.encoding
    estimating, notices = table.request.estimating, prepared.notices

    progress.report("Finding a start")
    footing = find_footing(problem, estimating.start, prepared.given_scale)
    loss = Welsch(choose_tau(prepared, footing))
    if loss.tau == 0:
        footing = least_squares_footing(problem, footing)
    progress.report("Fitting")
    minimum = descend(problem, loss, footing, estimating.max_iter) if footing.scale else None
    beta = minimum.beta if minimum else footing.beta
    model = prepared.model_at(beta, footing.scale, loss.tau)

    progress.report("Judging the rows")
    inverse = inverse_of(
        minimum.curvature.weighted if minimum else _plane_gram(prepared, model), problem
    )
    sums = _sum_up(prepared, model, inverse)
    model = replace(model, outlier_share=sums.flags.outliers / problem.n)
    if minimum:
        model = replace(
            model, covariance=sandwich(problem, minimum.curvature, sums.inference.meat, model.scale)
        )
    coefficients, column_tests = describe(model, inverse, sums.inference.alone)
    convexity = _convexity(prepared, loss, footing, minimum)
    _warn(prepared, model, footing, minimum, sums)
    drawn = fit_pictures(problem, model, inverse, footing, minimum) if pictures else None
    problem.blocks.finish()

    worst = list_outliers(sums.flags.worst, table, prepared.id)
    used = (encoding.target, encoding.weights, *encoding.columns)
    notations = {column.name: column.notation for column in used if column is not None}
    return FitResult(
        target=encoding.target.name,
        log_target=encoding.target.log,
        tau=loss.tau,
        efficiency=loss.efficiency,
        scale=float(estimating.scale or model.scale * encoding.residual_unit),
        cutoff=float(estimating.cutoff),
        weight_threshold=float(loss.weight(np.array([min(estimating.cutoff, 1e100)], float))[0]),
        converged=minimum is None or minimum.converged,
        exact_fit=minimum is None,
        start=estimating.start,
        engine=table.engine,
        r_squared=defined(
            r_squared(sums.inference.moments, loss.tau, centred=bool(encoding.anchor))
        ),
        iterations=Iterations(footing.start.lad_iterations, minimum.iterations if minimum else 0),
        row_counts=sums.flags.counts(table.rows),
        coefficients=coefficients,
        column_tests=column_tests,
        reference_levels={f.name: f.reference for f in encoding.factors if f.reference is not None},
        residuals=Residuals.of(sums.inliers, sums.outliers, encoding.target.spread),
        convexity=convexity,
        outliers=worst[: table.request.top],
        dropped_columns=prepared.dropped_columns,
        dropped_terms=prepared.dropped_terms,
        warnings=tuple(notices.items),
        _model=model,
        _rows=judged_rows(table, notations, model, inverse),
        _worst=worst,
        _histogram=tuple(sums.histogram.tolist()),
        _pictures=drawn,
    )


def _plane_gram(prepared: Prepared, model: Model) -> Floats:
    return prepared.problem.blocks.sum(
        lambda block: block.gram(
            on_plane(block, block.residuals(model.beta), model.resolution) * 1.0
        )
    )


def _sum_up(prepared: Prepared, model: Model, inverse: Floats) -> _Sums:
    problem, top = prepared.problem, prepared.table.request.top
    exact = problem.blocks.in_memory or problem.n <= EXACT_ROWS
    if not exact:
        prepared.notices.note(
            "binned",
            "The residuals' quartiles and MAD are read from a histogram of all rows, "
            "to about 0.1%.",
        )

    def sums(block: Block) -> _Sums:
        found = judge(block, model, inverse)
        residuals = block.unweighted(found.residuals)
        finite_z = found.z if model.scale else np.zeros(len(block))
        return _Sums(
            count_flags(block, model, found, top),
            inference_sums(block, found.residuals, finite_z, found.weight, found.leverage),
            ResidualSums.of(residuals[~found.outlier], model.scale, exact=exact),
            ResidualSums.of(residuals[found.outlier], model.scale, exact=exact),
            histogram(found.z, model.cutoff),
            block.level_counts(found.outlier),
        )

    return problem.blocks.sum(sums)


def _convexity(
    prepared: Prepared, loss: Welsch, footing: Footing, minimum: Minimum | None
) -> Convexity:
    problem, at_start = prepared.problem, footing.start_residuals
    if minimum is None:
        # In the limit of a vanishing scale, the rows on the plane are a least-squares problem.
        share = float(at_start.counts @ (at_start.values == 0) / problem.n)
        return Convexity("strictly-convex", share, share, None, None, None)
    curvature = minimum.curvature
    reach = footing.scale / np.sqrt(2 * loss.tau) if loss.tau else np.inf
    radius = None
    if prepared.table.request.estimating.certify:
        progress.report("Certifying the radius")
        radius = certified_radius(problem, loss, footing.scale, minimum.beta, curvature)
    return Convexity(
        curvature.verdict,
        curvature.basin_fraction,
        float(at_start.within(reach).sum() / problem.n),
        *eigenvalue_bounds(problem, curvature),
        radius,
    )


def _warn(
    prepared: Prepared, model: Model, footing: Footing, minimum: Minimum | None, sums: _Sums
) -> None:
    problem, notices = prepared.problem, prepared.notices
    if minimum is None:
        cautions.warn_of_exact_fit(model, sums.flags, notices)
    elif not minimum.converged:
        notices.warn(
            "not-converged",
            f"The fit did not converge in {minimum.iterations} iterations, so its numbers are not "
            "to be trusted. Raise --max-iter, or try a smaller --tau or a larger --scale.",
        )
        return
    else:
        if minimum.curvature.verdict != "strictly-convex":
            notices.warn(
                "not-strict",
                "The solution is not a strict minimum, so some coefficients are not pinned down. "
                "Try a smaller --tau, a larger --min-level-rows or fewer columns.",
            )
        cautions.warn_of_many_outliers(sums.flags, notices)
        cautions.warn_of_uneven_spread(model, footing.start.sample, problem.n, notices)
    cautions.warn_of_flagged_levels(model.encoding, problem.support, sums.flagged_levels, notices)
