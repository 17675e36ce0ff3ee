"""`fit`: the two-stage fit, its flags and its diagnosis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from welschcli.commands.flagged import Listing, describe_flagged
from welschcli.commands.keeping import Keeping, PastPeriods, keep_fit
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs, RowCells
from welschcli.design.encoding import Encoding
from welschcli.design.screening import DroppedColumn
from welschcli.design.transforms import LOG
from welschcli.errors import WelschError
from welschcli.estimator.cautions import Caution
from welschcli.estimator.convexity import Convexity, diagnose
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.significance import r_squared, r_squared_within
from welschcli.estimator.losses import Welsch
from welschcli.model.cautions.flags import warn_of_fit
from welschcli.model.cautions.serial import TimeCells, draw_times, warn_of_serial_correlation
from welschcli.model.coefficients import Coefficient, Described, describe
from welschcli.model.column_tests import ColumnTest, CurveTest
from welschcli.model.effects import Effect, curve_terms, effects_table, percent_effects
from welschcli.model.fitting.fit import Fit, fit_model
from welschcli.model.fitting.regression import Regression, needs_of_fit, prepare
from welschcli.model.fitting.residuals import Residuals
from welschcli.model.fitting.shaping import ShapeSummary
from welschcli.model.flags import Outlier, RowCounts
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.questions.answers import (
    AdjustedMean,
    Answers,
    FarRows,
    HypothesisTest,
    LevelContrast,
)
from welschcli.notices import named
from welschcli.settings import Fitting, Questions

if TYPE_CHECKING:
    from welschcli.model.plots.lines import FittedLine
    from welschcli.model.plots.pictures import FitPictures
    from welschcli.model.questions.asking import Asked
    from welschcli.model.questions.leverage import Leverage


@dataclass(frozen=True)
class FitSettings(Fitting, Listing, Keeping):
    questions: Questions = field(default_factory=Questions)

    def __post_init__(self) -> None:
        if self.estimating.jackknife and not self.modelling.cluster:
            raise WelschError(
                "--jackknife leaves out one group at a time: name them with --cluster."
            )


@dataclass(frozen=True)
class Iterations:
    lad: int
    welsch: int


@dataclass(frozen=True)
class ClusterColumn:
    column: str
    groups: int


@dataclass(frozen=True)
class Clustered(ClusterColumn):
    """The first column, and all of them."""

    all: tuple[ClusterColumn, ...]


@dataclass(frozen=True)
class NeweyWest:
    column: str
    times: int
    lags: int


@dataclass(frozen=True)
class AbsorbedColumn:
    column: str
    levels: int


@dataclass(frozen=True)
class Absorbed(AbsorbedColumn):
    """The first column, and all of them."""

    all: tuple[AbsorbedColumn, ...]


@dataclass(frozen=True)
class Weighted:
    column: str
    kind: str
    cases: float  # the rows; their frequencies; or the equal rows that a sample is worth


@dataclass(frozen=True, kw_only=True)
class FitRecord(ResultWithRows):
    """The result of `fit`. `docs/output.md` describes each field."""

    command = "fit"
    main_table = "coefficients"
    has_model = True

    target: str
    log_target: bool
    shape: ShapeSummary = field(repr=False)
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
    r_squared_within: float | None
    df: int
    level: float
    standard_errors: str | None
    cluster: Clustered | None
    newey_west: NeweyWest | None
    absorbed: Absorbed | None
    weights: Weighted | None
    iterations: Iterations
    row_counts: RowCounts
    coefficients: tuple[Coefficient, ...] = field(repr=False)
    column_tests: tuple[ColumnTest, ...] = field(repr=False)
    tests: tuple[HypothesisTest, ...] = field(repr=False)
    means: tuple[AdjustedMean, ...] = field(repr=False)
    contrasts: tuple[LevelContrast, ...] = field(repr=False)
    leverage: FarRows | None = field(repr=False)
    reference_levels: dict[str, str] = field(repr=False)
    residuals: Residuals = field(repr=False)
    convexity: Convexity
    outliers: tuple[Outlier, ...] = field(repr=False)
    dropped_columns: tuple[DroppedColumn, ...] = field(repr=False)
    dropped_terms: tuple[str, ...] = field(repr=False)
    history: PastPeriods | None = field(repr=False)
    _model: Model = field(repr=False, compare=False)
    _covariance: Covariance = field(repr=False, compare=False)
    _worst: tuple[Outlier, ...] = field(repr=False)
    _worst_cells: RowCells = field(repr=False)
    _effects: dict[str, Effect] = field(repr=False)
    _curve_terms: frozenset[str] = field(repr=False)
    _curve_tests: tuple[CurveTest, ...] = field(repr=False)
    _histogram: tuple[int, ...] = field(repr=False)
    _pictures: "FitPictures | None" = field(repr=False, compare=False)
    _lines: "tuple[FittedLine, ...]" = field(repr=False, compare=False)

    @property
    def effects(self) -> pl.DataFrame | None:
        """Each absorbed level, with its `effect`, its `rows` and, if there are several, its
        `column`. None if no column is absorbed."""
        return effects_table(self._model)

    @property
    def covariance(self) -> pl.DataFrame:
        """The covariance of the coefficients: a column `term`, and one column for each term."""
        from welschcli.model.questions.covariance import covariance_table

        return covariance_table(self._model, self._covariance, self.coefficients)

    def table(self) -> pl.DataFrame:
        if self.coefficients:
            return super().table()
        return pl.DataFrame(schema=[item.name for item in fields(Coefficient)])


SETTINGS, RESULT = FitSettings, FitRecord


def needs(settings: FitSettings) -> Needs:
    own = settings.needs(needs_of_fit(settings.modelling))
    summarised = settings.keeps_model or settings.saves_model or bool(settings.modelling.batching)
    return replace(own, revisited=own.revisited or summarised or bool(settings.questions.means))


def run(dataset: Dataset, settings: FitSettings) -> FitRecord:
    times = draw_times(dataset, settings.modelling)
    regression = prepare(dataset, settings.modelling, settings.estimating)
    return fit_and_describe(dataset, regression, settings, times)


def fit_and_describe(
    dataset: Dataset, regression: Regression, settings: FitSettings, times: Sequence[TimeCells] = ()
) -> FitRecord:
    """Fit a regression that has been prepared from this dataset, and gather all its outputs.

    The residuals are looked at for serial correlation in the order of any `times`.
    """
    questions = settings.questions
    asked = _asked(questions, regression, dataset)
    fit = fit_model(regression, settings.folding, settings.top)
    estimate = fit.estimate
    model = fit.model
    sums = fit.sums
    encoding = regression.encoding
    loss = Welsch(model.tau)

    coefficients, column_tests, curve_tests, _ = _described(regression, fit, questions.level)
    cautions = warn_of_fit(fit, regression.notices)
    convexity = _convexity(regression, fit, cautions)
    warn_of_serial_correlation(fit, times, dataset.na, regression.notices)
    answers = asked.answers(fit, dataset, regression.notices) if asked else Answers()
    leverage = _leverage(regression, fit) if questions.leverage else None
    stored = replace(model, encoding=encoding.as_stored())
    reference, history = keep_fit(regression.outline, stored, settings, regression.notices)
    worst = sums.flags.worst.listed(dataset, regression.id)
    worst, cells, rows = describe_flagged(
        dataset,
        encoding.notations(),
        model,
        worst,
        settings,
        further=leverage.columns if leverage else None,
    )
    pictures = _pictures(fit, questions.level, leverage) if settings.pictures else None
    return FitRecord(
        target=encoding.target.name,
        log_target=encoding.target.transform == LOG,
        shape=regression.shape,
        tau=loss.tau,
        efficiency=loss.efficiency,
        scale=float(settings.estimating.scale or model.scale * encoding.residual_unit),
        cutoff=model.cutoff,
        weight_threshold=float(loss.weight(np.array([min(model.cutoff, 1e100)]))[0]),
        converged=estimate.converged,
        exact_fit=estimate.minimum is None,
        start=settings.estimating.start,
        engine=dataset.engine,
        r_squared=defined(r_squared(estimate, fit.inference, centred=bool(encoding.constant))),
        r_squared_within=(
            defined(r_squared_within(estimate, fit.inference)) if encoding.absorbed else None
        ),
        df=model.df,
        level=questions.level,
        standard_errors=_kind_of_errors(regression, fit),
        cluster=_clustered(regression, fit),
        newey_west=_newey_west(regression, fit),
        absorbed=_absorbed(regression),
        weights=_weighted(regression, settings),
        iterations=Iterations(*estimate.iterations),
        row_counts=sums.flags.counts(dataset.rows).among(dataset),
        coefficients=coefficients,
        column_tests=column_tests,
        tests=answers.tests,
        means=answers.means,
        contrasts=answers.contrasts,
        leverage=leverage.far_rows if leverage else None,
        reference_levels=_reference_levels(encoding),
        residuals=Residuals.of(sums.inliers, sums.outliers, encoding.target.divisor),
        convexity=convexity,
        outliers=worst[: settings.top],
        dropped_columns=regression.dropped_columns,
        dropped_terms=regression.dropped_terms,
        warnings=tuple(regression.notices.items),
        history=history,
        _model=model,
        _covariance=fit.covariance,
        _reference=reference,
        _rows=rows,
        _worst_cells=cells,
        _worst=worst,
        _effects=percent_effects(model, dataset.derived),
        _curve_terms=curve_terms(encoding),
        _curve_tests=curve_tests,
        _histogram=tuple(sums.histogram.tolist()),
        _pictures=pictures,
        _lines=_lines(dataset, model, pictures, column_tests, questions.level) if pictures else (),
    )


def _asked(questions: Questions, regression: Regression, dataset: Dataset) -> "Asked | None":
    if not (questions.test or questions.means):
        return None
    from welschcli.model.questions.asking import Asked

    return Asked.of(questions, regression, dataset)


def _leverage(regression: Regression, fit: Fit) -> "Leverage":
    from welschcli.model.questions.leverage import Leverage

    return Leverage.of(fit, regression.notices)


def _reference_levels(encoding: Encoding) -> dict[str, str]:
    """Give each factor's, unless the factor is only in products that have all of its levels."""
    products = [term for term in encoding.terms if len(term.parts) > 1]
    whole = {key for term in products for key in term.whole_parts}
    measured = {part.key for t in products for part in t.parts if part.key not in t.whole_parts}
    return {
        factor.key: factor.reference
        for factor in encoding.factors
        if factor.reference is not None and factor.key not in (encoding.unfitted & whole) - measured
    }


def _pictures(fit: Fit, confidence: float, leverage: "Leverage | None") -> "FitPictures":
    from welschcli.model.plots.pictures import fit_pictures

    return fit_pictures(fit, confidence, leverage.distance if leverage else None)


def _lines(
    dataset: Dataset,
    model: Model,
    pictures: "FitPictures",
    tests: tuple[ColumnTest, ...],
    confidence: float,
) -> "tuple[FittedLine, ...]":
    from welschcli.model.plots.lines import fitted_lines

    return tuple(fitted_lines(dataset, model, pictures.points, tests, confidence))


def _described(regression: Regression, fit: Fit, confidence: float) -> Described:
    described = describe(fit, confidence)
    if one_way := described.one_way:
        regression.notices.warn(
            "two-way-variance",
            f"The two-way variance is negative or implausibly small for {named(one_way)}, as it "
            "can be with few groups. The larger of the two one-way standard errors is shown.",
        )
    return described


def _kind_of_errors(regression: Regression, fit: Fit) -> str | None:
    if fit.lags is not None:
        return "newey-west"
    if fit.clusters:
        return "jackknife" if regression.estimating.jackknife else "clustered"
    return "HC3" if fit.estimate.minimum else None


def _clustered(regression: Regression, fit: Fit) -> Clustered | None:
    columns = [column for column in regression.encoding.clusters if not column.is_time]
    sizes = fit.clusters or [column.size for column in columns]
    every = tuple(map(ClusterColumn, (column.name for column in columns), sizes))
    return Clustered(every[0].column, every[0].groups, every) if every else None


def _newey_west(regression: Regression, fit: Fit) -> NeweyWest | None:
    if fit.lags is None or fit.clusters is None:
        return None
    return NeweyWest(regression.encoding.clusters[0].name, times=fit.clusters[0], lags=fit.lags)


def _absorbed(regression: Regression) -> Absorbed | None:
    sizes = {grouping.name: grouping.size for grouping in regression.encoding.all_absorbed}
    every = tuple(AbsorbedColumn(name, sizes[name]) for name in regression.absorb)
    return Absorbed(every[0].column, every[0].levels, every) if every else None


def _weighted(regression: Regression, settings: FitSettings) -> Weighted | None:
    kind, _ = settings.modelling.weighting
    column = regression.encoding.any_weights
    return Weighted(column.name, kind, regression.problem.cases) if column else None


def _convexity(regression: Regression, fit: Fit, cautions: list[Caution]) -> Convexity:
    certify = regression.estimating.certify
    if certify and regression.encoding.absorbed:
        regression.notices.note("unused-option", "--certify has no effect with absorbed effects.")
        certify = False
    is_contested = any(caution.competing for caution in cautions)
    return replace(diagnose(fit.estimate, certify=certify), competing_fit=is_contested)
