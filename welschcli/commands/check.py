"""`check`: a pass or fail for a table, by fitting it or against a saved model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.commands import fit
from welschcli.commands.flagged import describe_flagged
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs, RowCells
from welschcli.design.assignment import find_id
from welschcli.design.learn import warn_of_strays
from welschcli.errors import TooFewRowsError, WelschError
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.gate import fixed
from welschcli.gate.advice import advise, warn_if_small, warn_if_unsure
from welschcli.gate.batch import LISTED_ROWS, observe, pieces_of
from welschcli.gate.checks import Check, Contrast, Outcome, listing, with_rows
from welschcli.gate.table import TableBatch, observe_table
from welschcli.gate.verdict import Batch
from welschcli.model.fitting.regression import prepare
from welschcli.model.flags import REPORTED, ExplainedOutlier, Outlier, RowCounts, Suspect
from welschcli.model.matching import (
    ModelUse,
    UnseenLevels,
    match_columns,
    needs_of_model,
    refuse_unreadable,
)
from welschcli.model.model import Model
from welschcli.model.plots.pictures import Points, thinned_points
from welschcli.model.saving import as_if_saved
from welschcli.notices import Notice
from welschcli.scanning.rows import scanned_rows
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.table import worst_first
from welschcli.settings import LimitKind, Limits


@dataclass(frozen=True)
class CheckSettings(fit.FitSettings):
    limiting: Limits = field(default_factory=Limits)
    model: Model | Scanner | None = None
    cutoff: float | None = None  # in place of the model's

    def __post_init__(self) -> None:
        if self.model is None and self.modelling.target is None:
            raise WelschError(
                "Give --target to check by fitting, or --model to check against a saved model."
            )
        if self.limiting.limits == "learned" and self.model is None:
            raise WelschError(
                "--limits learned needs --model. Save one from a table that you trust, with "
                "welsch fit --adapt --save-model."
            )
        if self.limiting.limits == "learned" and self.model and self.model.baseline is None:
            raise WelschError(
                "The model has no baseline to learn limits from. Save it again with welsch fit "
                "--save-model, or give --limits fixed."
            )

    @property
    def limits(self) -> LimitKind:
        model = self.model
        is_adapted = isinstance(model, Scanner) or (model and model.adapted and model.baseline)
        return self.limiting.limits or ("learned" if is_adapted else "fixed")

    @property
    def use(self) -> ModelUse | None:
        if not isinstance(self.model, Model):
            return None
        model = replace(self.model, cutoff=self.cutoff or self.model.cutoff)
        return ModelUse(model, self.modelling.id, target=True, weights=True)


@dataclass(frozen=True, kw_only=True)
class CheckResult(ResultWithRows):
    command = "check"
    main_table = "checks"

    passed: bool
    target: str | None  # None against a scan's model
    against: str  # "fit" or "model"
    limits: LimitKind = "fixed"
    converged: bool = True
    row_counts: RowCounts
    outlier_share: float | None
    training_outlier_share: float | None = None
    checks: tuple[Check, ...] = field(repr=False)
    outliers: tuple[Outlier, ...] = field(default=(), repr=False)
    unseen_levels: tuple[UnseenLevels, ...] = ()
    _worst: tuple[Outlier, ...] = field(default=(), repr=False)
    _worst_cells: RowCells = field(default_factory=dict, repr=False)
    _points: Points | None = field(default=None, repr=False, compare=False)
    _contrasts: tuple[tuple[Check, Contrast], ...] = field(default=(), repr=False, compare=False)

    def table(self) -> pl.DataFrame:
        rows = pl.col("example_rows").cast(pl.List(pl.String)).list.join(" ").replace("", None)
        return super().table().with_columns(rows, pl.col("column", "level").cast(pl.String))


SETTINGS, RESULT = CheckSettings, CheckResult


def needs(settings: CheckSettings) -> Needs:
    if isinstance(scanner := settings.model, Scanner):
        own = needs_of_model(scanner.notations, settings.modelling.id, scanner.na)
    else:
        own = fit.needs(settings) if settings.use is None else settings.use.needs()
    return own.with_text(settings.limiting.by, "--by")


def run(dataset: Dataset, settings: CheckSettings) -> CheckResult:
    if isinstance(settings.model, Scanner):
        return _against_scan(settings.model, dataset, settings)
    if settings.use is None:
        return _by_fitting(dataset, settings)
    return _against(settings.use, dataset, settings)


def _by_fitting(dataset: Dataset, settings: CheckSettings) -> CheckResult:
    limits, target = settings.limiting, str(settings.modelling.target)

    def outcomes(counts: RowCounts, with_target: int, worst: Sequence[Outlier]) -> list[Outcome]:
        rows = [outlier.row for outlier in worst[:LISTED_ROWS]]
        return [
            Outcome(listing(fixed.outliers(counts, limits.max_outliers).check, rows)),
            fixed.skipped(counts, limits.max_skipped),
            fixed.blank_target(target, with_target, counts.read),
            fixed.unchecked(counts),
        ]

    try:
        regression = prepare(dataset, settings.modelling, settings.estimating)
    except TooFewRowsError as error:
        if error.with_target >= fixed.MOSTLY.value * error.read:
            raise
        # A target that has gone blank is a fault in the data, which is what a check is for.
        counts = RowCounts(error.read, 0, error.read, 0, 0)
        warnings = (Notice("no-fit", str(error), serious=True),)
        verdict = _verdict(counts, outcomes(counts, error.with_target, ()))
        return CheckResult(**verdict, target=target, against="fit", warnings=warnings)
    grouped = limits.by is not None
    fitted = fit.fit_and_describe(dataset, regression, replace(settings, keeps_model=grouped))
    found = outcomes(fitted.row_counts, regression.with_target, fitted._worst)
    if grouped and fitted.converged and isinstance(fitted._model, Model):
        use = ModelUse(as_if_saved(fitted._model), None, target=True, weights=True)
        batch = _batch(use, dataset, settings)
        found += with_rows(batch.groups_of_by(), batch.pieces)
    verdict = _verdict(fitted.row_counts, found)
    verdict["passed"] &= fitted.converged
    return CheckResult(
        **verdict,
        target=fitted.target,
        against="fit",
        converged=fitted.converged,
        outliers=fitted.outliers,
        warnings=fitted.warnings,
        _rows=fitted._rows,
        _worst=fitted._worst,
        _worst_cells=fitted._worst_cells,
        _points=fitted._pictures.points if fitted._pictures else None,
    )


def _batch(use: ModelUse, dataset: Dataset, settings: CheckSettings) -> Batch:
    matched = use.match(dataset)
    progress.report("Judging the rows")
    pieces = pieces_of(dataset, matched.notations, matched.model, settings.limiting.by)
    compared = settings.limits == "learned"
    seen = observe(pieces, matched.model, dataset.rows, settings.top, compared=compared)
    return Batch(matched, pieces, seen, dataset.rows)


def _against(use: ModelUse, dataset: Dataset, settings: CheckSettings) -> CheckResult:
    batch = _batch(use, dataset, settings)
    matched, model, flags = batch.matched, batch.model, batch.seen.flags
    judge = batch.by_learned_limits if settings.limits == "learned" else batch.by_fixed_limits
    outcomes = with_rows(list(judge(settings.limiting)), batch.pieces)
    advise(batch, outcomes, settings.limits, matched.notices)
    worst, points = flags.worst.listed(dataset, matched.id) if flags else (), None
    worst, cells, rows = describe_flagged(dataset, matched.notations, model, worst, settings)
    if flags and settings.pictures:
        points = thinned_points(matched.values.expand(model.encoding.encode), flags.used, model)
    return CheckResult(
        **_verdict(batch.row_counts, outcomes),
        target=model.encoding.target.name,
        against="model",
        limits=settings.limits,
        training_outlier_share=model.outlier_share,
        outliers=worst[: settings.top],
        unseen_levels=matched.unseen,
        warnings=tuple(matched.notices.items),
        _rows=rows,
        _worst_cells=cells,
        _worst=worst,
        _points=points,
    )


def _against_scan(scanner: Scanner, dataset: Dataset, settings: CheckSettings) -> CheckResult:
    notices, learned = dataset.notices(), settings.limits == "learned"
    spelling, notations, _ = match_columns(scanner.notations, dataset, notices)
    scanner = scanner.renamed(spelling).with_cutoff(settings.cutoff or scanner.cutoff)
    progress.report("Judging the cells")
    pieces = pieces_of(dataset, notations, None, settings.limiting.by)
    seen = observe_table(pieces, scanner, dataset.rows, max(settings.top, REPORTED))
    refuse_unreadable(seen.strays, notations, dataset.rows)
    batch = TableBatch(scanner, seen, dataset.rows)
    cells = worst_first(seen.worst, dataset, find_id(settings.modelling.id, dataset.columns))
    worst = tuple(map(_as_outlier, cells.head(max(settings.top, REPORTED)).to_dicts()))
    suspects, *others = with_rows(batch.outcomes(settings.limiting, learned=learned), pieces)
    rows = [outlier.row for outlier in worst]
    suspects = suspects._replace(check=listing(suspects.check, rows[:LISTED_ROWS]))

    warn_of_strays(seen.strays, notices)
    warn_if_unsure(batch.unsure, notices)
    if learned:
        warn_if_small(batch.row_counts.used, notices)
    return CheckResult(
        **_verdict(batch.row_counts, [suspects, *others]),
        target=None,
        against="model",
        limits=settings.limits,
        outliers=worst[: settings.top],
        warnings=tuple(notices.items),
        _rows=scanned_rows(dataset, notations, scanner),
        _worst=worst,
        _worst_cells=dataset.rows_at(list(notations), rows) if settings.pictures else {},
    )


def _as_outlier(cell: dict[str, Any]) -> Outlier:
    value, expected, z = cell["value"], cell["expected"], cell["z"]
    weight = float(Welsch(DEFAULT_TAU).weight(np.array([z]))[0])
    suspect = Suspect(cell["column"], value, expected, cell["hint"])
    return ExplainedOutlier(
        cell["row"], cell["id"], value, expected, value - expected, z, weight, suspect
    )


def _verdict(counts: RowCounts, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The fields of a result that follow from its checks."""
    failed = [outcome for outcome in outcomes if not outcome.check.passed]
    return {
        "passed": not failed,
        "row_counts": counts,
        "outlier_share": counts.outliers / counts.used if counts.used else None,
        "checks": tuple(outcome.check for outcome in outcomes),
        "_contrasts": tuple((check, contrast) for check, _, contrast in failed if contrast),
    }
