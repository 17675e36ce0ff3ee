"""Which checks a batch is put to, and which of them may fail it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from welschcli.errors import WelschError
from welschcli.gate.checker import WholeTable
from welschcli.gate.checklist import Checklist
from welschcli.gate.checks.blanks import Gaps
from welschcli.gate.checks.group import GroupShift
from welschcli.gate.checks.outliers import OutlierShare
from welschcli.gate.checks.residuals import Shift
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.context import Context
from welschcli.gate.outcomes import LISTED_ROWS, Outcome, listing
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key, Summary, share
from welschcli.model.flags import RowCounts
from welschcli.notices import quoted
from welschcli.readers.names import find_column, nearest
from welschcli.settings import Limits

Waiver = tuple[str, str | None]  # a check, and its column if only one's is meant


def waivers(entries: Sequence[str], columns: Sequence[str]) -> frozenset[Waiver]:
    """Read the entries of --waive, each like `rows` or `gaps,stuck:region`."""
    known = Checklist().names
    found: set[Waiver] = set()
    for entry in entries:
        names, _, column = entry.partition(":")
        for name in (name.strip().lower() for name in names.split(",")):
            if name not in known:
                raise WelschError(
                    f"No check is named {quoted(name)} (--waive). {nearest(name, known)}"
                )
            found.add((name, find_column(column, columns, "--waive") if column else None))
    return frozenset(found)


@dataclass(frozen=True)
class Policy:
    """What the user asked of the gate: fixed or learned limits, their options, and waivers."""

    limits: Limits = field(default_factory=Limits)
    is_learned: bool = True
    waived: frozenset[Waiver] = frozenset()

    @cached_property
    def checklist(self) -> Checklist:
        return Checklist(self.limits)

    def waives(self, check: str, column: str | None) -> bool:
        return (check, None) in self.waived or (check, column) in self.waived

    def with_waivers(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Mark the failures that are waived."""
        return [
            outcome.with_check(waived=True)
            if not outcome.check.passed and self.waives(outcome.check.name, outcome.check.column)
            else outcome
            for outcome in outcomes
        ]

    def to_learn(self, summary: Summary) -> Summary:
        """Keep only the figures that a history should learn: none that is behind a waived check."""

        def is_learned(key: Key) -> bool:
            checks = self.checklist.saved.get(key.statistic)
            # A waiver for one column also covers a figure of the whole table, which includes it.
            return checks is not None and not any(
                name in checks and (column is None or key.column in (None, column))
                for name, column in self.waived
            )

        figures = {key: figure for key, figure in summary.figures.items() if is_learned(key)}
        return replace(summary, figures=figures)

    def comparison(self, reference: Reference) -> Comparison:
        """Set up the learned limits."""
        assert reference.baseline is not None
        exempt = {key for checker in self.checklist.checkers for key in checker.exempt(reference)}
        context = _context(reference)
        return Comparison(reference.baseline, reference.history, context, exempt, self.checklist)

    def of_whole(self, reference: Reference, whole: Summary) -> list[Outcome]:
        """Judge a table by the fixed limits that apply beside a saved model."""
        return self._of_table(self._table(reference, whole))

    def of_fit(
        self, target: str, counts: RowCounts, with_target: int, worst_rows: Sequence[int] = ()
    ) -> list[Outcome]:
        """Judge a table by its own fit, of which `worst_rows` are the outliers, the worst first."""
        gaps = share(counts.read - with_target, counts.read) if counts.read else None
        summary = Summary({Key(Gaps.statistic, target): gaps} if gaps else {}, counts=counts)
        table = WholeTable(summary, target, None, Context(), has_learned_limits=False)
        return [
            outcome._replace(check=listing(outcome.check, worst_rows[:LISTED_ROWS]))
            if outcome.check.name == OutlierShare.name
            else outcome
            for outcome in self._of_table(table)
        ]

    def of_by(self, reference: Reference, whole: Summary) -> list[Outcome]:
        """Judge only the groups of --by, for a table that is checked by its own fit."""
        return GroupShift(self.limits).of_table(self._table(reference, whole))

    def _table(self, reference: Reference, whole: Summary) -> WholeTable:
        return WholeTable(whole, reference.target, reference, _context(reference), self.is_learned)

    def _of_table(self, table: WholeTable) -> list[Outcome]:
        checkers = self.checklist.checkers
        return [outcome for checker in checkers for outcome in checker.of_table(table)]


def _context(reference: Reference) -> Context:
    cutoff = reference.scorer.cutoff
    # The baseline keeps the figures of a column that has since been lost.
    figures = reference.baseline.figures if reference.baseline else {}
    modelled = {key.column for key in figures if key.statistic == Shift.statistic}
    modelled.update(reference.column_models)
    return Context(
        columns={column.name: column for column in reference.columns},
        models=reference.column_models,
        cutoff=cutoff,
        gross=reference.baseline.gross(cutoff) if reference.baseline else cutoff,
        is_scan=reference.target is None,
        had_many_models=len(modelled) > 1,
        has_history=reference.history is not None,
    )
