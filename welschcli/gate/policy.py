"""Which checks a batch is put to, and which of them may fail it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from welschcli.design.terms.base import RARE
from welschcli.errors import WelschError
from welschcli.gate.checks import NAMES, Outcome, worst_of
from welschcli.gate.comparing import fixed
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.groups import GroupChecks
from welschcli.gate.comparing.limits import GROUPS_ALONE
from welschcli.gate.comparing.statistics import STATISTICS
from welschcli.gate.comparing.wording import Context
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key, Summary
from welschcli.model.model import Model
from welschcli.notices import quoted
from welschcli.readers.names import find_column, nearest
from welschcli.settings import Limits

Waiver = tuple[str, str | None]  # a check, and its column if only one's is meant


def waivers(entries: Sequence[str], columns: Sequence[str]) -> frozenset[Waiver]:
    found: set[Waiver] = set()
    for entry in entries:
        names, _, column = entry.partition(":")
        for name in (name.strip().lower() for name in names.split(",")):
            if name not in NAMES:
                raise WelschError(
                    f"No check is named {quoted(name)} (--waive). {nearest(name, NAMES)}"
                )
            found.add((name, find_column(column, columns, "--waive") if column else None))
    return frozenset(found)


@dataclass(frozen=True)
class Policy:
    limits: Limits = field(default_factory=Limits)
    is_learned: bool = True
    waived: frozenset[Waiver] = frozenset()

    def waives(self, check: str, column: str | None) -> bool:
        return not self.waived.isdisjoint({(check, None), (check, column)})

    def with_waivers(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        return [
            outcome._replace(check=replace(check, waived=True))
            if not (check := outcome.check).passed and self.waives(check.name, check.column)
            else outcome
            for outcome in outcomes
        ]

    def to_learn(self, summary: Summary) -> Summary:
        """Without the figures behind the checks that are waived."""
        others = {"beyond": ["max-outliers", "gross-errors"], "group-excess": ["group"]}

        def is_waived(key: Key) -> bool:
            checks = others.get(key.statistic) or [STATISTICS[key.statistic].check]
            return any(
                name in checks and key.column in (None, column or key.column)
                for name, column in self.waived
            )

        return replace(
            summary, figures={k: v for k, v in summary.figures.items() if not is_waived(k)}
        )

    def comparison(self, reference: Reference) -> Comparison:
        assert reference.baseline is not None
        return Comparison(
            reference.baseline,
            reference.history,
            _context(reference),
            {*self._given(reference), *_trending(reference)},
        )

    def _given(self, reference: Reference) -> Iterator[Key]:
        """The figures that a limit which was given takes the place of."""
        if self.limits.max_outliers is not None:
            yield from (
                Key("outliers"),
                Key("gross"),
                *(Key("tail", c.name) for c in reference.columns),
            )
        if self.limits.max_skipped is None:
            return
        yield Key("skipped")
        if isinstance(reference.models, Model):
            encoding = reference.models.encoding
            yield from (Key("gaps", t.key) for t in encoding.numerics if not t.fill)
            yield Key("gaps", encoding.target.name)
            yield from (Key("new-levels", f.name) for f in encoding.factors if RARE not in f.levels)
            if encoding.absorbed and not encoding.absorbed.takes_any:
                yield Key("new-levels", encoding.absorbed.name)

    def of_whole(self, reference: Reference, whole: Summary) -> Iterator[Outcome]:
        """The fixed limits that apply. They go by the whole table, whatever its periods."""
        limits, counts, context = self.limits, whole.counts, _context(reference)
        if not self.is_learned or limits.max_outliers is not None:
            yield fixed.outliers(counts, limits.max_outliers, context.flagged)
        if not self.is_learned or limits.max_skipped is not None:
            yield fixed.skipped(counts, limits.max_skipped)
        if not self.is_learned and (target := reference.target) is not None:
            yield fixed.blank_target(target, fixed.gaps_in(whole, target), counts.read)
        yield fixed.unchecked(counts)
        yield fixed.out_of_range(whole.unsure, counts.used)
        if not self.is_learned:
            blanks = fixed.blank_covariates(_usual_gaps(reference), whole)
            # A fit's model has always listed just one.
            yield from worst_of(blanks)[: None if reference.target is None else 1]
            yield from self.of_by(reference, whole)

    def of_by(self, reference: Reference, whole: Summary) -> list[Outcome]:
        own = {key: groups for key, groups in whole.groups.items() if key[1] == self.limits.by}
        checks = GroupChecks(
            replace(whole, groups=own), reference.baseline, _context(reference), GROUPS_ALONE
        )
        return worst_of(checks.outcomes())


def _trending(reference: Reference) -> Iterator[Key]:
    """A column whose model has a trend is meant to move. Its residuals are still judged."""
    growing = {column.name for column in reference.columns if column.grows}
    for target, model in reference.column_models.items():
        if not growing.isdisjoint(term.key for term in model.encoding.numerics):
            yield from (Key(statistic, target) for statistic in ("size", "centre", "spread"))


def _usual_gaps(reference: Reference) -> dict[str, float]:
    """Of each column whose gaps do not make a row be skipped."""
    if isinstance(model := reference.models, Model):
        return {term.key: term.fill.share for term in model.encoding.numerics if term.fill}
    figures = reference.baseline.figures if reference.baseline else {}
    return {n: figures[Key("gaps", n)].value for n in reference.needed if Key("gaps", n) in figures}


def _context(reference: Reference) -> Context:
    cutoff, baseline = reference.models.cutoff, reference.baseline
    return Context(
        {column.name: column for column in reference.columns},
        reference.column_models,
        cutoff,
        baseline.gross(cutoff) if baseline else cutoff,
        "with a suspect cell" if reference.target is None else "flagged as outliers",
        reference.history is not None,
    )
