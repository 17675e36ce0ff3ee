"""Forecast each figure of a history from its own past, and learn how far off such forecasts are.

A figure is one number for each period, such as the logarithm of a day's count of rows. The gate
asks what it should be in a new period, and how far from that is still ordinary. `Series.forecast`
answers for many figures at once, and treats each by itself, in four steps:

1. Forecast every period from earlier ones by six simple rules: the median of the last 12, 3 or 1
   values, with or without their trend.
2. Choose the rule that has erred least.
3. Follow jumps. Just after one, the old value and the new are both expected, since nobody knows
   yet whether it will last. Once it has lasted, only the new one is.
4. Measure the errors that remain. Their width has a part from sampling, which shrinks as a batch
   grows, and a part from the feed's own movement, which does not.

An *incident* is a past period that would have failed the gate, and should not be learned from.

The calendar's effects have been taken out already, by `seasons.py`. Unless said otherwise, an array
has shape (periods, figures), with NaN where a value is not known.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.gate.comparing.seasons import column_medians, medians_of_rows


class ForecastRule(NamedTuple):
    """Forecast the median of the last `window` values, and perhaps carry their trend on."""

    window: int
    has_trend: bool = False


STEADY = ForecastRule(12)
RECENT = ForecastRule(3)
LAST = ForecastRule(1)
# Each rule's errors are multiplied by its handicap, so it must clearly beat the steadiest to win.
HANDICAPS = {
    STEADY: 1.0,
    RECENT: 1.05,
    LAST: 1.1,
    STEADY._replace(has_trend=True): 1.15,
    RECENT._replace(has_trend=True): 1.15,
    LAST._replace(has_trend=True): 1.15,
}
# A short window would follow a run of incidents. Among those, the handicaps have this power.
HANDICAP_POWER_AMID_INCIDENTS = 4

# A trend is the median of the last `SLOPES` slopes, each taken across `SLOPE_SPAN` periods.
SLOPES = 12
SLOPE_SPAN = 4
# Errors from before the last so many periods say little of today's.
MOST_ERRORS = 60
# Fewer errors than this cannot tell the rules apart, and the steadiest is used.
LEAST_ERRORS = 5
# An error counts for at most so many widths, so that one bad day does not widen every limit.
MOST_WIDTHS = 3.0
# A value that is so many widths from its forecast has jumped.
JUMP_WIDTHS = 2.5
# After so many jumps in a row to one side, the old value is gone.
LASTING_JUMPS = 3
# The guess at a figure's movement weighs as much as so many periods of history.
PRIOR_PERIODS = 2
# The same units, measured again, vary less than a new sample would: but at least this share of it.
LEAST_SAMPLING = 0.2
# The search for a width takes so many rounds, which is close enough for a limit.
WIDTH_ROUNDS = 12


class Clipping(NamedTuple):
    """How a width is made robust: errors are clipped, and their mean square has a lower target."""

    most_widths: float
    mean_square: float


WITHOUT_INCIDENTS = Clipping(MOST_WIDTHS, mean_square=1.0)
# Before its incidents are left out, up to a quarter of a history may be wrong. Gaussian errors that
# are clipped so hard have a mean square of 0.78. The target is lower, for heavier tails.
AMID_INCIDENTS = Clipping(1.5, mean_square=0.62)


class ErrorWidth(NamedTuple):
    """The size of each figure's errors. Each array has shape (figures,)."""

    movement: Floats  # the standard deviation of the feed's own changes
    sampling: Floats  # the share of the usual sampling error that really shows
    error_count: Floats  # that these rest on


class Forecast(NamedTuple):
    """What was expected of every period, and the size of the errors, as in `ErrorWidth`."""

    low: Floats
    high: Floats  # the same as `low`, except just after a jump
    movement: Floats
    sampling: Floats
    error_count: Floats


def error_widths(movement: Floats, sampling: Floats, variances: Floats) -> Floats:
    """Return each value's width: √(movement² + sampling² × its variance by sampling)."""
    return np.sqrt(movement**2 + sampling**2 * variances)


@dataclass(frozen=True)
class Series:
    """Some figures over time. To forecast a new period, add it as a last row of NaN."""

    at: Floats  # (periods,): each one's time, in order
    values: Floats
    variances: Floats  # of the values, by sampling alone
    prior: Floats  # (figures,): a guess at the movement, for when there is little history

    def forecast(self, steps: int = 1, *, follow_jumps: bool = True) -> Forecast:
        """Forecast every period from those before it.

        The last period lies so many `steps` beyond the one before it. A far forecast errs more, so
        each earlier period is forecast from as far back, to measure that.

        Without `follow_jumps`, the series may still hold incidents. A far value is then taken for
        one of those, and not for the start of a change.
        """
        # Leave enough periods to measure the errors on.
        lead = max(min(steps, (len(self.at) - 1) // 3), 1)
        last_known = self._last_known(lead)
        by_rule = self._by_every_rule(last_known)
        if follow_jumps:
            best = self._best_of(by_rule, handicap_power=1)
            low, high = self._following_jumps(best, by_rule, last_known)
            clipping = WITHOUT_INCIDENTS
        else:
            low = high = self._best_of(by_rule, HANDICAP_POWER_AMID_INCIDENTS)
            clipping = AMID_INCIDENTS

        errors = self.values - np.clip(self.values, low, high)
        movement, sampling, count = self._width_of(errors, clipping)
        if steps > 1:
            # Beyond the lead that was tried, errors are taken to grow as a random walk's do.
            movement = movement * (steps / lead) ** 0.5
            # Few independent errors go into a long lead, so they can be small by luck. They must
            # be at least those of one step, grown at half of a random walk's rate.
            one_step = self.forecast(follow_jumps=follow_jumps)
            movement = np.maximum(movement, one_step.movement * steps**0.25)
            sampling = np.maximum(sampling, one_step.sampling)
        return Forecast(low, high, movement, sampling, count)

    def _last_known(self, lead: int) -> Ints:
        """Return, for each period, the latest one that its forecast may use. Below 0 is none."""
        last_known = np.arange(len(self.at)) - lead
        # The last period really is that far from the one before it, and may use it.
        last_known[-1] = len(self.at) - 2
        return last_known

    def _by_every_rule(self, last_known: Ints) -> dict[ForecastRule, Floats]:
        """Step 1. With a trend, a forecast is the median + slope × (time − the window's time)."""
        times = self.at[:, None]
        earlier = np.maximum(np.arange(len(times)) - SLOPE_SPAN, 0)
        with np.errstate(invalid="ignore"):  # The first period has no slope.
            slopes = (self.values - self.values[earlier]) / (times - times[earlier])
        trend = np.nan_to_num(medians_of_rows(slopes, _windows(last_known, SLOPES)))

        by_rule = {}
        median = np.full(self.values.shape, np.nan)
        for rule in (STEADY, RECENT, LAST):
            windows = _windows(last_known, rule.window)
            own = medians_of_rows(self.values, windows)
            # Where a window holds no value, the longer one before it stands in.
            median = np.where(np.isnan(own), median, own)
            elapsed = times - medians_of_rows(times, windows)
            by_rule[rule] = median
            by_rule[rule._replace(has_trend=True)] = median + trend * elapsed
        return by_rule

    def _best_of(self, by_rule: dict[ForecastRule, Floats], handicap_power: int) -> Floats:
        """Step 2. Each figure takes the rule with the least sum of clipped absolute errors."""
        forecasts = np.array([by_rule[rule] for rule in HANDICAPS])  # (rules, periods, figures)
        errors = np.abs(self.values - forecasts)[:, -MOST_ERRORS:]
        # All rules are clipped alike, by the typical error of the best. That may be 0 by luck.
        typical_error = np.min([column_medians(of_rule) for of_rule in errors], axis=0)
        most = MOST_WIDTHS * np.fmax(typical_error, self.prior / 10)
        handicaps = np.array(list(HANDICAPS.values()))[:, None] ** handicap_power
        losses = np.nansum(np.minimum(errors, most), axis=1) * handicaps

        has_enough = np.count_nonzero(~np.isnan(errors[0]), axis=0) >= LEAST_ERRORS
        best = np.where(has_enough, losses.argmin(axis=0), 0)
        return np.take_along_axis(forecasts, best[None, None], axis=0)[0]

    def _following_jumps(
        self, forecast: Floats, by_rule: dict[ForecastRule, Floats], last_known: Ints
    ) -> tuple[Floats, Floats]:
        """Step 3. Return the least and the greatest value that is expected of each period."""
        errors = self.values - forecast
        movement, sampling, _ = self._width_of(errors, AMID_INCIDENTS)
        is_jump = np.abs(errors) > JUMP_WIDTHS * error_widths(movement, sampling, self.variances)
        jumps = np.where(is_jump, np.sign(errors), 0)  # 1 up, −1 down

        # The jumps in each period's last known ones, the latest first: (periods, 3, figures).
        windows = _windows(last_known, LASTING_JUMPS)
        recent = np.where(windows[:, :, None] >= 0, jumps[np.maximum(windows, 0)], 0)
        has_lasted = np.abs(recent.sum(axis=1)) == LASTING_JUMPS
        is_undecided = recent[:, :-1].any(axis=1) & ~has_lasted

        forecast = np.where(has_lasted, by_rule[RECENT], forecast)
        candidates = np.array([forecast, by_rule[LAST], by_rule[RECENT]])
        low = np.where(is_undecided, candidates.min(axis=0), forecast)
        high = np.where(is_undecided, candidates.max(axis=0), forecast)
        return low, high

    def _width_of(self, errors: Floats, clipping: Clipping) -> ErrorWidth:
        """Step 4. Find the movement m at which the errors are as large as their widths say.

        As in Huber's second proposal (1964), m solves

            mean of min(e² / (m² + v), most_widths²) = mean_square,

        where e is an error and v its variance by sampling. If sampling alone is more than enough,
        m is 0, and `sampling` falls below 1. Both are then drawn towards what was guessed.
        """
        squares = errors[-MOST_ERRORS:] ** 2
        variances = self.variances[-MOST_ERRORS:] + 1e-12
        count = np.count_nonzero(~np.isnan(squares), axis=0).astype(float)

        def ratio_to_target(squared_widths: Floats) -> Floats:
            """The left side of the equation over the right: above 1 if the widths are too small."""
            clipped = np.minimum(squares / squared_widths, clipping.most_widths**2)
            return np.nansum(clipped / clipping.mean_square, axis=0) / np.maximum(count, 1)

        def with_prior(measured: Floats, guessed: Floats | float) -> Floats:
            return (count * measured + PRIOR_PERIODS * guessed) / (count + PRIOR_PERIODS)

        # Scale a typical period's squared width by that ratio, until the ratio is 1.
        typical_variance = np.nan_to_num(column_medians(variances))
        squared_movement = np.nan_to_num(column_medians(squares))
        for _ in range(WIDTH_ROUNDS):
            ratio = ratio_to_target(squared_movement + variances)
            squared_width = (squared_movement + typical_variance) * ratio
            squared_movement = np.maximum(squared_width - typical_variance, 0)

        squared_sampling = np.minimum(ratio_to_target(variances), 1)
        return ErrorWidth(
            movement=np.sqrt(with_prior(squared_movement, self.prior**2)),
            sampling=np.maximum(np.sqrt(with_prior(squared_sampling, 1)), LEAST_SAMPLING),
            error_count=count,
        )


def _windows(last_known: Ints, length: int) -> Ints:
    """Index each period's last known ones, the latest first. The shape is (periods, length)."""
    return last_known[:, None] - np.arange(length)
