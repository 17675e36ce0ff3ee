"""`check`: a pass or fail for a table, by fitting it or against a saved model."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from welschcli import progress
from welschcli.errors import TooFewRowsError, WelschError
from welschcli.notices import Notice, counted
from welschcli.options import Request, as_number, require
from welschcli.workflows.applying import Applied, UnseenLevels, apply_model
from welschcli.workflows.fit import run_fit
from welschcli.workflows.flags import Outlier, RowCounts, count_flags, list_outliers
from welschcli.workflows.model import Model, judge
from welschcli.workflows.pictures import Points, thinned_points
from welschcli.workflows.preparing import prepare
from welschcli.workflows.results import Result
from welschcli.workflows.rows import Rows, judged_rows

# Whatever the limits, a file mostly without a target, or mostly beyond judging, does not pass.
MOSTLY = 0.5
# Nor does one with this share of its rows far outside what a model was fitted on.
OUT_OF_RANGE = 0.1


@dataclass(frozen=True)
class Limit:
    value: float
    is_share: bool

    @classmethod
    def parse(cls, option: str, given: str | int) -> "Limit":
        text = str(given).strip()
        is_share, number = text.endswith("%"), as_number(text.removesuffix("%"))
        valid = 0 <= number <= 100 if is_share else text.isdecimal()
        require(valid, option, "a percentage such as 2%, or a count such as 20", given)
        return cls(number / 100 if is_share else int(text), is_share)


@dataclass(frozen=True)
class Limits:
    max_outliers: str | int = "1%"
    max_skipped: str | int = "10%"

    def __post_init__(self) -> None:
        self.parsed()

    def parsed(self) -> tuple[Limit, Limit]:
        return Limit.parse("--max-outliers", self.max_outliers), Limit.parse(
            "--max-skipped", self.max_skipped
        )


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    value: float
    limit: float
    unit: str  # "share" or "rows"
    message: str


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    command = "check"
    passed: bool
    target: str
    against: str  # "fit" or "model"
    converged: bool = True
    row_counts: RowCounts
    outlier_share: float | None
    training_outlier_share: float | None = None
    checks: tuple[Check, ...]
    outliers: tuple[Outlier, ...] = field(default=(), repr=False)
    unseen_levels: tuple[UnseenLevels, ...] = ()
    _rows: Rows | None = field(default=None, repr=False, compare=False)
    _worst: tuple[Outlier, ...] = field(default=(), repr=False)
    _points: Points | None = field(default=None, repr=False, compare=False)

    @cached_property
    def rows(self) -> pl.DataFrame:
        """Every input row, with the columns of the rows file."""
        if self._rows is None:
            raise WelschError(
                "There are no rows to show, because too few had a target to be fitted."
            )
        return self._rows.collect()


def check_by_fit(
    source: Any, request: Request, stack: ExitStack, limits: Limits, *, pictures: bool
) -> CheckResult:
    try:
        prepared = prepare(source, request, stack)
    except TooFewRowsError as error:
        if error.with_target >= MOSTLY * error.read:
            raise
        # A target that has gone blank is a fault in the data, which is what a check is for.
        counts = RowCounts(error.read, 0, error.read, 0, 0)
        warnings = (Notice("no-fit", str(error), serious=True),)
        verdict = _verdict(counts, error.with_target, limits)
        return CheckResult(
            **verdict, target=str(request.modelling.target), against="fit", warnings=warnings
        )
    fit = run_fit(prepared, pictures=pictures)
    verdict = _verdict(fit.row_counts, prepared.with_target, limits)
    verdict["passed"] &= fit.converged
    return CheckResult(
        **verdict,
        target=fit.target,
        against="fit",
        converged=fit.converged,
        outliers=fit.outliers,
        warnings=fit.warnings,
        _rows=fit._rows,
        _worst=fit._worst,
        _points=fit._pictures.points if fit._pictures else None,
    )


def check_against(
    model: Model, source: Any, request: Request, stack: ExitStack, limits: Limits, *, pictures: bool
) -> CheckResult:
    applied = apply_model(model, source, request, stack, target=True, weights=True)
    table, model, top = applied.table, applied.model, request.top
    counts, points = RowCounts(table.rows, 0, table.rows, 0, 0), None
    worst: tuple[Outlier, ...] = ()
    remote = 0
    if applied.scored:
        progress.report("Judging the rows")
        blocks = applied.values.expand(model.encoding.encode)
        flags = blocks.sum(lambda block: count_flags(block, model, judge(block, model, None), top))
        counts, worst = flags.counts(table.rows), list_outliers(flags.worst, table, applied.id)
        points = thinned_points(blocks, flags.used, model, None) if pictures else None
        remote = flags.unsupported
    if remote:
        table.notices.warn(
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
        **_verdict(counts, applied.with_target, limits, out_of_range, *_blank_covariates(applied)),
        target=model.encoding.target.name,
        against="model",
        training_outlier_share=model.outlier_share,
        outliers=worst[:top],
        unseen_levels=applied.unseen,
        warnings=tuple(table.notices.items),
        _rows=judged_rows(table, applied.notations, model, None),
        _worst=worst,
        _points=points,
    )


def _blank_covariates(applied: Applied) -> list[Check]:
    """Filling in keeps a blank column's rows from being skipped, so it needs a check of its own:
    a column must be filled at least half as often as it was in training."""
    checks = [
        _check(
            "blank-covariate",
            f"without {q.name}",
            applied.gaps[q.name],
            applied.table.rows,
            Limit((1 + q.fill.share) / 2, True),
        )
        for q in applied.model.encoding.quantities
        if q.fill is not None
    ]
    return sorted(checks, key=lambda check: check.limit - check.value)[:1]


def _verdict(counts: RowCounts, with_target: int, limits: Limits, *more: Check) -> dict[str, Any]:
    """The fields of a result that follow from the counts."""
    max_outliers, max_skipped = limits.parsed()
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
