"""A summary against a baseline, or against a history, under learned limits."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli.gate.checks import Contrast, Course, Outcome
from welschcli.gate.comparing.expecting import Expected, Table, as_in_baseline
from welschcli.gate.comparing.groups import GroupChecks
from welschcli.gate.comparing.limits import chances, judged, limit_of
from welschcli.gate.comparing.statistics import STATISTICS
from welschcli.gate.comparing.wording import Context, Said
from welschcli.gate.history import History
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key, Summary

# How near the worst group came to its limit. A history keeps this in place of every group.
GROUP_EXCESS = Key("group-excess")
# Groups may go so many times as far as they did in all but a tenth of the last periods.
GROUP_ROOM, GROUP_PERIODS = 1.5, 30
PLOTTED_PERIODS = 60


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
            found = list(self._against_baseline(now, figures, budget))
        else:
            found = list(self._against_history(self.history, now, figures, budget))
        groups = GroupChecks(now, self.baseline, self.context, for_groups, self._widening)
        return [*found, *_beyond_shifts(list(groups.outcomes()), found, now)]

    def remembered(self, summary: Summary) -> Summary:
        """With the one figure that stands for its groups."""
        for_groups = chances(self.figures(summary))[1]
        groups = GroupChecks(summary, self.baseline, self.context, for_groups, 1.0)
        excess = max((outcome.excess for outcome in groups.outcomes()), default=0.0)
        return replace(summary, figures=summary.figures | {GROUP_EXCESS: Figure(1, excess)})

    @property
    def _widening(self) -> float | None:
        if self.history is None:
            return None
        past = [
            s.figures[GROUP_EXCESS].value for s in self.history.past if GROUP_EXCESS in s.figures
        ]
        return max(GROUP_ROOM * float(np.quantile(past[-GROUP_PERIODS:] or [1.0], 0.9)), 1.0)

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
    ) -> Iterator[Outcome]:
        assert now.period is not None
        # A period that is not the latest is judged by those before it, unless they are too few.
        usual = [s for s in history.usual if s.period and s.period.at != now.period.at]
        earlier = [s for s in usual if s.period and s.period.at < now.period.at]
        usual = earlier if 2 * len(earlier) > len(usual) else usual
        if not (usual and figures):
            return
        at = np.array([summary.period.at for summary in (*usual, now) if summary.period])
        past = list(map(self.figures, usual))
        table = Table(list(figures), at, [*past, {}], self.context, history.clock.is_dated)
        steps = abs(at[-1] - at[-2]) / max(history.step, np.ptp(at[:-1]) / len(usual))
        forecast = table.forecast(max(round(min(steps, 1e6)), 1))
        labels = [s.period.label for s in (*usual, now) if s.period][-PLOTTED_PERIODS:]
        for place, (key, figure) in enumerate(figures.items()):
            if expected := table.expected(forecast, -1, place):
                outcome, said = judged(key, figure, expected, budget[key], self.context)
                values = [each[key].value if key in each else np.nan for each in (*past, figures)]
                course = self._course(key, figure, expected, budget[key], said)
                yield outcome._replace(
                    picture=course._replace(
                        periods=labels, values=[said.shown(x) for x in values[-PLOTTED_PERIODS:]]
                    )
                )

    def _course(
        self, key: Key, now: Figure, expected: Expected, chance: float, said: Said
    ) -> Course:
        statistic = STATISTICS[key.statistic]
        band = [
            limit_of(key, now, expected, side, chance, self.context)[1]
            if statistic.side != -side
            else side * np.inf
            for side in (-1, 1)
        ]
        low, high = np.clip(band, 0, 1).tolist() if statistic.is_share else band
        middle = said.shown((expected.low + expected.high) / 2)
        return Course(said.label, [], [], (said.shown(low), said.shown(high)), middle)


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
