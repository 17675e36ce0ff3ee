"""A text column with very many levels, absorbed in the models of the columns that go by it.

The sample has too few rows of each level, so these models are fitted on the whole table.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.adapt.panel import StandIn, absorbing, sample_levels
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Values
from welschcli.design.groups import TEXT, Grouping
from welschcli.design.learn_groups import worth_absorbing
from welschcli.design.profile import ColumnProfile, Distinct
from welschcli.engines.partitions import Partitions, View
from welschcli.estimator.arrays import Floats
from welschcli.model.model import Model
from welschcli.scanning.column_model import ColumnModel
from welschcli.scanning.columns import MOST_LEVELS, Column, without_sentinels
from welschcli.scanning.copula import Margin, bounded
from welschcli.scanning.learning.fitting import choose_shape, fit_column, judgeable
from welschcli.scanning.learning.predictors import Screen

# The levels matter to a column when they account for this share of what its model leaves.
MATTERS = 0.4
# With fewer degrees of freedom left, that share is mostly chance.
LEAST_FREE = 100


@dataclass(frozen=True)
class Panel:
    column: Column
    evidence: Sequence[Column]
    table: Dataset
    stand_in: StandIn
    sample: Values  # of whole levels

    @classmethod
    def find(cls, columns: Sequence[Column], sample: Values, table: Dataset) -> "Panel | None":
        names = (column.name for column in columns if column.name in sample.texts)
        texts = {name: TEXT for name in names if sample.texts[name].n_unique() > MOST_LEVELS}
        name = texts and worth_absorbing(table.values(texts).sum(_profiles), MOST_LEVELS)
        if not name:
            return None
        draft = Grouping(name, takes_any=True)
        counts = table.values({name: TEXT}).sum(
            lambda piece: draft.counted(piece, piece.unskipped())
        )
        evidence = [column for column in columns if column.is_evidence and column.name != name]
        column = next(column for column in columns if column.name == name)
        values = _values(table, [column, *evidence])
        return cls(column, evidence, table, *sample_levels(values, draft.with_levels(counts)))

    def improved(
        self, models: Sequence[ColumnModel], margins: Mapping[str, Margin]
    ) -> tuple[ColumnModel, ...]:
        """The same models, but for those that the levels add much to."""
        known = self.sample.select([column.name for column in self.evidence])
        scores = {name: self._within(margins[name].score(x)) for name, x in known.numbers.items()}
        screen, found = Screen(scores, known.texts), []
        for model in progress.track(f"Absorbing {self.column.name}", models):
            if self._matters(model, scores):
                names = screen.best(model.name, judgeable(model.column, self.sample))
                with progress.muted():
                    model = replace(model, model=self._fitted(model, names))
            found.append(model)
        return tuple(found)

    def _within(self, numbers: Floats) -> Floats:
        """Less the mean of each level."""
        frame = pl.DataFrame(
            {"x": numbers, "level": self.stand_in.codes(self.sample)}, nan_to_null=True
        )
        return frame.select(pl.col("x") - pl.col("x").mean().over("level"))["x"].to_numpy()

    def _matters(self, model: ColumnModel, scores: Mapping[str, Floats]) -> bool:
        judged = model.judge(self.sample)
        rows = judged.noise > 0
        free = np.count_nonzero(rows) - self.stand_in.grouping.size - len(model.predictors)
        if model.column.has_few_values or model.lookup or free < LEAST_FREE:
            return False
        z = np.where(rows, bounded(judged.z), np.nan)
        # Within levels the slopes may be quite different, so they are fitted again.
        others = [np.nan_to_num(scores[name]) for name in model.predictors if name in scores]
        x, left = np.array([np.ones(len(z)), *others]).T[rows], self._within(z)[rows]
        left = left - x @ np.linalg.lstsq(x, left)[0]
        return bool(left @ left / free < (1 - MATTERS) * np.nanvar(z))

    def _fitted(self, old: ColumnModel, names: Sequence[str]) -> Model:
        # Few tables need this, and it brings in all of the estimator.
        from welschcli.scanning.learning.absorbed import with_effects

        column, sample, every, rows = old.column, self.sample, np.ones(1, bool), self.table.rows
        predictors = [other for other in self.evidence if other.name in names]
        shaped = choose_shape(
            column, predictors, sample, every, rows, old.model.cutoff, stand_in=self.stand_in
        )
        pilot = fit_column(shaped, sample, every)
        draft = Grouping(self.column.name, takes_any=True)
        encoding = absorbing(pilot.encoding, replace(old.model.encoding, absorbed=draft))
        values = _values(
            self.table,
            [self.column, replace(column, sentinels=column.sentinels + column.piles), *predictors],
        )
        return with_effects(pilot, encoding, values)


def _profiles(values: Values) -> dict[str, ColumnProfile]:
    texts = {name: column.drop_nulls() for name, column in values.texts.items()}
    return {name: ColumnProfile(len(x), distinct=Distinct.of(x)) for name, x in texts.items()}


def _values(table: Dataset, columns: Sequence[Column]) -> Partitions[Values]:
    values = table.values({column.name: column.notation for column in columns})
    return View(values, lambda piece: without_sentinels(piece, columns))
