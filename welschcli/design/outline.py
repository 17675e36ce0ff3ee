"""A table's periods and its columns' roles, each found once, for all that goes by them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.keys import with_keys
from welschcli.dataset.values import Notation, Values, read_values
from welschcli.design.periods import Clock, Timeline, dated_files
from welschcli.design.roles import over_periods, role_of
from welschcli.design.terms.derived import CYCLES, Calendar
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import row_uniform
from welschcli.notices import quoted
from welschcli.readers.part import Part, unshared
from welschcli.settings import Role

SAMPLE_ROWS = 20_000
# Which of `row_uniform`'s draws picks them.
SAMPLE_DRAW = 5


class Drawn(NamedTuple):
    values: Values
    period: Ints


@dataclass(frozen=True)
class Outline:
    dataset: Dataset
    notations: Mapping[str, Notation]  # of the columns that are read
    given: Mapping[str, Role]  # by the user, or by the file; these need not be read
    clock: Clock | None = None
    # Whether the sample goes by the rows' contents. That reads every cell, so it is only for
    # where the roles decide the flags.
    by_contents: bool = False

    @cached_property
    def timeline(self) -> Timeline | None:
        if (clock := self.clock) is None:
            return None
        timeline = Timeline.of(clock, self.dataset)
        is_too_short = len(timeline.periods) < 2 and not clock.has_past
        if is_too_short and clock.per_file:
            raise WelschError("--period-per-file needs several files: name them, or their folder.")
        if is_too_short:
            raise WelschError(
                f"Column {quoted(str(clock.column))} makes only one period, "
                f"{quoted(timeline.periods[0].label)}, and a history needs several. Give more "
                "rows, a shorter unit, or another --period."
            )
        return self._dated(timeline) if clock.per_file else timeline

    def _dated(self, timeline: Timeline) -> Timeline:
        """Files are placed in time by the first column of dates that moves on with each."""
        for name, notation in self.notations.items():
            for unit in ("day", "hour") if notation.kind == "date" else ():
                clock = replace(timeline.clock, column=name, notation=notation, unit=unit)
                dated = dated_files(timeline, clock, self.dataset)
                if (np.diff([period.at for period in dated.periods]) > 0).all():
                    return dated
        return timeline

    @cached_property
    def _sampled(self) -> dict[str, Notation]:
        """The columns that are read, and the one whose dates make the periods."""
        clock = self.clock
        if clock and clock.column and clock.notation and clock.is_dated:
            return {clock.column: clock.notation, **self.notations}
        return dict(self.notations)

    def cycles_within_periods(self, names: Iterable[str]) -> tuple[Calendar, ...]:
        """Give the cycles of these columns' dates that move on within most periods.

        A history has one figure for a period, so only a model can follow the hours of a day.
        """
        sample, period = self.sample
        found = []
        for name in names:
            notation = self._sampled.get(name)
            if notation is None or notation.kind != "date" or notation.refusal:
                continue
            has_date = np.isfinite(sample.numbers[name])
            for cycle in CYCLES:
                calendar = Calendar(name, notation=notation, cycle=cycle)
                rows = pl.DataFrame({"period": period, "level": calendar.read(sample)})
                periods = rows.filter(has_date).group_by("period")
                counts = periods.agg(rows=pl.len(), levels=pl.col("level").n_unique())
                levels = counts.filter(pl.col("rows") > 1)["levels"]
                if 2 * (levels > 1).sum() > len(levels):
                    found.append(calendar)
        return tuple(found)

    @cached_property
    def sample(self) -> Drawn:
        notations, na, timeline = self._sampled, self.dataset.na, self.timeline
        share = SAMPLE_ROWS / self.dataset.rows
        drawn = self.drawn_by_contents(share) if self.by_contents and share < 1 else None

        def draw(part: Part) -> list[Drawn]:
            rows = np.arange(part.cells.height) + part.first_row
            if drawn is None:
                chosen = row_uniform(rows, SAMPLE_DRAW) < share
            else:
                chosen = np.isin(rows, drawn)
            chosen &= part.unskipped()
            few = Part(unshared(part.for_reading().filter(pl.Series(chosen))))
            period = timeline.codes(few, rows[chosen]) if timeline else np.zeros(chosen.sum(), int)
            return [Drawn(read_values(few, notations, na), period)]

        values, periods = zip(*self.dataset.parts.sum(draw), strict=True)
        return Drawn(Values.join(values), np.concatenate(periods))

    def drawn_by_contents(self, share: float) -> Ints:
        """Give the numbers of about this share of the rows, and of no more than SAMPLE_ROWS."""
        rows, draws = self._least_draws
        return rows[draws < share]

    @cached_property
    def _least_draws(self) -> tuple[Ints, Floats]:
        """The rows of the largest sample, and the random number that each has by its contents."""
        notations, rows = self.notations, self.dataset.rows
        pieces = self.dataset.values_for_many_passes(notations, costly=False)
        numbers = sorted(name for name, notation in notations.items() if notation.kind != "text")
        keyed = with_keys(pieces, list(notations), rows=rows, measures=numbers)

        def draw(piece: Values) -> tuple[Ints, Floats]:
            draws = piece.uniform(SAMPLE_DRAW)
            at = np.flatnonzero(draws < SAMPLE_ROWS / rows)
            return at + piece.first_row, draws[at]

        drawn, draws = zip(*keyed.map(draw), strict=True)
        return np.concatenate(drawn), np.concatenate(draws)

    @property
    def roles(self) -> dict[str, Role]:
        """Of every column, in the table's order."""
        return {name: role for name, (role, _) in self._found.items()}

    @property
    def moving(self) -> set[str]:
        """The columns that change between periods. A history follows them, so no model need."""
        return {name for name, (_, moves) in self._found.items() if moves and self.clock}

    @cached_property
    def _found(self) -> dict[str, tuple[Role, bool]]:
        (sample, period), rows = self.sample, self.dataset.rows
        dates = [sample.local_time(n) for n, way in self.notations.items() if way.kind == "date"]
        given = dict(self.given)
        if self.clock and not self.clock.per_file:
            given[str(self.clock.column)] = "time"

        def find(name: str) -> tuple[Role, bool]:
            if name in given or name not in self.notations:
                return given.get(name, "ignore"), given.get(name) == "time"
            role = role_of(name, self.notations[name], sample, rows, dates)
            if self.clock is None or self.notations[name].kind == "date":
                return role, role == "time"
            if (column := sample.texts.get(name)) is None:
                numbers = sample.numbers[name]
                column = pl.Series(np.where(np.isfinite(numbers), numbers, np.nan)).fill_nan(None)
            return over_periods(role, column, period)

        return {name: find(name) for name in self.dataset.columns}
