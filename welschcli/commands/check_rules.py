"""The rules of one `check`, put to its table. A run without rules does not load this module."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

from welschcli import progress
from welschcli.commands.fit import FitRecord
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import read_values
from welschcli.design.assignment import asked_roles
from welschcli.gate.batch import Batch
from welschcli.gate.checks.rules import MaxZ
from welschcli.gate.outcomes import BrokenRow, Check
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.rules.applied import (
    AppliedRule,
    broken_rows,
    unjudged_rows,
    with_marks,
)
from welschcli.gate.rules.conditions import apply_conditions
from welschcli.gate.rules.far_values import FarValues
from welschcli.gate.rules.reading import RuleColumns
from welschcli.gate.rules.repeats import apply_unique
from welschcli.gate.rules.stated import StatedRules
from welschcli.gate.scorers.fit import FitScorer
from welschcli.gate.summarising.pieces import Piece
from welschcli.model.flags import RowCounts, worst_first
from welschcli.model.matching import spelling_in
from welschcli.model.rows import Rows
from welschcli.notices import Notices, quoted
from welschcli.readers.names import matches
from welschcli.settings import Modelling


@dataclass
class TableRules:
    """A table's rules with their results. That of --max-z is added once its rows are scored."""

    dataset: Dataset
    policy: Policy
    applied: list[AppliedRule] = field(default_factory=list)
    notices: Notices = field(default_factory=Notices)

    @classmethod
    def of(
        cls, dataset: Dataset, policy: Policy, model: Reference | None, modelling: Modelling
    ) -> Self:
        """Put a table to the rules that need no model. A `model` only tells how to read it."""
        rules = cls(dataset, policy)
        stated = StatedRules.of(policy.limits)
        header = dataset.columns
        saved = model.columns if model else ()
        spelling = spelling_in(header, (column.name for column in saved))
        roles = {spelling[column.name]: column.role for column in saved if column.name in spelling}
        roles |= asked_roles(modelling.role, modelling.categorical, modelling.numeric, header)

        progress.report("Applying the rules")
        dataset.survey_text(stated.columns_in(header))
        with dataset.typing(rules.notices) as types:
            columns = RuleColumns(dataset, types, roles)
            for rule in apply_conditions(stated.conditions, columns):
                rules._add(rule)
            for key in stated.keys:
                rules._add(apply_unique(key, columns))
        return rules

    def add_max_z_of_batch(self, batch: Batch) -> None:
        if (limit := self.policy.limits.max_z) is None:
            return
        plan = batch.summed.plan
        far = FarValues(limit, plan.scorer, lambda part: Piece(plan, part).values, plan.spelling)
        worst = worst_first(batch.summed.sums.worst, plan.top)
        self._add(far.applied(self.dataset.parts, batch.summed.whole.counts, worst))

    def add_max_z_of_fit(self, fitted: FitRecord) -> None:
        if (limit := self.policy.limits.max_z) is None:
            return
        scorer = FitScorer(fitted._model)
        read = partial(read_values, notations=scorer.needed, na=self.dataset.na)
        far = FarValues(limit, scorer, read, {})
        self._add(far.applied(self.dataset.parts, fitted.row_counts, fitted._worst))

    @property
    def fail(self) -> bool:
        """Whether any fails the table. It is then never learned, even under --accept."""
        return any(rule.check.fails for rule in self.applied)

    def checks(self, periods: Sequence[str]) -> list[Check]:
        """Give the results. A rule judges the whole table, so it has a period only if that has."""
        period = periods[0] if len(periods) == 1 else None
        return [replace(rule.check, period=period) for rule in self.applied]

    @property
    def row_counts(self) -> RowCounts:
        """The table's rows, where no model has judged them."""
        used = self.applied[0].tested.rows
        counts = RowCounts(0, used, skipped=self.dataset.rows - used, outliers=0, unchecked=0)
        return counts.among(self.dataset)

    def broken_rows(self, id_column: str | None, top: int) -> tuple[BrokenRow, ...]:
        return broken_rows(self.applied, self.dataset, id_column, top)

    def unjudged_rows(self) -> Rows | None:
        return unjudged_rows(self.dataset)

    def marked(self, rows: Rows | None) -> Rows | None:
        return rows and with_marks(rows, self.applied)

    def _add(self, rule: AppliedRule) -> None:
        check = rule.check
        if len(rule.columns) == 1:
            check = replace(check, column=rule.columns[0])
        if not check.passed and self._is_waived(rule):
            check = replace(check, waived=True)
        if check.fails and self.policy.limits.accept:
            remedy = f"--accept does not override a rule: change it, or give --waive {check.name}"
            check = replace(check, message=f"{check.message}. {remedy}")
        if check.passed and rule.tested.blank == rule.tested.rows:
            remedy = "If a column must not be blank, add a rule such as price is not null"
            if check.name == MaxZ.name:
                remedy = "It needs a model that predicts some column in these rows"
            typed = f"--{check.name} {quoted(str(check.rule))}"
            self.notices.warn("rule-untested", f"{typed} passed, but could judge no row. {remedy}.")
        self.applied.append(rule._replace(check=check))

    def _is_waived(self, rule: AppliedRule) -> bool:
        """A waiver for one column covers each rule of that kind which uses it.

        --max-z is a rule about each column apart, so all those at fault must be waived.
        """
        waived = [column for name, column in self.policy.waived if name == rule.check.name]
        if None in waived:
            return True
        covered = {own for column in waived for own in matches(str(column), rule.columns)}
        return covered == set(rule.columns) if rule.check.name == MaxZ.name else bool(covered)
