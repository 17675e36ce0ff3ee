"""A fit as a scorer: it judges each row by its target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values
from welschcli.design.terms.base import RARE
from welschcli.estimator.arrays import Mask
from welschcli.estimator.rows.block import Block
from welschcli.gate.scorers.base import CheckedTable, RowDetails, Scorer
from welschcli.gate.scorers.scored import RowResiduals, Scored, mark_rows
from welschcli.model.aliases import aliased_columns
from welschcli.model.applying import apply_to_table
from welschcli.model.flags import Outlier, count_flags
from welschcli.model.matching import MatchedColumns
from welschcli.model.model import NO_DRIFT, Drift, Model, Status
from welschcli.model.plots.pictures import Points, thinned_points
from welschcli.model.predicting import FitPredictor
from welschcli.model.rows import judged_rows
from welschcli.model.units import estimates
from welschcli.notices import counted


@dataclass(frozen=True)
class FitScorer(Scorer):
    model: Model

    @property
    def description(self) -> str:
        terms = counted(len(self.model.active), "term")
        rows = counted(self.model.rows, "row")
        return f"{self.model.encoding.target.label}: {terms}, from {rows}"

    @property
    def target(self) -> str:
        return self.model.encoding.target.name

    @property
    def cutoff(self) -> float:
        return self.model.cutoff

    def with_cutoff(self, cutoff: float) -> Self:
        return replace(self, model=replace(self.model, cutoff=cutoff))

    def with_drifts(self, drifts: Mapping[str, Drift]) -> Self:
        return replace(self, model=replace(self.model, drift=drifts.get(self.target, NO_DRIFT)))

    @property
    def is_adapted(self) -> bool:
        return self.model.adapted

    @property
    def column_models(self) -> dict[str, Model]:
        return {self.target: self.model}

    @property
    def training_outlier_share(self) -> float:
        return self.model.outlier_share

    def coefficients(self) -> pl.DataFrame:
        model = self.model
        terms = [model.encoding.regressors[index].name for index in model.active]
        values = estimates(model.encoding, model.beta)[model.active]
        return pl.DataFrame({"term": terms, "estimate": values})

    @property
    def needed(self) -> dict[str, Notation]:
        return self.model.encoding.notations()

    @property
    def aliased(self) -> dict[str, Notation]:
        return aliased_columns(self.model)

    @property
    def na(self) -> tuple[str, ...]:
        return self.model.encoding.na

    @property
    def skips_gaps_in(self) -> list[str]:
        return [self.target, *(term.key for term in self.model.encoding.numerics if not term.fill)]

    @property
    def skips_new_levels_in(self) -> list[str]:
        encoding = self.model.encoding
        names = [factor.name for factor in encoding.factors if RARE not in factor.levels]
        if encoding.absorbed and not encoding.absorbed.takes_any:
            names.append(encoding.absorbed.name)
        return names

    def usual_gaps(self, in_baseline: Mapping[str, float]) -> dict[str, float]:
        return {term.key: term.fill.share for term in self.model.encoding.numerics if term.fill}

    @property
    def has_effects_of(self) -> set[str]:
        return {term.key for term in self.model.encoding.with_levels}

    @property
    def has_untested_slopes_on(self) -> set[str]:
        if self.model.adapted:  # The search has left out the slopes that do not matter.
            return set()
        encoding = self.model.encoding
        fitted = {encoding.regressors[index].term for index in self.model.active}
        return {term.key for term in encoding.numerics if term.key in fitted}

    def match(self, dataset: Dataset) -> MatchedColumns:
        return apply_to_table(self.model, dataset, self.needed).columns

    def usable(self, values: Values) -> Mask:
        return self.model.encoding.usable(values)

    def score(self, values: Values, top: int, *, trusted: bool) -> Scored:
        encoding = self.model.encoding
        scores = self.model.score_values(values)
        status = np.full(values.height, Status.SKIPPED)
        worst: list[Outlier] = []
        unsure: dict[str, Mask] = {}
        not_estimable = np.zeros((2, values.height), bool)
        for each in scores:
            at = each.block.row - values.first_row
            status[at] = each.status
            not_estimable[:, at] = each.not_estimable, each.not_estimable & each.beyond_cutoff
            if not trusted:
                mark_rows(unsure, each.unsure_of, each, values)
                worst += count_flags(each, top).worst.outliers()

        unseen = {}
        if absorbed := encoding.absorbed:
            rows_in_level = np.append(absorbed.rows, np.int64(0))[absorbed.codes(values)]
            # Left out, a trusted row that is alone in its level would be in a new one.
            unseen[absorbed.name] = rows_in_level <= (1 if trusted else 0)
        residuals = RowResiduals.of(scores, values, trusted=trusted)
        return Scored(
            status=status,
            size=np.abs(self.model.drift.applied_to(residuals.z)),
            residuals={self.target: residuals},
            unsure=unsure,
            worst=worst,
            unseen=unseen,
            not_estimable=not_estimable,
        )

    def details(
        self, table: CheckedTable, worst: Sequence[Outlier], *, top: int, explain: bool
    ) -> RowDetails:
        name_suspects = None
        if explain:
            from welschcli.scanning.explaining import explain_outliers

            used = {name: way for name, way in table.needed.items() if name in self.needed}
            worst, name_suspects = explain_outliers(table.dataset, used, self.model, worst)
        rows = judged_rows(table.dataset, table.needed, self.model, name_suspects)
        return RowDetails(tuple(worst), rows)

    def points(self, table: CheckedTable, rows_used: int) -> Points:
        model = self.model

        def estimable(values: Values) -> list[Block]:
            """The other rows have no residual to draw."""
            return [each.block.take(~each.not_estimable) for each in model.score_values(values)]

        blocks = table.dataset.values(table.needed).expand(estimable)
        return thinned_points(blocks, rows_used, model)

    def predictor(self) -> FitPredictor:
        return FitPredictor(self.model)
