"""What each figure of a batch should be: as in the baseline, or as its history leads to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.comparing import seasons
from welschcli.gate.comparing.forecast import PRIOR_PERIODS, Forecast, Series
from welschcli.gate.comparing.statistics import STATISTICS, Context
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key

# Before any history, a figure is taken to move by this share of the least change that matters.
PRIOR = 0.5
# Real movement has heavier tails than a long history of small errors suggests.
LEAST_DF, MOST_DF = 5, 20
# A figure that a long history has seen fewer times than this is not yet judged.
LEAST_SEEN = 4
# A figure that was at the end of its scale in this share of the periods may be there again.
USUAL_EXTREME = 0.1


class Expected(NamedTuple):
    low: float
    high: float
    rows: float  # that it rests on
    noise: float  # of one row, usually
    df: float
    # The limit goes by the hypotenuse of the batch's standard error, times `sampling`, and this.
    # For a share it is on the scale of the arcsine root.
    movement: float = 0.0
    sampling: float = 1.0
    batch_rows: float = 0.0  # in a usual batch
    may_be_extreme: bool = False


def as_in_baseline(key: Key, usual: Figure) -> Expected:
    error = 0.0 if STATISTICS[key.statistic].is_share else usual.noise / math.sqrt(usual.rows)
    rows, value, noise = usual
    return Expected(value, value, rows, noise, max(0.6 * rows, 4), error, 1.0, rows)


def evened(share: Floats | float) -> Floats:
    """A share, on the scale where its error is the same at any size."""
    return np.arcsin(np.sqrt(np.clip(share, 0, 1)))


def as_share(angle: Floats | float) -> Floats:
    return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2


@dataclass(frozen=True)
class FigureTable:
    """The figures of some periods: a row for each period, and a column for each key."""

    keys: Sequence[Key]
    at: Floats
    periods: Sequence[Mapping[Key, Figure]]
    context: Context
    is_dated: bool

    @cached_property
    def _cells(self) -> Floats:
        absent = (np.nan,) * 3
        cells = [[period.get(key, absent) for key in self.keys] for period in self.periods]
        return np.moveaxis(np.array(cells, float).reshape(len(self.at), -1, 3), 2, 0)

    @cached_property
    def _is_share(self) -> np.ndarray:
        return np.array([STATISTICS[key.statistic].is_share for key in self.keys], bool)

    @cached_property
    def values(self) -> Floats:
        return np.where(self._is_share, evened(self._cells[1]), self._cells[1])

    @cached_property
    def variances(self) -> Floats:
        return np.where(self._is_share, 0.5, self._cells[2]) ** 2 / self._cells[0]

    @cached_property
    def _usual(self) -> Floats:
        """Each figure's rows, value and noise."""
        return np.nan_to_num([seasons.typical(cells) for cells in self._cells])

    @cached_property
    def _prior(self) -> Floats:
        pairs = zip(self.keys, self._usual[1].tolist(), strict=True)
        matters = np.array([STATISTICS[k.statistic].matters(v, k, self.context) for k, v in pairs])
        # A share that is steady is far steadier than the change that matters.
        return PRIOR * np.where(self._is_share, np.minimum(matters, 0.05), matters) + 1e-9

    @cached_property
    def effects(self) -> Floats:
        if not self.is_dated or len(self.at) < 4:
            return np.zeros(self.values.shape)
        order = np.argsort(self.at, kind="stable")
        floor = np.fmax(np.sqrt(seasons.typical(self.variances)), self._prior)
        return seasons.effects(self.at[order], self.values[order], floor)[np.argsort(order)]

    def forecast(self, steps: int = 1, *, jumps: bool = True, backwards: bool = False) -> Forecast:
        way = slice(None, None, -1 if backwards else 1)
        adjusted = (self.values - self.effects)[way]
        found = Series(self.at[way], adjusted, self.variances[way], self._prior).forecast(
            steps, jumps=jumps
        )
        return found._replace(
            low=found.low[way] + self.effects, high=found.high[way] + self.effects
        )

    @property
    def wandering(self) -> float:
        """From 0 to 1: how much the modelled columns' levels carry over from period to period.
        Where they wander, the relations between them do too, and a model ages."""
        own = [
            k.statistic in ("size", "centre") and k.column in self.context.models for k in self.keys
        ]
        values = (self.values - self.effects)[:, own]
        values = np.nan_to_num(values - seasons.typical(values))
        carried = (values[1:] * values[:-1]).sum(axis=0) / ((values**2).sum(axis=0) + 1e-300)
        return float(np.clip(carried, 0, 1).mean()) if any(own) else 0.0

    @cached_property
    def _extremes(self) -> Floats:
        """The share of the periods in which each figure was at the end of its scale, though the
        calendar did not lead there."""
        sides = np.array([STATISTICS[key.statistic].side for key in self.keys])
        is_ordinary = sides * (self.effects - seasons.typical(self.effects)) <= self._prior
        known = np.count_nonzero(~np.isnan(self.values), axis=0)
        return ((self._cells[1] == (sides > 0)) & is_ordinary).sum(axis=0) / np.maximum(known, 1)

    def expected(self, forecast: Forecast, period: int, place: int) -> Expected | None:
        low, high = forecast.low[period, place], forecast.high[period, place]
        if np.isnan(low) or forecast.errors[place] < min(LEAST_SEEN, len(self.at) // 4 - 1):
            return None
        if self._is_share[place]:
            low, high = as_share(low), as_share(high)
        (rows, _, noise), errors = self._usual[:, place], forecast.errors[place]
        return Expected(
            float(low),
            float(high),
            float(rows * min(errors + 1, 12)),
            float(noise),
            float(np.clip(errors + PRIOR_PERIODS, LEAST_DF, MOST_DF)),
            float(forecast.movement[place]),
            float(forecast.noise[place]),
            float(rows),
            bool(self._extremes[place] > USUAL_EXTREME),
        )
