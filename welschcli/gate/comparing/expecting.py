"""What each figure of a batch should be: as in the baseline, or as its history leads to."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.gate.checker import LearnedChecker
from welschcli.gate.checklist import Checklist
from welschcli.gate.comparing.absences import USUAL_EXTREME
from welschcli.gate.comparing.chance import arcsine_root, as_share
from welschcli.gate.comparing.context import Context, Expected
from welschcli.gate.comparing.forecast import PRIOR_PERIODS, Forecast, Series
from welschcli.gate.comparing.seasons import calendar_effects, column_medians
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key

# Before any history, a figure is taken to move by this share of the least change that matters.
PRIOR = 0.5
# A share that is steady is far steadier than the change that matters. For the guess above, that
# change counts as no more than this.
STEADY_SHARE = 0.05
# The degrees of freedom of a width that is learned from a history. They are kept low, since real
# movement has heavier tails than a long run of small errors suggests.
LEAST_DF = 5
MOST_DF = 20
# A figure that a long history has seen fewer times than this is not yet judged.
LEAST_SEEN = 4
# A forecast rests on the rows of at most so many periods: its longest window.
MOST_POOLED = 12
# Fewer periods than this can show no cycle.
LEAST_FOR_CALENDAR = 4


def as_in_baseline(usual: Figure, batch_rows: int, *, is_share: bool) -> Expected:
    """Expect a figure to be the baseline's, give or take the sampling error of each."""
    # A mean that is trimmed by a fifth at each end has 0.6 degrees of freedom to a row. A batch's
    # own noise counts only where it is the larger, so its rows go four times as far.
    df = min(max(0.6 * usual.rows, 4), max(2.4 * batch_rows, 10))
    return Expected(
        low=usual.value,
        high=usual.value,
        rows=usual.rows,
        noise=usual.noise,
        df=df,
        # The test of a share allows for the baseline's error itself.
        movement=0.0 if is_share else usual.noise / math.sqrt(usual.rows),
        sampling=1.0,
        batch_rows=usual.rows,
    )


class _FigureArrays(NamedTuple):
    """The three fields of many `Figure`s."""

    rows: Floats
    values: Floats
    noises: Floats


@dataclass(frozen=True)
class FigureTable:
    """The figures of some periods. Arrays have shape (periods, keys), and NaN where absent."""

    keys: Sequence[Key]
    at: Floats  # each period's time, in days if `is_dated`
    periods: Sequence[Mapping[Key, Figure]]
    is_dated: bool
    context: Context
    checklist: Checklist
    # The figures of the last period, if they are left out of `periods` to be forecast.
    withheld: Mapping[Key, Figure] = field(default_factory=dict)

    @cached_property
    def values(self) -> Floats:
        """The figures, with shares on the scale of the arcsine root."""
        return np.where(self._is_share, arcsine_root(self._figures.values), self._figures.values)

    @cached_property
    def variances(self) -> Floats:
        """The variances of `values` by sampling alone."""
        return np.where(self._is_share, 0.5, self._figures.noises) ** 2 / self._figures.rows

    def forecast(
        self, steps: int = 1, *, follow_jumps: bool = True, backwards: bool = False
    ) -> Forecast:
        """Forecast each period from those before it, or from those after it if `backwards`.

        The calendar's effects are taken out first, and put back at the end.
        """
        order = slice(None, None, -1 if backwards else 1)
        series = Series(self.at[order], self._adjusted[order], self.variances[order], self._prior)
        found = series.forecast(steps, follow_jumps=follow_jumps)
        return found._replace(
            low=found.low[order] + self._effects, high=found.high[order] + self._effects
        )

    def expected(self, forecast: Forecast, period: int, column: int) -> Expected | None:
        """Read one figure of one period off a forecast. Returns None if too little is known."""
        low = forecast.low[period, column]
        high = forecast.high[period, column]
        seen = forecast.error_count[column]
        if np.isnan(low) or seen < min(LEAST_SEEN, self._spans[column] // 4 - 1):
            return None
        if self._is_share[column]:
            low, high = as_share(low), as_share(high)
        rows = self._medians.rows[column]
        return Expected(
            low=float(low),
            high=float(high),
            rows=float(rows * min(seen + 1, MOST_POOLED)),
            noise=float(self._medians.noises[column]),
            df=float(np.clip(seen + PRIOR_PERIODS, LEAST_DF, MOST_DF)),
            movement=float(forecast.movement[column]),
            sampling=float(forecast.sampling[column]),
            batch_rows=float(rows),
            may_be_extreme=bool(self._may_be_extreme[period, column]),
        )

    def steps_to_last(self, step: float) -> int:
        """Count the steps from the last period but one to the last. A `step` is the usual gap."""
        # Where weekends or nights are missing, the mean gap is longer than the usual one.
        mean_gap = np.ptp(self.at[:-1]) / (len(self.at) - 1)
        distance = abs(self.at[-1] - self.at[-2]) / max(step, mean_gap)
        return max(round(min(distance, 1e6)), 1)

    @property
    def wandering(self) -> float:
        """How much of where the modelled columns lie carries over from one period to the next.

        It is their mean autocorrelation at lag 1, held between 0 and 1. Where columns wander, the
        relations between them do too, and a model ages.
        """
        chosen = [
            checker.is_location and key.column in self.context.models
            for key, checker in zip(self.keys, self._checkers, strict=True)
        ]
        if not any(chosen):
            return 0.0
        values = self._adjusted[:, chosen]
        values = np.nan_to_num(values - column_medians(values))
        carried = (values[1:] * values[:-1]).sum(axis=0) / ((values**2).sum(axis=0) + 1e-300)
        return float(np.clip(carried, 0, 1).mean())

    @cached_property
    def _spans(self) -> list[int]:
        """For each key, the number of periods since its column joined the history.

        A new column is thus judged at once, in limits as wide as a new history's. One that has
        shown a single value may have another in each period, and so must wait.
        """
        varied = {name for name, column in self.context.columns.items() if column.constant is None}
        joined: dict[str | None, int] = {}
        for at, figures in enumerate(self.periods):
            for name in varied.intersection(key.column for key in figures):
                joined.setdefault(name, at)
        return [len(self.at) - joined.get(key.column, 0) for key in self.keys]

    @cached_property
    def _checkers(self) -> list[LearnedChecker]:
        return [self.checklist.learned[key.statistic] for key in self.keys]

    @cached_property
    def _is_share(self) -> Mask:
        return np.array([checker.is_share for checker in self._checkers], bool)

    @cached_property
    def _figures(self) -> _FigureArrays:
        absent = (np.nan, np.nan, np.nan)
        cells = [[period.get(key, absent) for key in self.keys] for period in self.periods]
        table = np.array(cells, float).reshape(len(self.at), -1, 3)
        return _FigureArrays(*np.moveaxis(table, 2, 0))

    @cached_property
    def _medians(self) -> _FigureArrays:
        """Each key's median over the periods."""
        return _FigureArrays(*(np.nan_to_num(column_medians(each)) for each in self._figures))

    @cached_property
    def _prior(self) -> Floats:
        """A guess at each key's movement from one period to the next."""
        usual = zip(self._checkers, self._medians.values.tolist(), self.keys, strict=True)
        matters = np.array([checker.matters(x, key, self.context) for checker, x, key in usual])
        return PRIOR * np.where(self._is_share, np.minimum(matters, STEADY_SHARE), matters) + 1e-9

    @cached_property
    def _effects(self) -> Floats:
        """What the calendar adds to `values`."""
        if not self.is_dated or len(self.at) < LEAST_FOR_CALENDAR:
            return np.zeros(self.values.shape)
        order = np.argsort(self.at, kind="stable")
        least_noise = np.fmax(np.sqrt(column_medians(self.variances)), self._prior)
        effects = calendar_effects(self.at[order], self.values[order], least_noise)
        return effects[np.argsort(order)]

    @property
    def _adjusted(self) -> Floats:
        return self.values - self._effects

    @cached_property
    def _may_be_extreme(self) -> Mask:
        """Mark where the end of a scale is no fault: by a figure's own past, or by its column's."""
        rows = self._figures.rows.copy()
        values = self._figures.values.copy()
        places = defaultdict(list)
        for at, key in enumerate(self.keys):
            if key.level is not None:
                places[key.statistic, key.column].append(at)
            if key in self.withheld:
                rows[-1, at], values[-1, at], _ = self.withheld[key]

        found = np.tile(self._extreme_shares > USUAL_EXTREME, (len(self.at), 1))
        for (statistic, _), own in places.items():
            found[:, own] |= self.checklist.learned[statistic].excused(values[:, own], rows[:, own])
        return found

    @cached_property
    def _extreme_shares(self) -> Floats:
        """For each key, the share of periods in which it was at the faulty end of its scale.

        That is 1 if a rise is the fault, and 0 if a fall is. A period does not count if the
        calendar led there, as it does for a level that is away at weekends.
        """
        sides = np.array([checker.side for checker in self._checkers])
        is_at_end = self._figures.values == (sides > 0)
        is_ordinary = sides * (self._effects - column_medians(self._effects)) <= self._prior
        known = np.count_nonzero(~np.isnan(self.values), axis=0)
        return (is_at_end & is_ordinary).sum(axis=0) / np.maximum(known, 1)
