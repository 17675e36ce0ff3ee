"""Learned limits on the residuals: of the whole batch, and of each level or group."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.design.block import Floats, Ints
from welschcli.design.terms.factor import Factor
from welschcli.design.transforms import IDENTITY, LOG
from welschcli.gate.batch import Piece, Seen, among
from welschcli.gate.chance import CHANCE, critical, standard_error
from welschcli.gate.checks import Check, Contrast, Outcome
from welschcli.gate.counts import Count, more_than_usual, usual_outliers
from welschcli.lazy import lazy
from welschcli.model.model import Model
from welschcli.model.summaries import SHARES, Centre, Group, Quantiles
from welschcli.notices import counted, quoted

# What matters: a shift in scales, for the batch and for one group; a ratio of sizes; and a rise in
# a group's share of outliers.
SHIFT, GROUP_SHIFT, WIDER, GROUP_OUTLIERS = 0.25, 0.75, 1.3, 0.1
# A level's noise is drawn towards that of all rows, as if by so many of them.
PRIOR_ROWS = 10
LEAST_GROUP_ROWS = 5
# Under a floor, or in an exact fit, residuals can be far smaller than the scale. Then their size
# counts as this many scales.
LEAST_WIDTH = 0.3


class Grouping(NamedTuple):
    column: str
    read: Callable[[Piece], pl.Series]  # each row's level
    counts: Mapping[str, Ints]  # `binned`, by level
    usual: Mapping[str, Group]  # those that have a baseline of their own


@dataclass(frozen=True)
class Residuals:
    """The checks of one model's z. Without a baseline, Gaussian noise stands in for it."""

    model: Model
    seen: Seen
    rivals: int = 1  # models that the batch is checked against

    def learned(self) -> Iterator[Outcome]:
        """Where the whole batch has shifted, and most of a column's levels, those add nothing."""
        assert self.seen.residuals is not None
        if (now := Quantiles.of(np.concatenate(self.seen.residuals.z))) is None:
            return
        yield (shift := self._shift(now))
        yield self._scatter(now)
        groupings = list(map(self._grouping, self.model.encoding.factors))
        own = {grouping.column for grouping in groupings}
        found = list(self._groups([*groupings, *(by for by in self._by() if by.column not in own)]))
        votes = Counter[str | None]()
        for outcome in found:
            votes[outcome.check.column] += -1 if outcome.check.passed else 1
        yield from (each for each in found if shift.check.passed or votes[each.check.column] <= 0)

    def groups_of_by(self) -> Iterator[Outcome]:
        return self._groups(self._by())

    @lazy
    def usual(self) -> Quantiles:
        if baseline := self.model.baseline:
            return baseline.z
        return Quantiles(self.model.rows, np.array(list(map(NormalDist().inv_cdf, SHARES))))

    @lazy
    def _doubt(self) -> float:
        """The standard error of the batch's mean fitted value, in scales."""
        seen, covariance = self.seen.residuals, self.model.covariance
        if not (seen and seen.judged) or seen.design is None or covariance is None:
            return 0.0
        return max(float(seen.design @ covariance @ seen.design), 0) ** 0.5 / seen.judged

    @property
    def _target(self) -> str:
        return self.model.encoding.target.name

    def _usual_levels(self, column: str) -> Mapping[str, Group]:
        return self.model.baseline.levels.get(column, {}) if self.model.baseline else {}

    def _grouping(self, factor: Factor) -> Grouping:
        def read(piece: Piece) -> pl.Series:
            return pl.Series([*factor.levels, None]).gather(factor.codes(piece.values))

        span, seen, binned = self.model.encoding.spans[factor.key], self.seen.residuals, {}
        if seen and seen.levels is not None:
            binned = dict(zip(factor.levels, seen.levels[span], strict=True))
        return Grouping(factor.key, read, binned, self._usual_levels(factor.key))

    def _by(self) -> list[Grouping]:
        if (by := self.seen.groups) is None:
            return []
        return [Grouping(by.column, Piece.of_by, by.counts, self._usual_levels(by.column))]

    def _shift(self, now: Quantiles) -> Outcome:
        usual = self.usual.centre
        error = self._error(usual, now.centre)
        limit = max(SHIFT, critical(2 * self.rivals, _df(usual)) * error)
        moved = now.centre.value - usual.value
        message = f"{quoted(self._target)} {self._runs(moved)}; the limit is {limit:.2f} scales"
        return Outcome(
            Check("shift", abs(moved) <= limit, abs(moved), limit, "scales", message, self._target),
            lambda piece: math.copysign(1, moved) * piece.z,
            Contrast("z", self.usual, now),
        )

    def _scatter(self, now: Quantiles) -> Outcome:
        usual, found = self.usual.distances.centre, now.distances.centre
        width = max(usual.value, LEAST_WIDTH)
        # Measuring from their own centre, and trimming, add to the error of the distances.
        error = 1.1 * usual.noise / width * math.sqrt(1 / usual.rows + 1 / now.rows)
        ratio, limit = (
            found.value / width,
            max(WIDER, 1 + critical(self.rivals, _df(usual)) * error),
        )
        message = (
            f"{quoted(self._target)} scatters {ratio:.2f} times as widely as usual about the "
            f"model; the limit is {limit:.2f}"
        )
        return Outcome(
            Check("scatter", ratio <= limit, ratio, limit, "ratio", message, self._target),
            lambda piece: np.abs(piece.z),
            Contrast("z", self.usual, now),
        )

    def _groups(self, groupings: list[Grouping]) -> Iterator[Outcome]:
        """For each group, the worse of its shift and its share of outliers."""
        found = [
            (grouping, level, Group.of(counts))
            for grouping in groupings
            for level, counts in grouping.counts.items()
            if counts[:-1].sum() >= LEAST_GROUP_ROWS
        ]
        for grouping, level, now in found:
            rivals = len(found) * self.rivals
            shift = self._group_shift(grouping, level, now, rivals)
            if shift.check.passed and now.outliers > GROUP_OUTLIERS * now.centre.rows:
                outliers = self._group_outliers(grouping, level, now, rivals)
                shift = shift if outliers.check.passed else outliers
            yield shift

    def _group_shift(self, grouping: Grouping, level: str, now: Group, rivals: int) -> Outcome:
        usual = self.usual.centre
        if own := grouping.usual.get(level):
            rows, value, noise = own.centre
            variance = (rows * noise * noise + PRIOR_ROWS * usual.noise**2) / (rows + PRIOR_ROWS)
            usual = Centre(rows, value, math.sqrt(variance))
        error, moved = self._error(usual, now.centre), now.centre.value - usual.value
        limit = max(GROUP_SHIFT, critical(2 * rivals, _df(usual) + PRIOR_ROWS) * error)
        message = (
            f"where {quoted(grouping.column)} is {quoted(level)} "
            f"({counted(now.centre.rows, 'row')}), {quoted(self._target)} {self._runs(moved)}; "
            f"the limit is {limit:.2f} scales"
        )
        passed, column = abs(moved) <= limit, grouping.column
        return Outcome(
            Check("group", passed, abs(moved), limit, "scales", message, column, level),
            lambda piece: math.copysign(1, moved) * _z_in(piece, grouping, level),
            Contrast("typical z", usual.value, now.centre.value),
        )

    def _group_outliers(self, grouping: Grouping, level: str, now: Group, rivals: int) -> Outcome:
        usual = usual_outliers(self.model)
        if own := grouping.usual.get(level):
            usual = Count(max(own.outliers, usual.share * own.centre.rows), own.centre.rows)
        return more_than_usual(
            "group",
            f"where {quoted(grouping.column)} is {quoted(level)} flagged as outliers",
            usual,
            Count(now.outliers, now.centre.rows),
            usual.share / 2 + GROUP_OUTLIERS,
            lambda piece: np.abs(_z_in(piece, grouping, level)),
            chance=CHANCE / rivals,
            column=grouping.column,
            level=level,
        )

    def _error(self, usual: Centre, now: Centre) -> float:
        # On rows like the model's own, its doubt is what the baseline's error already stands for.
        beyond = max(self._doubt**2 - self.usual.centre.noise**2 / self.model.rows, 0)
        return math.hypot(standard_error(usual, now), math.sqrt(beyond))

    def _runs(self, moved: float) -> str:
        encoding, side = self.model.encoding, "high" if moved > 0 else "low"
        if not self.model.scale:
            return f"runs {side}, off the exact fit" if abs(moved) > SHIFT else "fits exactly"
        size, about = moved * self.model.scale * encoding.target.divisor, ""
        if encoding.target.transform == LOG and size < 50:
            about = f" (about {abs(math.expm1(size)) * 100:,.{0 if abs(size) > 0.1 else 1}f}%)"
        elif encoding.target.transform == IDENTITY:
            about = f" (about {float(f'{abs(size):.2g}'):,.10g})"
        return f"runs {abs(moved):,.2f} scales {side}{about}"


def _df(usual: Centre) -> float:
    """Roughly, of the noise in `standard_error`."""
    return max(0.6 * usual.rows, 4)


def _z_in(piece: Piece, grouping: Grouping, level: str) -> Floats:
    return among(grouping.read(piece).eq_missing(level).to_numpy(), piece.z)
