"""`check`: a pass or fail for a table, by fitting it or against a saved model."""

from dataclasses import dataclass, field, replace
from typing import Any

from welschcli import progress
from welschcli.commands import fit
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.errors import TooFewRowsError, WelschError
from welschcli.model.flags import Outlier, RowCounts, count_flags
from welschcli.model.matching import Matched, ModelUse, UnseenLevels
from welschcli.model.model import Model
from welschcli.model.pictures import Points, thinned_points
from welschcli.model.regression import prepare
from welschcli.model.rows import judged_rows
from welschcli.notices import Notice, counted
from welschcli.settings import Limit

MAX_OUTLIERS = Limit(0.01, is_share=True)
MAX_SKIPPED = Limit(0.1, is_share=True)
# Whatever the limits, a file mostly without a target, or mostly beyond judging, does not pass.
MOSTLY = 0.5
# Nor does one with this share of its rows far outside what a model was fitted on.
OUT_OF_RANGE = 0.1


@dataclass(frozen=True)
class Limits:
    max_outliers: Limit = MAX_OUTLIERS
    max_skipped: Limit = MAX_SKIPPED


@dataclass(frozen=True)
class Settings(fit.Settings):
    limits: Limits = Limits()
    model: Model | None = None
    cutoff: float | None = None  # in place of the model's

    def __post_init__(self) -> None:
        if self.model is None and self.modelling.target is None:
            raise WelschError(
                "Give --target to check by fitting, or --model to check against a saved model."
            )

    @property
    def use(self) -> ModelUse | None:
        if self.model is None:
            return None
        model = replace(self.model, cutoff=self.cutoff or self.model.cutoff)
        return ModelUse(model, self.modelling.id, target=True, weights=True)


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    value: float
    limit: float
    unit: str  # "share" or "rows"
    message: str


@dataclass(frozen=True, kw_only=True)
class CheckResult(ResultWithRows):
    command = "check"
    main_table = "checks"

    passed: bool
    target: str
    against: str  # "fit" or "model"
    converged: bool = True
    row_counts: RowCounts
    outlier_share: float | None
    training_outlier_share: float | None = None
    checks: tuple[Check, ...] = field(repr=False)
    outliers: tuple[Outlier, ...] = field(default=(), repr=False)
    unseen_levels: tuple[UnseenLevels, ...] = ()
    _worst: tuple[Outlier, ...] = field(default=(), repr=False)
    _points: Points | None = field(default=None, repr=False, compare=False)


RESULT = CheckResult


def needs(settings: Settings) -> Needs:
    return fit.needs(settings) if settings.use is None else settings.use.needs()


def run(dataset: Dataset, settings: Settings) -> CheckResult:
    if settings.use is None:
        return _by_fitting(dataset, settings)
    return _against(settings.use.match(dataset), dataset, settings)


def _by_fitting(dataset: Dataset, settings: Settings) -> CheckResult:
    limits = settings.limits
    try:
        regression = prepare(dataset, settings.modelling, settings.estimating)
    except TooFewRowsError as error:
        if error.with_target >= MOSTLY * error.read:
            raise
        # A target that has gone blank is a fault in the data, which is what a check is for.
        counts = RowCounts(error.read, 0, error.read, 0, 0)
        warnings = (Notice("no-fit", str(error), serious=True),)
        verdict = _verdict(counts, error.with_target, limits)
        return CheckResult(
            **verdict, target=str(settings.modelling.target), against="fit", warnings=warnings
        )
    fitted = fit.fit_and_describe(dataset, regression, settings)
    verdict = _verdict(fitted.row_counts, regression.with_target, limits)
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
        _points=fitted._pictures.points if fitted._pictures else None,
    )


def _against(matched: Matched, dataset: Dataset, settings: Settings) -> CheckResult:
    model, top, limits = matched.model, settings.top, settings.limits
    counts, points = RowCounts(dataset.rows, 0, dataset.rows, 0, 0), None
    worst: tuple[Outlier, ...] = ()
    remote = 0
    if matched.scored:
        progress.report("Judging the rows")
        blocks = matched.values.expand(model.encoding.encode)
        flags = blocks.sum(lambda block: count_flags(model.score(block), top))
        counts, worst = flags.counts(dataset.rows), flags.worst.listed(dataset, matched.id)
        points = thinned_points(blocks, flags.used, model) if settings.pictures else None
        remote = flags.unsure
    if remote:
        matched.notices.warn(
            "out-of-range",
            f"{counted(remote, 'row')} could not be judged: the covariates are far outside what "
            "the model was fitted on. Look at the unchecked rows.",
        )
    out_of_range = _check(
        "out-of-range",
        "far outside the model's range",
        remote,
        counts.used,
        Limit(OUT_OF_RANGE, True),
    )
    return CheckResult(
        **_verdict(
            counts,
            matched.with_target,
            limits,
            out_of_range,
            *_blank_covariates(matched, dataset.rows),
        ),
        target=model.encoding.target.name,
        against="model",
        training_outlier_share=model.outlier_share,
        outliers=worst[:top],
        unseen_levels=matched.unseen,
        warnings=tuple(matched.notices.items),
        _rows=judged_rows(dataset, matched.notations, model),
        _worst=worst,
        _points=points,
    )


def _blank_covariates(matched: Matched, rows: int) -> list[Check]:
    """Filling in keeps a blank column's rows from being skipped, so it needs a check of its own:
    a column must be filled at least half as often as it was in training."""
    checks = [
        _check(
            "blank-covariate",
            f"without {term.key}",
            matched.gaps[term.key],
            rows,
            Limit((1 + term.fill.share) / 2, True),
        )
        for term in matched.model.encoding.numerics
        if term.fill is not None
    ]
    return sorted(checks, key=lambda check: check.limit - check.value)[:1]


def _verdict(counts: RowCounts, with_target: int, limits: Limits, *more: Check) -> dict[str, Any]:
    """The fields of a result that follow from the counts."""
    max_outliers, max_skipped = limits.max_outliers, limits.max_skipped
    checks = (
        _check("max-outliers", "flagged as outliers", counts.outliers, counts.used, max_outliers),
        _check("max-skipped", "skipped", counts.skipped, counts.read, max_skipped),
        _check(
            "blank-target",
            "without a target",
            counts.read - with_target,
            counts.read,
            Limit(MOSTLY, True),
        ),
        _check(
            "unchecked",
            "beyond judging",
            counts.unchecked,
            counts.used,
            Limit(MOSTLY, True),
            vacuous=False,
        ),
        *more,
    )
    return {
        "passed": all(check.passed for check in checks),
        "row_counts": counts,
        "outlier_share": counts.outliers / counts.used if counts.used else None,
        "checks": checks,
    }


def _check(
    name: str, what: str, count: int, total: int, limit: Limit, *, vacuous: bool = True
) -> Check:
    """`vacuous` is the outcome when there are no rows to count."""
    share = count / total if total else float(not vacuous)
    value = share if limit.is_share else count
    allowed = f"{100 * limit.value:.4g}%" if limit.is_share else counted(int(limit.value), "row")
    message = (
        f"{count:,} of {counted(total, 'row')} {what} ({100 * share:.3g}%); the limit is {allowed}"
    )
    if not total:
        message = "no row could be judged"
    passed = value <= limit.value * (1 + 1e-12)
    return Check(name, passed, value, limit.value, "share" if limit.is_share else "rows", message)
