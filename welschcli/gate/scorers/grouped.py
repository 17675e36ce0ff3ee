"""The fits of `fit --by` as one scorer: it judges each row by the fit of its own group."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.subset import Subset
from welschcli.dataset.values import Notation, Values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.terms.factor import Factor
from welschcli.estimator.arrays import Ints, Mask
from welschcli.gate.scorers.base import CheckedTable, RowDetails, Scorer
from welschcli.gate.scorers.fit import FitScorer
from welschcli.gate.scorers.scored import RowResiduals, Scored
from welschcli.model.aliases import aliased_columns
from welschcli.model.flags import Outlier, worst_first
from welschcli.model.grouped.applying import GroupModels
from welschcli.model.grouped.rows import rows_by_group
from welschcli.model.grouped.splitting import runs_of
from welschcli.model.matching import MatchedColumns, with_optional
from welschcli.model.model import NO_DRIFT, Drift, Model, Status
from welschcli.model.rows import SuspectNamer, judged_rows
from welschcli.notices import counted


@dataclass(frozen=True)
class GroupedScorer(Scorer):
    """A row whose group has no fit is skipped, as one in a new level is."""

    models: GroupModels

    @cached_property
    def _fits(self) -> list[FitScorer]:
        return [FitScorer(model) for _, model in self.models.members]

    @cached_property
    def _grouping(self) -> Grouping:
        return self.models.grouping()

    @property
    def description(self) -> str:
        groups = counted(len(self._fits), "group")
        rows = counted(self._stand_in.rows, "row")
        return f"{self.target} by {self.models.by}: {groups}, from {rows}"

    @property
    def target(self) -> str:
        return self._fits[0].target

    @property
    def cutoff(self) -> float:
        return self._fits[0].cutoff

    def with_cutoff(self, cutoff: float) -> Self:
        return self._with_each(lambda model: replace(model, cutoff=cutoff))

    def with_drifts(self, drifts: Mapping[str, Drift]) -> Self:
        drift = drifts.get(self.target, NO_DRIFT)
        return self._with_each(lambda model: replace(model, drift=drift))

    def _with_each(self, changed: Callable[[Model], Model]) -> Self:
        members = tuple(each._replace(model=changed(each.model)) for each in self.models.members)
        return replace(self, models=replace(self.models, members=members))

    @property
    def is_adapted(self) -> bool:
        return self._fits[0].is_adapted

    @property
    def column_models(self) -> dict[str, Model]:
        return {self.target: self._stand_in}

    @cached_property
    def _stand_in(self) -> Model:
        """One model to stand for all, which never scores a row.

        It tells the gate what the fits go by, and has the groups as a label, so that each is
        followed by itself. The groups' scales differ, so it has none.
        """
        models = [fit.model for fit in self._fits]
        numerics = {term.key: term for model in models for term in model.encoding.numerics}
        groups = Factor(self.models.by, tuple(self._grouping.levels))
        rows = sum(model.rows for model in models)
        return Model(
            encoding=Encoding(models[0].encoding.target, (*numerics.values(), groups)),
            active=np.zeros(0, int),
            beta=np.zeros(0),
            covariance=None,
            scale=math.nan,
            resolution=0.0,
            tau=models[0].tau,
            cutoff=self.cutoff,
            rows=rows,
            outlier_share=sum(model.outlier_share * model.rows for model in models) / rows,
            drift=models[0].drift,
        )

    @property
    def training_outlier_share(self) -> float:
        return self._stand_in.outlier_share

    def coefficients(self) -> pl.DataFrame:
        return pl.concat(
            fit.coefficients().select(pl.lit(group).alias("group"), pl.all().exclude("group"))
            for (group, _), fit in zip(self.models.members, self._fits, strict=True)
        )

    @property
    def needed(self) -> dict[str, Notation]:
        return dict(self._needed)

    @cached_property
    def _needed(self) -> dict[str, Notation]:
        return self.models.notations(lambda model: FitScorer(model).needed)

    @property
    def aliased(self) -> dict[str, Notation]:
        every = self.models.notations(aliased_columns)
        return {name: way for name, way in every.items() if name not in self._needed}

    @property
    def na(self) -> tuple[str, ...]:
        return self._fits[0].na

    @property
    def skips_gaps_in(self) -> list[str]:
        return list(dict.fromkeys(name for fit in self._fits for name in fit.skips_gaps_in))

    @property
    def skips_new_levels_in(self) -> list[str]:
        names = (name for fit in self._fits for name in fit.skips_new_levels_in)
        return list(dict.fromkeys([self.models.by, *names]))

    def usual_gaps(self, in_baseline: Mapping[str, float]) -> dict[str, float]:
        shares: dict[str, float] = {}
        for fit in self._fits:
            part = fit.model.rows / self._stand_in.rows
            for name, share in fit.usual_gaps(in_baseline).items():
                shares[name] = shares.get(name, 0.0) + part * share
        return shares

    @property
    def has_effects_of(self) -> set[str]:
        return {self.models.by}.union(*(fit.has_effects_of for fit in self._fits))

    @property
    def has_untested_slopes_on(self) -> set[str]:
        return {name for fit in self._fits for name in fit.has_untested_slopes_on}

    def match(self, dataset: Dataset) -> MatchedColumns:
        whole = with_optional(self.models.matched(self.needed, dataset), self.aliased, dataset)
        of_groups = self.models.in_each_group(
            dataset, whole.spelling[self.models.by], lambda model, own: FitScorer(model).match(own)
        )
        return self.models.with_findings(whole, of_groups)

    def _in_groups(self, values: Values) -> Iterator[tuple[FitScorer, Ints]]:
        """Yield each fit that has rows among these, with the places of its rows."""
        codes = self._grouping.codes(values)
        places = np.flatnonzero(values.unskipped() & (codes < len(self._fits)))
        order, runs = runs_of(codes[places])
        for code, run in runs.items():
            yield self._fits[code], places[order[run]]

    def usable(self, values: Values) -> Mask:
        usable = np.zeros(values.height, bool)
        for fit, rows in self._in_groups(values):
            usable[rows] = fit.usable(values.take(rows))
        return usable

    def score(self, values: Values, top: int, *, trusted: bool) -> Scored:
        height = values.height
        status = np.full(height, Status.SKIPPED)
        z = np.full(height, np.nan)
        fitted = np.full(height, np.nan)
        not_estimable = np.zeros((2, height), bool)
        unsure: dict[str, Mask] = {}
        unseen: dict[str, Mask] = {}
        worst: list[Outlier] = []
        for fit, rows in self._in_groups(values):
            own = fit.score(values.take(rows), top, trusted=trusted)
            status[rows] = own.status
            not_estimable[:, rows] = own.not_estimable
            z[rows] = own.residuals[self.target].z
            # Each fit has its own encoded units, and those of the target are common to all.
            fitted[rows] = fit.model.encoding.target.restore(own.residuals[self.target].fitted)
            for masks, of_group in ((unsure, own.unsure), (unseen, own.unseen)):
                for name, mask in of_group.items():
                    if name not in masks:
                        masks[name] = np.zeros(height, bool)
                    masks[name][rows] = mask
            numbers = rows + values.first_row
            worst += [replace(each, row=int(numbers[each.row - 1])) for each in own.worst]
        return Scored(
            status=status,
            size=np.abs(self._stand_in.drift.applied_to(z)),
            residuals={self.target: RowResiduals(z, fitted, scores=[])},
            unsure=unsure,
            worst=worst_first(worst, top),
            unseen=unseen,
            not_estimable=not_estimable,
        )

    def details(
        self, table: CheckedTable, worst: Sequence[Outlier], *, top: int, explain: bool
    ) -> RowDetails:
        dataset = table.dataset
        if not (explain or dataset.keep_cells):
            return RowDetails(tuple(worst), None)
        by_row = {outlier.row: outlier for outlier in worst}

        def needed_by(model: Model) -> dict[str, Notation]:
            names = [*FitScorer(model).needed, *aliased_columns(model)]
            return {name: table.needed[name] for name in names if name in table.needed}

        def of_group(model: Model, subset: Subset) -> RowDetails:
            numbers = subset.own_numbers(list(by_row))
            own_worst = [replace(by_row[row], row=own) for row, own in numbers.items()]
            own_table = replace(table, dataset=subset, needed=needed_by(model))
            found = FitScorer(model).details(own_table, own_worst, top=top, explain=explain)
            for row, outlier in zip(numbers, found.worst, strict=True):
                by_row[row] = replace(outlier, row=row)
            return found

        of_groups = self.models.in_each_group(dataset, self.models.by, of_group)
        widest = max(self._fits, key=lambda fit: fit.model.encoding.spread_varies).model
        name_none: SuspectNamer | None = (lambda values, rows: []) if explain else None
        rows = judged_rows(dataset, needed_by(widest), widest, name_none)
        if rows is not None:
            annotators = {code: own.rows.annotate for code, own in of_groups.items() if own.rows}
            rows = rows_by_group(dataset, self._grouping, annotators, rows.annotate)
        return RowDetails(tuple(by_row.values()), rows)

    def predictor(self) -> GroupModels:
        return self.models
