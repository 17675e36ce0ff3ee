"""A run of a batch's rows, as a reference sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, Values, as_text, read_values, without_gaps
from welschcli.design.groups import TEXT, Grouping
from welschcli.design.periods import Timeline
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.rows.block import row_uniform
from welschcli.gate.columns import KnownColumn
from welschcli.gate.history import MOST_HOURS
from welschcli.gate.summarising.scoring import Scored, score
from welschcli.model.flags import REPORTED
from welschcli.model.model import Model
from welschcli.readers.part import Part
from welschcli.scanning.scanner import Scanner

# Centres and spreads come from a sample of each period: of so many rows, if all the periods
# together then stay within the total. Counts come from every row.
LEAST_SAMPLE, MOST_SAMPLE, TOTAL_SAMPLE = 500, 20_000, 200_000
# Of trusted rows, about so many are scored beside the sample.
SCORED_ROWS = 100_000


@dataclass(frozen=True)
class Plan:
    """How to read and score one table. Names are the reference's, unless said."""

    models: Model | Scanner
    columns: tuple[KnownColumn, ...]  # those to summarise
    notations: Mapping[str, Notation]
    na: tuple[str, ...]
    rows: int
    timeline: Timeline | None = None  # under the table's own names, as is `by`
    by: Grouping | None = None
    spelling: Mapping[str, str] = field(default_factory=dict)  # the table's name for each
    trusted: bool = False
    top: int = REPORTED

    @property
    def passed_over(self) -> int:
        """The first few trusted periods may be too old to keep. They are summed as one."""
        return (
            max(len(self.timeline.periods) - MOST_HOURS, 0) if self.timeline and self.trusted else 0
        )

    @property
    def by_name(self) -> str:
        assert self.by is not None
        return next(
            (name for name, own in self.spelling.items() if own == self.by.name), self.by.name
        )

    def level_names(self, model: Model, column: str) -> tuple[str, ...]:
        """Of one of a model's labels, or else of --by."""
        own = (factor.levels for factor in model.encoding.factors if factor.key == column)
        return next(own, None) or tuple(self.by.levels if self.by else ())

    @cached_property
    def period_rows(self) -> Ints:
        if self.timeline is None:
            return np.array([self.rows])
        return np.add.reduceat(
            self.timeline.rows, [0, *range(self.passed_over + 1, len(self.timeline.rows))]
        )

    @cached_property
    def sampled_shares(self) -> Floats:
        return (
            np.clip(TOTAL_SAMPLE / len(self.period_rows), LEAST_SAMPLE, MOST_SAMPLE)
            / self.period_rows
        )


@dataclass(frozen=True)
class Piece:
    """Each figure is worked out when it is first asked for."""

    plan: Plan
    part: Part

    @cached_property
    def _cells(self) -> pl.DataFrame:
        cells, plan = self.part.for_reading(), self.plan
        names = dict.fromkeys([*plan.notations, *(column.name for column in plan.columns)])
        return pl.DataFrame([cells[plan.spelling.get(name, name)].alias(name) for name in names])

    @cached_property
    def values(self) -> Values:
        part = Part(self._cells, self.part.first_row, self.part.skipped)
        return read_values(part, self.plan.notations, self.plan.na)

    @cached_property
    def _placed(self) -> tuple[Ints, Mask]:
        if (timeline := self.plan.timeline) is None:
            return np.zeros(self.values.height, np.int64), np.zeros(self.values.height, bool)
        return timeline.placed(self.part)

    @cached_property
    def period(self) -> Ints:
        return np.maximum(self._placed[0] - self.plan.passed_over, 0)

    @cached_property
    def _tickets(self) -> Floats:
        return row_uniform(np.arange(self.values.height) + self.part.first_row)

    @cached_property
    def sampled(self) -> Mask:
        return (self._tickets < self.plan.sampled_shares[self.period]) & self.values.unskipped()

    @cached_property
    def chosen(self) -> Ints | slice:
        """The rows that are scored."""
        if not self.plan.trusted or self.plan.rows <= SCORED_ROWS:
            return slice(None)
        more = (self._tickets < SCORED_ROWS / self.plan.rows) & self.values.unskipped()
        return np.flatnonzero(self.sampled | more)

    @cached_property
    def scored_values(self) -> Values:
        return self.values if isinstance(self.chosen, slice) else self.values.take(self.chosen)

    @cached_property
    def scored(self) -> Scored:
        plan = self.plan
        return score(plan.models, self.scored_values, plan.top, trusted=plan.trusted)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every column's cells, with NaN in the gaps. Text is stood for by a hash of it."""
        return {column.name: self._as_numbers(column) for column in self.plan.columns}

    def _as_numbers(self, column: KnownColumn) -> Floats:
        if column.name in self.values.numbers:
            return column.read(self.values)
        if (cells := self.values.texts.get(column.name)) is None:
            cells = as_text(self._cells[column.name])
            if cells.dtype.is_numeric():
                cells = cells.cast(pl.Float64).fill_nan(None) if cells.dtype.is_float() else cells
            elif cells.dtype == pl.String:
                cells = without_gaps(cells, self.plan.na)
        hashes = (cells.hash().to_numpy() >> np.uint64(11)).astype(float)
        gaps, timeline = cells.is_null().to_numpy(), self.plan.timeline
        if timeline and timeline.clock.column == self.plan.spelling.get(column.name, column.name):
            gaps = gaps | self._placed[1]
        return np.where(gaps, np.nan, hashes)

    @cached_property
    def levels(self) -> dict[str, Ints]:
        """Each label's place among its column's levels: −1 in a gap, and past them all if new."""
        found = {}
        for column in (c for c in self.plan.columns if c.role == "label" and c.notation):
            known, labels = pl.Enum([*column.levels, *column.seldom]), column.labels(self.values)
            places = labels.cast(known, strict=False).to_physical().cast(pl.Int64)
            codes = places.fill_null(len(known.categories)).to_numpy()
            found[column.name] = np.where(labels.is_null().to_numpy(), -1, codes)
        return found

    def in_new_levels(self, column: KnownColumn) -> Mask:
        """New levels turn up about as often as levels were seen only once (Good and Turing)."""
        codes = self.levels[column.name]
        if self.plan.timeline is None and column.name in self.scored.unseen:
            unseen = np.zeros(len(codes), bool)
            unseen[self.chosen] = self.scored.unseen[column.name]
            return unseen & (codes >= 0)
        return codes >= len(column.levels) + (0 if self.plan.trusted else len(column.seldom))

    def changed(self, column: KnownColumn) -> Mask:
        """The rows in which a constant column holds something else."""
        if isinstance(column.constant, str):
            return self.levels[column.name] > 0
        numbers = self.numbers[column.name]
        return ~np.isnan(numbers) & (numbers != column.constant)

    def fractions(self, name: str) -> Mask:
        """A month or an hour may take any new value, but not one between two whole numbers."""
        return np.nan_to_num(self.numbers[name], posinf=0, neginf=0) % 1 > 0

    def groups(self, target: str) -> dict[str, Ints]:
        """Each scored row's level, in each of one model's labels and in --by."""
        scores, values = self.scored.residuals[target].scores, self.scored_values
        factors = scores[0].model.encoding.factors if scores else []
        found = {factor.key: factor.codes(values) for factor in factors}
        if by := self.plan.by:
            codes = by.codes(read_values(self.part, {by.name: TEXT}, self.plan.na))
            found.setdefault(self.plan.by_name, np.where(codes < by.size, codes, -1))
        return found

    def in_group(self, target: str, column: str, level: str) -> Mask:
        levels = (
            self.plan.level_names(self.scored.residuals[target].scores[0].model, column)
            if self.scored.residuals[target].scores
            else ()
        )
        return (
            self.groups(target)[column] == levels.index(level)
            if level in levels
            else np.zeros(self.values.height, bool)
        )

    @cached_property
    def hashes(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each row's measures and labels, which is the same in any run; and of all its cells."""
        lasting = [c.name for c in self.plan.columns if c.is_lasting and c.notation]
        hashes = np.zeros(self.values.height, np.uint64)
        for name in lasting:
            _fold(hashes, self.levels[name] if name in self.values.texts else self.numbers[name])
        whole = hashes.copy()
        for name, numbers in self.numbers.items():
            if name in self.values.texts or name not in lasting:
                _fold(whole, numbers)
        return hashes, whole


def _fold(hashes: np.ndarray, cells: Floats | Ints) -> None:
    hashes ^= np.ascontiguousarray(cells).view(np.uint64)
    hashes ^= hashes >> np.uint64(31)
    hashes *= np.uint64(0x9E3779B97F4A7C15)
    hashes ^= hashes >> np.uint64(29)
    hashes += np.uint64(0x632BE59BD9B4E019)
