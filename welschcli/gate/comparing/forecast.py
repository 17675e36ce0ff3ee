"""What a series of figures leads us to expect next, and how far off that has been.

Arrays have a row for each period and a column for each figure, with NaN where one is not known.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.comparing.seasons import median_of, typical

# A forecast is the median of so many periods, with or without their trend. Each way must beat the
# simplest by its factor.
WAYS = {
    (12, False): 1.0,
    (3, False): 1.05,
    (1, False): 1.1,
    (12, True): 1.15,
    (3, True): 1.15,
    (1, True): 1.15,
}
# A trend is the median of the last few slopes, each taken over so many periods.
SLOPES, SLOPE_SPAN = 12, 4
# Older errors than these say little of today's, and fewer cannot tell the ways apart.
MOST_ERRORS, LEAST_ERRORS = 60, 5
# An error counts for at most so many widths, so that one bad day does not widen every limit.
MOST_WIDTHS = 3.0
# With what the mean of such squares should be. Before its incidents are left out, up to a quarter
# of a history may be wrong. Gaussian errors would then give 0.78: the rest is for heavier tails.
USUAL, AMID_INCIDENTS = (MOST_WIDTHS, 1.0), (1.5, 0.62)
# A figure so many widths off has jumped. After so many jumps to one side, the old level is gone.
JUMP, LASTING = 2.5, 3
# Before any history, a figure is taken to move by a guess that weighs as much as so many periods.
PRIOR_PERIODS = 2
# The same units, measured again, vary less than a new sample would. But by at least this much.
LEAST_NOISE = 0.2


class Forecast(NamedTuple):
    """For each period, from those before it. After a jump, both levels are expected."""

    low: Floats
    high: Floats
    # For each figure: its width is the hypotenuse of `movement` and `noise` standard errors.
    movement: Floats
    noise: Floats
    errors: Floats  # how many that rests on


@dataclass(frozen=True)
class Series:
    at: Floats
    values: Floats
    variances: Floats  # by sampling alone
    prior: Floats  # a guess at each figure's movement

    def forecast(self, steps: int = 1, *, jumps: bool = True) -> Forecast:
        """The last period is so many `steps` beyond the one before it. Past errors are measured at
        that distance too. Without `jumps`, nothing is made of a period that was far off."""
        tried = max(min(steps, (len(self.at) - 1) // 3), 1)
        ways = self._ways(tried)
        # A short window would follow a run of incidents, so among those it must do far better.
        centre = self._best(ways, 1 if jumps else 4)
        low = high = centre
        if jumps:
            low, high = self._after_jumps(centre, ways, tried)
        errors = self.values - np.clip(self.values, low, high)
        movement, noise, count = self._widths(errors, *(USUAL if jumps else AMID_INCIDENTS))
        if steps > 1:
            near = self.forecast(jumps=jumps)
            # Few independent errors go into a long step, so they can be small by luck.
            movement = np.maximum(movement * (steps / tried) ** 0.5, near.movement * steps**0.25)
            noise = np.maximum(noise, near.noise)
        return Forecast(low, high, movement, noise, count)

    def _ways(self, steps: int) -> dict[tuple[int, bool], Floats]:
        values, at, rows = self.values, self.at, np.arange(len(self.at))
        last = np.append(rows[:-1] - steps, len(rows) - 2)[:, None]
        earlier = np.maximum(rows - SLOPE_SPAN, 0)
        with np.errstate(invalid="ignore"):
            slopes = (values - values[earlier]) / (at - at[earlier])[:, None]
        slope = np.nan_to_num(median_of(slopes, last - np.arange(SLOPES)))
        ways, fallback = {}, np.full(values.shape, np.nan)
        for window in (12, 3, 1):
            places = last - np.arange(window)
            level = median_of(values, places)
            ways[window, False] = fallback = np.where(np.isnan(level), fallback, level)
            ways[window, True] = fallback + slope * (at[:, None] - median_of(at[:, None], places))
        return ways

    def _best(self, ways: dict[tuple[int, bool], Floats], handicap: int) -> Floats:
        centres = np.array([ways[way] for way in WAYS])
        sizes = np.abs(self.values - centres)[:, -MOST_ERRORS:]
        least = np.fmax(np.min([typical(each) for each in sizes], axis=0), self.prior / 10)
        most = MOST_WIDTHS * least
        losses = (
            np.nansum(np.minimum(sizes, most), axis=1)
            * np.array([*WAYS.values()])[:, None] ** handicap
        )
        best = losses.argmin(axis=0) * ((~np.isnan(sizes[0])).sum(axis=0) >= LEAST_ERRORS)
        return np.take_along_axis(centres, best[None, None], 0)[0]

    def _after_jumps(
        self, centre: Floats, ways: dict[tuple[int, bool], Floats], steps: int
    ) -> tuple[Floats, Floats]:
        errors = self.values - centre
        movement, noise, _ = self._widths(errors, *AMID_INCIDENTS)
        sides = np.sign(errors) * (
            np.abs(errors) > JUMP * np.sqrt(movement**2 + noise**2 * self.variances)
        )
        sides = np.vstack([np.nan_to_num(sides), np.zeros(errors.shape[1])])
        last = np.append(np.arange(len(errors) - 1) - steps, len(errors) - 2)
        recent = np.array([sides[np.maximum(last - back, -1)] for back in range(LASTING)])
        has_lasted, has_jumped = np.abs(recent.sum(axis=0)) == LASTING, recent[:2].any(axis=0)
        centre = np.where(has_lasted, ways[3, False], centre)
        both = np.array([centre, ways[1, False], ways[3, False]])
        is_open = has_jumped & ~has_lasted
        return np.where(is_open, both.min(axis=0), centre), np.where(
            is_open, both.max(axis=0), centre
        )

    def _widths(
        self, errors: Floats, most: float, usual_square: float
    ) -> tuple[Floats, Floats, Floats]:
        """The width at which the errors' mean square is 1, as in Huber's second proposal."""
        squares, variances = errors[-MOST_ERRORS:] ** 2, self.variances[-MOST_ERRORS:] + 1e-12
        count = np.count_nonzero(~np.isnan(squares), axis=0).astype(float)

        def mean_square(widths: Floats) -> Floats:
            return np.nansum(
                np.minimum(squares / widths, most**2) / usual_square, axis=0
            ) / np.maximum(count, 1)

        usual = np.nan_to_num(typical(variances))
        moved = np.nan_to_num(typical(squares))
        for _ in range(12):
            moved = np.maximum((moved + usual) * mean_square(moved + variances) - usual, 0)
        noise = (count * np.minimum(mean_square(variances), 1) + PRIOR_PERIODS) / (
            count + PRIOR_PERIODS
        )
        moved = (count * moved + PRIOR_PERIODS * self.prior**2) / (count + PRIOR_PERIODS)
        return np.sqrt(moved), np.maximum(np.sqrt(noise), LEAST_NOISE), count
