"""A batch's summary against a baseline, or against a history, under learned limits."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from welschcli.design.periods import Period
from welschcli.gate.checker import Checker, ComparedBatch
from welschcli.gate.checklist import Checklist
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.expecting import FigureTable, as_in_baseline
from welschcli.gate.comparing.limits import Chances, FigureTest, share_budget
from welschcli.gate.comparing.periods import period_of
from welschcli.gate.comparing.wording import Said
from welschcli.gate.history import History
from welschcli.gate.outcomes import Contrast, Course, Outcome
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key, Summary

# A report's plot is still legible with so many periods.
PLOTTED_PERIODS = 60
# However old the history, limits widen for at most so many periods of the models' ageing.
MOST_AGEING = 4

Figures = dict[Key, Figure]


@dataclass(frozen=True)
class Comparison:
    """What batches are compared with: the history if there is one, or else the baseline."""

    baseline: Summary
    history: History | None
    context: Context
    exempt: Collection[Key] = ()  # figures that are not judged
    checklist: Checklist = field(default_factory=Checklist)

    def figures(self, summary: Summary) -> Figures:
        """Return the figures of a summary that learned limits judge."""
        checkers = self.checklist.learned
        derived = {
            Key(statistic): figure
            for statistic, checker in checkers.items()
            if (figure := checker.derive(summary, self.context))
        }
        judged = {name for name, c in checkers.items() if self.history or not c.needs_history}
        return {
            key: figure
            for key, figure in (derived | summary.figures).items()
            if key.statistic in judged and key not in self.exempt
        }

    def outcomes(self, now: Summary) -> list[Outcome]:
        """Judge each figure of a batch, and then let the other checkers compare it."""
        figures = self.figures(now)
        chances = share_budget(figures, self.checklist)
        if self.history is None:
            found = list(self._against_baseline(now, figures, chances))
            context = self.context
        else:
            found, context = self._against_history(self.history, now, figures, chances)
        others = [
            outcome
            for checker in self.checklist.others
            for outcome in checker.compare(self._batch(checker, now, context, chances), found)
        ]
        return found + others

    def unjudged(self, now: Summary, outcomes: Sequence[Outcome]) -> list[tuple[str, str | None]]:
        """Name each check, with its column, that a batch has a figure for and no outcome of.

        The history has too little of that figure's past. One that only a history judges is left
        out: it is often absent, as from a small period, or stands beside others of its check.
        """
        judged = {(outcome.check.name, outcome.check.column) for outcome in outcomes}
        checkers = ((self.checklist.learned[key.statistic], key) for key in self.figures(now))
        due = ((checker.name, key.column) for checker, key in checkers if not checker.needs_history)
        return [subject for subject in due if subject not in judged]

    def remembered(self, now: Summary) -> Summary:
        """Add the figures that checkers keep in a history, beside those that were measured."""
        chances = share_budget(self.figures(now), self.checklist)
        relative = {each.statistic for each in self.checklist.checkers if each.needs_baseline}
        figures = {
            key: figure
            for key, figure in now.figures.items()
            if key.statistic not in relative or key in self.baseline.figures
        }
        for checker in self.checklist.others:
            figures |= checker.remember(self._batch(checker, now, self.context, chances))
        return replace(now, figures=figures)

    def _batch(
        self, checker: Checker, now: Summary, context: Context, chances: Chances
    ) -> ComparedBatch:
        chance = chances.per_weight * checker.weight
        return ComparedBatch(now, self.baseline, self.history, context, chance)

    def _against_baseline(
        self, now: Summary, figures: Figures, chances: Chances
    ) -> Iterator[Outcome]:
        usual = self.figures(self.baseline)
        for key, figure in figures.items():
            if key not in usual:
                continue
            checker = self.checklist.learned[key.statistic]
            expected = as_in_baseline(usual[key], figure.rows, is_share=checker.is_share)
            test = FigureTest(checker, key, figure, expected, chances.by_key[key], self.context)
            outcome, said = test.judge()
            drawn = Key(checker.drawn_from or key.statistic, key.column)
            if drawn in self.baseline.quantiles and drawn in now.quantiles:
                label = checker.drawn_label or str(key.column)
                picture = Contrast(label, self.baseline.quantiles[drawn], now.quantiles[drawn])
            else:
                picture = Contrast(said.label, said.shown(expected.low), said.shown(figure.value))
            yield outcome._replace(picture=picture)

    def _against_history(
        self, history: History, now: Summary, figures: Figures, chances: Chances
    ) -> tuple[list[Outcome], Context]:
        """Return the outcomes, and the context with the batch's distance from the history."""
        usual = _periods_to_judge_by(history, period_of(now))
        if not (usual and figures):
            return [], self.context
        periods = [period_of(summary) for summary in (*usual, now)]
        past = [self.figures(summary) for summary in usual]
        # The batch is the table's last period. Its figures are left out, to be forecast.
        table = FigureTable(
            keys=list(figures),
            at=history.spaced(periods),
            periods=[*past, {}],
            is_dated=history.clock.is_dated,
            context=self.context,
            checklist=self.checklist,
            withheld=figures,
        )
        steps = table.steps_to_last(history.step)
        ageing = min(steps, MOST_AGEING) ** table.wandering
        context = replace(self.context, steps=steps, ageing=ageing)
        forecast = table.forecast(steps)

        labels = [period.label for period in periods[-PLOTTED_PERIODS:]]
        plotted = [*past, figures][-PLOTTED_PERIODS:]
        found = []
        for column, (key, figure) in enumerate(figures.items()):
            expected = table.expected(forecast, period=-1, column=column)
            if expected is None:
                continue
            checker = self.checklist.learned[key.statistic]
            test = FigureTest(checker, key, figure, expected, chances.by_key[key], context)
            outcome, said = test.judge()
            found.append(outcome._replace(picture=_course(test, said, labels, plotted)))
        return found, context


def _periods_to_judge_by(history: History, period: Period) -> list[Summary]:
    """A period that is not the latest is judged by those before it, unless they are too few."""
    others = [summary for summary in history.usual if period_of(summary).at != period.at]
    earlier = [summary for summary in others if period_of(summary).at < period.at]
    return earlier if 2 * len(earlier) > len(others) else others


def _course(test: FigureTest, said: Said, labels: list[str], periods: Sequence[Figures]) -> Course:
    """Lay out a figure's past, and the band that the batch had to be in, for a report."""
    key = test.key
    values = [said.shown(figures[key].value) if key in figures else np.nan for figures in periods]
    low, high = map(said.shown, test.band())
    middle = said.shown((test.expected.low + test.expected.high) / 2)
    return Course(said.label, labels, values, (low, high), middle)
