"""`check`: a pass or fail for a table, against a saved model or by fitting it, and by rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import polars as pl

from welschcli.commands import fit
from welschcli.commands.keeping import Deferred
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs, RowCells
from welschcli.design.assignment import find_id, named_as_labels
from welschcli.design.renaming import renamed
from welschcli.errors import TooFewRowsError, WelschError
from welschcli.gate import advice
from welschcli.gate.age import age_check
from welschcli.gate.batch import Batch, needs_of_check, read_batch
from welschcli.gate.changing.columns import (
    lost_columns,
    note_changes,
    with_new_columns,
    without_columns,
)
from welschcli.gate.checks.blanks import Gaps
from welschcli.gate.checks.rows import RowCount
from welschcli.gate.comparing.fixed_limits import MOSTLY
from welschcli.gate.evidence import common_new_levels, with_rows
from welschcli.gate.outcomes import BrokenRow, Check, Contrast, Course, Outcome
from welschcli.gate.policy import Policy, waivers
from welschcli.gate.reference import Reference, Update
from welschcli.gate.saving.file import as_if_saved
from welschcli.gate.scorers.base import CheckedTable
from welschcli.gate.verdict import verdict_on
from welschcli.model.fitting.regression import prepare
from welschcli.model.flags import Outlier, RowCounts, with_ids, worst_first
from welschcli.model.matching import UnseenLevels
from welschcli.model.plots.pictures import Points
from welschcli.notices import Notice
from welschcli.readers.names import matches
from welschcli.scanning.text import TextCell
from welschcli.settings import LimitKind, Limits, Modelling

if TYPE_CHECKING:
    from welschcli.commands.check_rules import TableRules


@dataclass(frozen=True)
class CheckSettings(fit.FitSettings):
    limiting: Limits = field(default_factory=Limits)
    model: Reference | None = None
    cutoff: float | None = None  # in place of the model's

    def __post_init__(self) -> None:
        limits, model = self.limiting, self.model
        if not self.scores_rows:
            self._require_rules_alone()
        if limits.limits == "learned" and model is None:
            raise WelschError(
                "--limits learned needs --model. Save one from a table that you trust, with "
                "welsch fit --adapt --save-model."
            )
        if limits.limits == "learned" and model and model.baseline is None:
            raise WelschError(
                "The model has no baseline to learn limits from. Save it again with welsch fit "
                "--save-model, or give --limits fixed."
            )
        option = "--accept" if limits.accept else "--update"
        if self.updates and not (model and model.history):
            raise WelschError(
                f"{option} needs a --model with a history. Save one with --period or "
                "--period-per-file."
            )

    def _require_rules_alone(self) -> None:
        """Refuse a limit that would pass only because nothing is there to judge the rows."""
        limits = self.limiting
        remedy = "Give --target to check by fitting, or --model to check against a saved model"
        if not limits.has_rules:
            raise WelschError(f"{remedy}. Rules such as --require need neither.")
        of_scores = {
            "--max-z": limits.max_z,
            "--max-outliers": limits.max_outliers,
            "--max-skipped": limits.max_skipped,
            "--by": limits.by,
        }
        for option, value in of_scores.items():
            if value is not None:
                raise WelschError(f"{option} needs a model to judge the rows. {remedy}.")

    @property
    def scores_rows(self) -> bool:
        """Whether there is a model or a fit. Otherwise there are only rules."""
        given = (self.model, self.modelling.target, self.modelling.formula)
        return any(each is not None for each in given)

    @property
    def updates(self) -> bool:
        return self.limiting.update or self.limiting.accept

    @property
    def limits(self) -> LimitKind:
        usual: LimitKind = "learned" if self.model and self.model.learns_limits else "fixed"
        return self.limiting.limits or usual

    def policy(self, header: Sequence[str]) -> Policy:
        """Its columns go by the model's names, where it has them."""
        known = [*self.model.needed, *(c.name for c in self.model.columns)] if self.model else []
        names = [*dict.fromkeys(known), *(name for name in header if not matches(name, known))]
        by = self.limiting.by and next(iter(matches(self.limiting.by, names)), None)
        limits = replace(self.limiting, by=by)
        return Policy(limits, self.limits == "learned", waivers(limits.waive, names))


@dataclass(frozen=True, kw_only=True)
class CheckResult(ResultWithRows):
    command = "check"
    main_table = "checks"

    passed: bool
    target: str | None  # None against a scan's model
    against: str  # "fit", "model" or "rules"
    limits: LimitKind = "fixed"
    converged: bool = True
    periods: tuple[str, ...] = ()  # those that were judged, against a history
    updated: bool = False  # they were added to it
    row_counts: RowCounts
    outlier_share: float | None
    training_outlier_share: float | None = None
    checks: tuple[Check, ...] = field(repr=False)
    outliers: tuple[Outlier, ...] = field(default=(), repr=False)
    text_cells: tuple[TextCell, ...] = field(default=(), repr=False)  # against a scan's model
    unseen_levels: tuple[UnseenLevels, ...] = ()
    broken_rows: tuple[BrokenRow, ...] = field(default=(), repr=False)
    _added: int = field(default=0, repr=False)  # of the periods; a waived old one is not
    _worst: tuple[Outlier, ...] = field(default=(), repr=False)
    _worst_cells: RowCells = field(default_factory=dict, repr=False)
    _points: Points | None = field(default=None, repr=False, compare=False)
    _pictures: tuple[tuple[Check, Contrast | Course], ...] = field(
        default=(), repr=False, compare=False
    )

    def table(self) -> pl.DataFrame:
        rows = pl.col("example_rows").cast(pl.List(pl.String)).list.join(" ").replace("", None)
        texts = pl.col("column", "level", "period", "rule").cast(pl.String)
        return super().table().with_columns(rows, texts, pl.col("count").cast(pl.Int64))


SETTINGS, RESULT = CheckSettings, CheckResult


def needs(settings: CheckSettings) -> Needs:
    if not settings.scores_rows:
        own = _needs_without_model(settings.modelling)
    elif settings.model is None:
        own = fit.needs(settings)
    else:
        own = _needs_of_model(settings.model, settings)
    if settings.limiting.max_age is not None:
        # Any column may be the first that holds dates.
        first = own.columns
        own = replace(
            own, columns=lambda header: [*dict.fromkeys([*first(header), *header])], revisited=True
        )
    if settings.limiting.has_rules:
        from welschcli.gate.rules.stated import StatedRules

        own = replace(StatedRules.of(settings.limiting).added_to(own), revisited=True)
    return own.with_text(settings.limiting.by, "--by")


def _needs_of_model(model: Reference, settings: CheckSettings) -> Needs:
    def of(reference: Reference) -> Needs:
        is_learned = settings.limits == "learned"
        return needs_of_check(reference, settings.modelling.id, is_learned=is_learned)

    def columns_left(header: Sequence[str]) -> Sequence[str]:
        lost = lost_columns(model, header, settings.policy(header))
        return of(without_columns(model, lost)).columns(header)

    if settings.limiting.accept:
        return replace(of(model), columns=columns_left, all_optional=True)
    return of(model)


def _needs_without_model(modelling: Modelling) -> Needs:
    labels = named_as_labels(modelling.role, modelling.categorical)
    own = Needs(columns=lambda header: [], text=labels, id=modelling.id)
    return own.with_text(modelling.id, "--id")


def run(dataset: Dataset, settings: CheckSettings) -> CheckResult:
    policy, span = settings.policy(dataset.columns), settings.limiting.max_age
    ages = [] if span is None else [age_check(dataset, settings.model, span)]
    rules = None
    if settings.limiting.has_rules:
        from welschcli.commands.check_rules import TableRules

        rules = TableRules.of(dataset, policy, settings.model, settings.modelling)
    if settings.model is not None:
        result = _against(settings.model, dataset, settings, policy, ages, rules)
    elif rules and not settings.scores_rows:
        result = _by_rules_alone(rules, policy.with_waivers(ages))
    else:
        result = _by_fitting(dataset, settings, policy, ages, rules)
    return _with_rules(result, rules, settings) if rules else result


def _by_rules_alone(rules: "TableRules", ages: list[Outcome]) -> CheckResult:
    fields = _verdict(rules.row_counts, ages)
    fields["outlier_share"] = None
    # Rules skip no rows as filled down.
    of_reading = (each for each in rules.dataset.notices().items if each.code != "filled-down")
    warnings = (*of_reading, *rules.notices.items)
    return CheckResult(
        **fields, target=None, against="rules", warnings=warnings, _rows=rules.unjudged_rows()
    )


def _with_rules(result: CheckResult, rules: "TableRules", settings: CheckSettings) -> CheckResult:
    """Put the rules before a result's other checks, and mark the rows that break them."""
    # A fit or a model has said already what was detected.
    notices = (notice for notice in rules.notices.items if notice.code != "detected")
    id_column = find_id(settings.modelling.id, rules.dataset.columns)
    return replace(
        result,
        passed=result.passed and not rules.fail,
        checks=(*rules.checks(result.periods), *result.checks),
        broken_rows=rules.broken_rows(id_column, settings.top),
        warnings=tuple(dict.fromkeys([*result.warnings, *notices])),
        _rows=rules.marked(result._rows),
    )


def _by_fitting(
    dataset: Dataset,
    settings: CheckSettings,
    policy: Policy,
    ages: list[Outcome],
    rules: "TableRules | None",
) -> CheckResult:
    limits, target = settings.limiting, str(settings.modelling.target)

    def outcomes(counts: RowCounts, with_target: int, worst: Sequence[Outlier]) -> list[Outcome]:
        worst_rows = [outlier.row for outlier in worst]
        return [*policy.of_fit(target, counts, with_target, worst_rows), *ages]

    try:
        regression = prepare(dataset, settings.modelling, settings.estimating)
    except TooFewRowsError as error:
        if error.with_target >= MOSTLY.value * error.read:
            raise
        # A target that has gone blank is a fault in the data, which is what a check is for.
        counts = RowCounts(error.read, 0, error.read, 0, 0)
        warnings = (Notice("no-fit", str(error), serious=True),)
        found = policy.with_waivers(outcomes(counts, error.with_target, ()))
        verdict = _verdict(counts.among(dataset), found)
        return CheckResult(**verdict, target=target, against="fit", warnings=warnings)
    grouped = limits.by is not None
    fitted = fit.fit_and_describe(dataset, regression, replace(settings, keeps_model=grouped))
    if rules:
        rules.add_max_z_of_fit(fitted)
    counts = replace(fitted.row_counts, read=dataset.rows, filtered=0)
    found = outcomes(counts, regression.with_target, fitted._worst)
    if fitted.converged and fitted._reference:
        reference = as_if_saved(fitted._reference.reference)
        summed = read_batch(dataset, reference, limits.by, 0, is_learned=False).summed
        found += with_rows(policy.of_by(reference, summed.whole), dataset.parts, summed.plan)
    verdict = _verdict(fitted.row_counts, policy.with_waivers(found))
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


def _against(
    saved: Reference,
    dataset: Dataset,
    settings: CheckSettings,
    policy: Policy,
    ages: list[Outcome],
    rules: "TableRules | None",
) -> CheckResult:
    lost: list[str] = []
    changed = saved
    if settings.limiting.accept:
        lost = lost_columns(saved, dataset.columns, policy)
        changed = with_new_columns(without_columns(saved, lost), dataset, settings.modelling.id)
    reference = changed.with_cutoff(settings.cutoff)
    batch = read_batch(
        dataset, reference, settings.limiting.by, settings.top, is_learned=policy.is_learned
    )
    if rules:
        rules.add_max_z_of_batch(batch)
    summed, plan = batch.summed, batch.summed.plan
    periods = (
        list(summed.periods(reference.baseline)) if plan.timeline and reference.baseline else []
    )
    others = [*ages, *map(Gaps.of_lost_column, [*lost, *batch.gone])]
    others += map(RowCount.of_empty_file, plan.timeline.empty_files if plan.timeline else ())
    verdict = verdict_on(summed.whole, periods, reference, policy, others)
    advice.on_checking(batch, verdict, reference, policy)
    outcomes = []
    for outcome in with_rows(verdict.outcomes, dataset.parts, plan):
        check = advice.with_remedy(outcome.check, reference, policy)
        column = check.column and plan.spelling.get(check.column, check.column)
        outcomes.append(outcome._replace(check=replace(check, column=column)))
    fields = _verdict(summed.whole.counts.among(dataset), outcomes)
    updated = None
    may_learn = verdict.to_learn and not (rules and rules.fail)
    if may_learn and (settings.limiting.accept or (settings.updates and fields["passed"])):
        levels = common_new_levels(verdict.outcomes, dataset.parts, plan)
        # --cutoff is for this run alone.
        updated = Deferred(Update(verdict.to_learn, levels).applied_to(changed))
        note_changes(saved, changed, batch.notices)
    return CheckResult(
        **fields,
        **_flagged(batch, dataset, settings),
        target=batch.scorer.target,
        training_outlier_share=batch.scorer.training_outlier_share,
        against="model",
        limits=settings.limits,
        periods=tuple(period.label for period in verdict.periods),
        updated=updated is not None,
        unseen_levels=batch.unseen,
        warnings=tuple(batch.notices.items),
        _added=len(verdict.to_learn) if updated else 0,
        _reference=updated,
    )


def _flagged(batch: Batch, dataset: Dataset, settings: CheckSettings) -> dict[str, Any]:
    """The fields of a result that tell of single rows."""
    plan = batch.summed.plan
    table = CheckedTable(
        dataset=dataset,
        needed=batch.notations,
        read={plan.spelling[name]: notation for name, notation in plan.notations.items()},
        id_column=find_id(settings.modelling.id, dataset.columns),
        notices=batch.notices,
    )
    worst = with_ids(worst_first(batch.summed.sums.worst, plan.top), dataset, table.id_column)
    details = batch.scorer.details(
        table, renamed(worst, plan.spelling), top=settings.top, explain=settings.explain
    )
    fields: dict[str, Any] = {
        "outliers": details.worst[: settings.top],
        "text_cells": details.text_cells,
        "_worst": details.worst,
        "_rows": details.rows,
    }
    if settings.pictures:
        fields["_worst_cells"] = dataset.rows_at(list(table.needed), [item.row for item in worst])
        whole = batch.summed.whole
        if rows_used := whole.counts.used - whole.not_estimable:
            fields["_points"] = batch.scorer.points(table, rows_used)
    return fields


def _verdict(counts: RowCounts, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The fields of a result that follow from its checks."""
    return {
        "passed": not any(outcome.check.fails for outcome in outcomes),
        "row_counts": counts,
        "outlier_share": counts.outliers / counts.used if counts.used else None,
        "checks": tuple(outcome.check for outcome in outcomes),
        "_pictures": tuple((o.check, o.picture) for o in outcomes if o.picture),
    }
