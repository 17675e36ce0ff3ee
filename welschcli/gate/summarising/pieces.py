"""A run of a batch's rows, as a reference sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, Values, as_text, read_values, without_gaps
from welschcli.design.groups import TEXT, Grouping
from welschcli.design.periods import Timeline
from welschcli.estimator.arrays import Floats, Ints, Keys, Mask
from welschcli.estimator.rows.block import row_uniform
from welschcli.gate.columns import KnownColumn
from welschcli.gate.digests import folded
from welschcli.gate.history import MOST_HOURS
from welschcli.gate.scorers.base import Scorer
from welschcli.gate.scorers.scored import Scored
from welschcli.model.flags import REPORTED
from welschcli.model.model import Model
from welschcli.readers.part import Part

# Centres and spreads come from a sample of each period: of so many rows, if all the periods
# together then stay within the total. Counts come from every row.
LEAST_SAMPLE = 500
MOST_SAMPLE = 20_000
TOTAL_SAMPLE = 200_000
# Of trusted rows, about so many are scored beside the sample.
SCORED_ROWS = 100_000


@dataclass(frozen=True)
class Plan:
    """How to read and score one table. Names are the reference's, unless said."""

    scorer: Scorer
    columns: tuple[KnownColumn, ...]  # those to summarise
    notations: Mapping[str, Notation]
    na: tuple[str, ...]
    rows: int
    timeline: Timeline | None = None  # under the table's own names, as is `by`
    by: Grouping | None = None
    spelling: Mapping[str, str] = field(default_factory=dict)  # the table's name for each
    trusted: bool = False  # these are the rows that the models were fitted on
    top: int = REPORTED  # how many of the worst rows to keep
    old_columns: tuple[KnownColumn, ...] = ()  # as in `History`

    def column(self, name: str | None) -> KnownColumn:
        return self._by_name[str(name)]

    @cached_property
    def _by_name(self) -> dict[str, KnownColumn]:
        return {column.name: column for column in self.columns}

    @property
    def passed_over(self) -> int:
        """How many of the first trusted periods are too old to keep. They are summed as one."""
        if not (self.timeline and self.trusted):
            return 0
        return max(len(self.timeline.periods) - MOST_HOURS, 0)

    @property
    def by_name(self) -> str:
        """The reference's name for the column of --by, if it has one, or else the table's."""
        assert self.by is not None
        known = (name for name, own in self.spelling.items() if own == self.by.name)
        return next(known, self.by.name)

    def level_names(self, model: Model, column: str) -> tuple[str, ...]:
        """Return the levels of one of a model's labels, or else those of --by."""
        own = (factor.levels for factor in model.encoding.factors if factor.key == column)
        return next(own, None) or tuple(self.by.levels if self.by else ())

    @cached_property
    def period_rows(self) -> Ints:
        """The rows in each period. A table without periods counts as one."""
        if self.timeline is None:
            return np.array([self.rows])
        starts = [0, *range(self.passed_over + 1, len(self.timeline.rows))]
        return np.add.reduceat(self.timeline.rows, starts)

    @property
    def period_count(self) -> int:
        return len(self.period_rows)

    @cached_property
    def sampled_shares(self) -> Floats:
        """The chance that a row of each period is in the sample. It may be over 1."""
        wanted = np.clip(TOTAL_SAMPLE / self.period_count, LEAST_SAMPLE, MOST_SAMPLE)
        return wanted / self.period_rows


@dataclass(frozen=True)
class Piece:
    """What checkers see of one part of a table. Each thing is worked out when first asked for.

    An array has an entry for each row, but a `scored` one only for each `chosen` row.
    """

    plan: Plan
    part: Part

    @cached_property
    def _cells(self) -> pl.DataFrame:
        cells = self.part.for_reading()
        plan = self.plan
        names = dict.fromkeys([*plan.notations, *(column.name for column in plan.columns)])
        return pl.DataFrame([cells[plan.spelling.get(name, name)].alias(name) for name in names])

    @cached_property
    def values(self) -> Values:
        part = Part(
            self._cells, self.part.first_row, self.part.skipped, filtered=self.part.filtered
        )
        return read_values(part, self.plan.notations, self.plan.na)

    @cached_property
    def unskipped(self) -> Mask:
        """The rows that are neither skipped by the reader nor filtered. Only those are counted."""
        return self.values.unskipped()

    @cached_property
    def _placed(self) -> tuple[Ints, Mask]:
        """Each row's period in the timeline, and the rows whose own cell gave none."""
        if self.plan.timeline is None:
            return np.zeros(self.values.height, np.int64), np.zeros(self.values.height, bool)
        return self.plan.timeline.placed(self.part)

    @cached_property
    def period(self) -> Ints:
        """Each row's period, as an index into `Plan.period_rows`."""
        return np.maximum(self._placed[0] - self.plan.passed_over, 0)

    def count(self, rows: Mask) -> Ints:
        """Count these rows in each period."""
        return np.bincount(self.period[rows & self.unskipped], minlength=self.plan.period_count)

    @cached_property
    def row_counts(self) -> Ints:
        """The number of rows in each period."""
        return self.count(self.unskipped)

    def count_values(self, name: str) -> Ints:
        """Count the rows in each period that have a value in this column."""
        return self.row_counts - self.count(np.isnan(self.numbers[name]))

    @cached_property
    def rows_by_period(self) -> dict[int, Ints]:
        """The indices of the rows of each period that has any."""
        rows = np.flatnonzero(self.unskipped)
        rows = rows[np.argsort(self.period[rows], kind="stable")]
        present, starts = np.unique(self.period[rows], return_index=True)
        return dict(zip(present.tolist(), np.split(rows, starts)[1:], strict=True))

    @cached_property
    def _uniforms(self) -> Floats:
        """A random number from 0 to 1 for each row, the same in every engine."""
        return row_uniform(np.arange(self.values.height) + self.part.first_row)

    @cached_property
    def sampled(self) -> Mask:
        return (self._uniforms < self.plan.sampled_shares[self.period]) & self.unskipped

    @cached_property
    def chosen(self) -> Ints | slice:
        """The rows that are scored: all of a new table, and enough of a trusted one."""
        if not self.plan.trusted or self.plan.rows <= SCORED_ROWS:
            return slice(None)
        more = (self._uniforms < SCORED_ROWS / self.plan.rows) & self.unskipped
        return np.flatnonzero(self.sampled | more)

    @cached_property
    def scored_period(self) -> Ints:
        return self.period[self.chosen]

    @cached_property
    def is_counted(self) -> Mask | slice:
        """Those of the scored rows whose status counts: all but the filtered."""
        filtered = self.part.filtered
        return slice(None) if filtered is None else ~filtered[self.chosen]

    def count_scored(self, rows: Mask) -> Ints:
        """Count these of the scored rows in each period."""
        return np.bincount(self.scored_period[rows], minlength=self.plan.period_count)

    @cached_property
    def scored_values(self) -> Values:
        return self.values if isinstance(self.chosen, slice) else self.values.take(self.chosen)

    @cached_property
    def scored(self) -> Scored:
        plan = self.plan
        return plan.scorer.score(self.scored_values, plan.top, trusted=plan.trusted)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every column's cells, with NaN in the gaps. Text is stood for by a hash of it."""
        return {column.name: self._as_numbers(column) for column in self.plan.columns}

    def _as_numbers(self, column: KnownColumn) -> Floats:
        if column.name in self.values.numbers:
            return column.read(self.values)
        cells = self.values.texts.get(column.name)
        if cells is None:
            cells = as_text(self._cells[column.name])
            if cells.dtype.is_float():
                cells = cells.cast(pl.Float64).fill_nan(None)
            elif cells.dtype == pl.String:
                cells = without_gaps(cells, self.plan.na)
        # A float holds 53 bits.
        hashes = (cells.hash().to_numpy() >> np.uint64(11)).astype(float)
        gaps = cells.is_null().to_numpy()
        timeline = self.plan.timeline
        if timeline and timeline.clock.column == self.plan.spelling.get(column.name, column.name):
            gaps = gaps | self._placed[1]
        return np.where(gaps, np.nan, hashes)

    @cached_property
    def levels(self) -> dict[str, Ints]:
        """The `KnownColumn.codes` of each label."""
        labels = (c for c in self.plan.columns if c.role == "label" and c.notation)
        return {column.name: column.codes(self.values) for column in labels}

    def in_new_levels(self, column: KnownColumn) -> Mask:
        """Mark the rows whose level is new.

        Among trusted rows, those are the levels that were seen only once: new ones turn up about
        as often as they did (Good and Turing).
        """
        codes = self.levels[column.name]
        if self.plan.timeline is None and column.name in self.scored.unseen:
            unseen = np.zeros(len(codes), bool)
            unseen[self.chosen] = self.scored.unseen[column.name]
            return unseen & (codes >= 0)
        if self.plan.trusted:
            return codes >= len(column.levels)
        return codes >= len(column.levels) + len(column.seldom)

    def groups(self, target: str) -> dict[str, Ints]:
        """Code each scored row's level, in each of one model's labels and in --by. −1 is none."""
        factors = self.plan.scorer.column_models[target].encoding.factors
        found = {factor.key: factor.codes(self.scored_values) for factor in factors}
        if by := self.plan.by:
            codes = by.codes(read_values(self.part, {by.name: TEXT}, self.plan.na))
            found.setdefault(self.plan.by_name, np.where(codes < by.size, codes, -1))
        return found

    def in_group(self, target: str, column: str, level: str) -> Mask:
        """Mark the rows in one level of one of `groups`."""
        levels = self.plan.level_names(self.plan.scorer.column_models[target], column)
        if level not in levels:
            return np.zeros(self.values.height, bool)
        return self.groups(target)[column] == levels.index(level)

    @cached_property
    def hashes(self) -> Keys:
        """A hash of all of each row's cells. That of a text may change with Polars' version."""
        return folded(self.numbers.values(), self.values.height)
