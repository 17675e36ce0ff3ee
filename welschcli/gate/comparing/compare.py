"""A summary against a baseline, or against a history, under learned limits."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli.gate.checks import Contrast, Course, Outcome
from welschcli.gate.comparing.expecting import FigureTable, as_in_baseline
from welschcli.gate.comparing.groups import GroupChecks
from welschcli.gate.comparing.limits import band_of, chances, judged
from welschcli.gate.comparing.statistics import STATISTICS
from welschcli.gate.comparing.wording import Context
from welschcli.gate.history import History
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key, Summary

# How near the worst group came to its limit. A history keeps this in place of every group.
GROUP_EXCESS = Key("group-excess")
# Groups may go so many times as far as they did in all but a tenth of the last periods.
GROUP_ROOM, GROUP_PERIODS = 2.0, 30
PLOTTED_PERIODS = 60
# However old the history, limits widen for at most so many periods of the models' ageing.
MOST_AGEING = 4


@dataclass(frozen=True)
class Comparison:
    baseline: Summary
    history: History | None
    context: Context
    unjudged: Collection[Key] = ()

    def figures(self, summary: Summary) -> dict[Key, Figure]:
        """Those that a check goes by."""
        return {
            key: figure
            for key, figure in summary.compared(self.context.cutoff, self.context.gross).items()
            if (statistic := STATISTICS.get(key.statistic))
            and (self.history or not statistic.needs_history)
            and key not in self.unjudged
        }

    def outcomes(self, now: Summary) -> list[Outcome]:
        figures = self.figures(now)
        budget, for_groups = chances(figures)
        if self.history is None:
            found, ageing = list(self._against_baseline(now, figures, budget)), 1.0
        else:
            found, ageing = self._against_history(self.history, now, figures, budget)
        widening = ageing * _group_widening(self.history) if self.history else None
        groups = GroupChecks(now, self.baseline, self.context, for_groups, widening)
        return [*found, *_beyond_shifts(list(groups.outcomes()), found, now)]

    def remembered(self, summary: Summary) -> Summary:
        """With the one figure that stands for its groups."""
        for_groups = chances(self.figures(summary))[1]
        groups = GroupChecks(summary, self.baseline, self.context, for_groups, 1.0)
        excess = max((outcome.excess for outcome in groups.outcomes()), default=0.0)
        return replace(summary, figures=summary.figures | {GROUP_EXCESS: Figure(1, excess)})

    def _against_baseline(
        self, now: Summary, figures: dict[Key, Figure], budget: dict[Key, float]
    ) -> Iterator[Outcome]:
        usual = self.figures(self.baseline)
        for key in filter(usual.__contains__, figures):
            expected = as_in_baseline(key, usual[key])
            expected = expected._replace(df=min(expected.df, max(2.4 * figures[key].rows, 10)))
            outcome, said = judged(key, figures[key], expected, budget[key], self.context)
            picture = Contrast(said.label, said.shown(expected.low), said.shown(figures[key].value))
            drawn = Key({"scatter": "shift", "spread": "centre"}.get(key[0], key[0]), key.column)
            if drawn in self.baseline.quantiles and drawn in now.quantiles:
                label = "z" if drawn.statistic == "shift" else str(key.column)
                picture = Contrast(label, self.baseline.quantiles[drawn], now.quantiles[drawn])
            yield outcome._replace(picture=picture)

    def _against_history(
        self, history: History, now: Summary, figures: dict[Key, Figure], budget: dict[Key, float]
    ) -> tuple[list[Outcome], float]:
        """With how far the models may have aged."""
        assert now.period is not None
        # A period that is not the latest is judged by those before it, unless they are too few.
        usual = [s for s in history.usual if s.period and s.period.at != now.period.at]
        earlier = [s for s in usual if s.period and s.period.at < now.period.at]
        usual = earlier if 2 * len(earlier) > len(usual) else usual
        if not (usual and figures):
            return [], 1.0
        periods = [summary.period for summary in (*usual, now) if summary.period]
        at, past = history.spaced(periods), list(map(self.figures, usual))
        table = FigureTable(list(figures), at, [*past, {}], self.context, history.clock.is_dated)
        distance = abs(at[-1] - at[-2]) / max(history.step, np.ptp(at[:-1]) / len(usual))
        steps = max(round(min(distance, 1e6)), 1)
        context = replace(
            self.context,
            steps=steps,
            ageing=min(steps, MOST_AGEING) ** table.wandering,
        )
        forecast, found = table.forecast(steps), []
        labels = [period.label for period in periods[-PLOTTED_PERIODS:]]
        for place, (key, figure) in enumerate(figures.items()):
            if expected := table.expected(forecast, -1, place):
                outcome, said = judged(key, figure, expected, budget[key], context)
                shown = (*past, figures)[-PLOTTED_PERIODS:]
                values = [said.shown(each[key].value) if key in each else np.nan for each in shown]
                low, middle, high = map(
                    said.shown, band_of(key, figure, expected, budget[key], context)
                )
                course = Course(said.label, labels, values, (low, high), middle)
                found.append(outcome._replace(picture=course))
        return found, context.ageing


def _group_widening(history: History) -> float:
    past = [s.figures[GROUP_EXCESS].value for s in history.past if GROUP_EXCESS in s.figures]
    past = past[-GROUP_PERIODS:] or [1.0]
    return GROUP_ROOM * max(float(np.quantile(past, 0.9)), past[-1], 1.0)


def _beyond_shifts(groups: list[Outcome], others: Sequence[Outcome], now: Summary) -> list[Outcome]:
    """Where the whole batch has shifted, and most of a column's levels, those add nothing."""
    shifted = {o.check.column for o in others if o.check.name == "shift" and not o.check.passed}
    keys = [(str(o.evidence and o.evidence.target), str(o.check.column)) for o in groups]
    failed = Counter(key for key, o in zip(keys, groups, strict=True) if not o.check.passed)
    return [
        outcome
        for key, outcome in zip(keys, groups, strict=True)
        if key[0] not in shifted or 2 * failed[key] <= np.count_nonzero(now.groups[key].rows >= 5)
    ]
