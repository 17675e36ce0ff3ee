"""A text column with very many levels, absorbed in the models of the columns that go by it.

Such a column, like a firm in a panel of firms, has too many levels to be a predictor, and the
scan's sample has too few rows of each. So a second sample is drawn, of whole levels. It shows which
columns go by the levels, and gives their shapes. Those models are then fitted on the whole table.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.adapt.panel import LevelIndicators, with_absorbed
from welschcli.adapt.sample import draw_levels
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.keys import keys_of, with_keys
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
from welschcli.scanning.learning.predictors import PredictorScreen
from welschcli.scanning.scanner import Scanner

# The levels matter to a column if they explain this share of the variance that its model leaves.
MATTERS = 0.4
# With fewer degrees of freedom left, that share is mostly chance.
LEAST_DEGREES = 100


@dataclass(frozen=True)
class Panel:
    """A table's one column of very many levels, with a sample of whole levels."""

    column: Column
    evidence: Sequence[Column]  # the other columns that may be predictors
    table: Dataset
    indicators: LevelIndicators  # of the sampled levels
    sample: Values  # their rows

    @classmethod
    def find(cls, columns: Sequence[Column], sample: Values, table: Dataset) -> "Panel | None":
        """Look for such a column. The table is read only if the scan's `sample` suggests one."""
        texts = (column.name for column in columns if column.name in sample.texts)
        candidates = {name: TEXT for name in texts if sample.texts[name].n_unique() > MOST_LEVELS}
        if not candidates:
            return None
        name = worth_absorbing(table.values(candidates).sum(_profiles), MOST_LEVELS)
        if not name:
            return None

        blank = Grouping(name, takes_any=True)
        counts = table.values({name: TEXT}).sum(
            lambda piece: blank.counted(piece, piece.unskipped())
        )
        column = next(column for column in columns if column.name == name)
        evidence = [other for other in columns if other.is_evidence and other.name != name]
        values = _values(table, [column, *evidence])
        names = [other.name for other in (column, *evidence)]
        measures = sorted(name for name in names if name in sample.numbers)
        keyed = with_keys(values, names, rows=table.rows, measures=measures)
        levels, rows = draw_levels(keyed, blank.with_levels(counts))
        rows = rows.take(np.argsort(keys_of(rows)))
        return cls(column, evidence, table, LevelIndicators(levels), rows)

    def absorbed_in(self, scanner: Scanner, margins: Mapping[str, Margin]) -> Scanner:
        """Replace each of the scanner's models that the levels add much to.

        Its predictors are chosen again, by what they explain within the levels.
        """
        known = self.sample.select([column.name for column in self.evidence])
        scores = {
            name: self._within_levels(margins[name].score(numbers))
            for name, numbers in known.numbers.items()
        }
        screen = PredictorScreen(scores, known.texts)
        models = []
        for model in progress.track(f"Absorbing {self.column.name}", scanner.models):
            if self._matters_to(model, scores):
                names = screen.best(model.name, judgeable(model.column, self.sample))
                with progress.muted():
                    model = replace(model, model=self._fit_with_effects(model, names))
            models.append(model)

        columns = scanner.columns
        if self.column not in columns and any(model.model.effects for model in models):
            columns = (*columns, self.column)
        return replace(scanner, columns=columns, models=tuple(models))

    def _within_levels(self, numbers: Floats) -> Floats:
        """Subtract from each number the mean of its level. Gaps stay gaps."""
        frame = pl.DataFrame(
            {"x": numbers, "level": self.indicators.codes(self.sample)}, nan_to_null=True
        )
        return frame.select(pl.col("x") - pl.col("x").mean().over("level"))["x"].to_numpy()

    def _matters_to(self, model: ColumnModel, scores: Mapping[str, Floats]) -> bool:
        """Compare the variance of a model's z within the levels with their whole variance.

        `scores` are the numeric columns' normal scores, within the levels.
        """
        if model.column.has_few_values or model.lookup:
            return False
        judged = model.judge(self.sample)
        rows = judged.noise > 0
        degrees = np.count_nonzero(rows) - self.indicators.grouping.size - len(model.predictors)
        if degrees < LEAST_DEGREES:
            return False
        z = np.where(rows, bounded(judged.z), np.nan)
        # Within levels the slopes may be quite different, so they are fitted again.
        predictors = [np.nan_to_num(scores[name]) for name in model.predictors if name in scores]
        x = np.array([np.ones(len(z)), *predictors]).T[rows]
        within = self._within_levels(z)[rows]
        residuals = within - x @ np.linalg.lstsq(x, within)[0]
        return bool(residuals @ residuals / degrees < (1 - MATTERS) * np.nanvar(z))

    def _fit_with_effects(self, old: ColumnModel, names: Sequence[str]) -> Model:
        """Fit a column on these predictors and the levels: first on the sample, then the table."""
        # Few tables need this, and it brings in all of the estimator.
        from welschcli.scanning.learning.absorbed import with_effects

        column = old.column
        predictors = [other for other in self.evidence if other.name in names]
        all_rows = np.ones(self.sample.height, bool)
        shape = choose_shape(
            column, predictors, self.sample, all_rows, old.model.cutoff, indicators=self.indicators
        )
        pilot = fit_column(shape, self.sample, all_rows)

        blank = Grouping(self.column.name, takes_any=True)
        encoding = with_absorbed(pilot.encoding, like=replace(old.model.encoding, absorbed=blank))
        # The column's point masses are not fitted, so they are read as gaps.
        target = replace(column, sentinels=column.sentinels + column.point_masses)
        values = _values(self.table, [self.column, target, *predictors])
        return with_effects(pilot, encoding, values)


def _profiles(values: Values) -> dict[str, ColumnProfile]:
    """Count the filled cells and the distinct labels of each text column, in one piece."""
    texts = {name: column.drop_nulls() for name, column in values.texts.items()}
    return {name: ColumnProfile(len(x), distinct=Distinct.of(x)) for name, x in texts.items()}


def _values(table: Dataset, columns: Sequence[Column]) -> Partitions[Values]:
    """Return these columns of the whole table, with their sentinels read as gaps."""
    values = table.values({column.name: column.notation for column in columns})
    return View(values, lambda piece: without_sentinels(piece, columns))
