"""The models of a table's columns, together with its detectors of faults in text."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from welschcli.dataset.values import Notation, Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.model.model import Scores
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.columns import LOST, Column
from welschcli.scanning.copula import Copula
from welschcli.scanning.relations import Relation
from welschcli.scanning.text import TextScanner

# Two columns are twins from this correlation of their normal scores, though no formula ties them.
TWIN_CORRELATION = 0.98


@dataclass(frozen=True)
class Scanner:
    columns: tuple[Column, ...]  # all that are read
    models: tuple[ColumnModel, ...]
    copula: Copula  # of the modelled columns
    relations: tuple[Relation, ...]
    cutoff: float
    na: tuple[str, ...] = ()
    text: TextScanner = field(default_factory=TextScanner)

    @property
    def chosen(self) -> list[ColumnModel]:
        """The others are modelled only so that their errors are not put down to these."""
        return [model for model in self.models if model.column.reason is None]

    @property
    def with_residuals(self) -> list[ColumnModel]:
        """A rating has none to speak of. Nor has a model to which every row is in a new level."""
        lost = {c.name for c in self.columns if c.reason == LOST and c.notation.kind != "number"}
        whole = (model for model in self.chosen if lost.isdisjoint(model.predictors))
        return [model for model in whole if not model.column.has_few_values]

    @property
    def derived(self) -> set[str]:
        """The columns that others fix. Of two that fix each other, only one."""
        found = {relation.column for relation in self.relations}
        keyed = [(model.name, model.lookup.keys) for model in self.models if model.lookup]
        for name, keys in (*keyed, *((d.column, d.keys) for d in self.text.detectors)):
            if keys and found.isdisjoint(keys):
                found.add(name)
        return found

    @cached_property
    def names(self) -> list[str]:
        return [model.name for model in self.models]

    @cached_property
    def used(self) -> set[str]:
        """The columns that the models judge or go by."""
        return {name for model in self.models for name in (model.name, *model.predictors)}

    @cached_property
    def twins(self) -> list[Ints]:
        """Each group of columns that fix one another, as places among the models."""
        spreads = np.sqrt(np.diag(self.copula.correlation))
        tied = np.abs(self.copula.correlation) >= TWIN_CORRELATION * np.outer(spreads, spreads)
        for relation in self.relations:
            members = np.isin(self.names, relation.members)
            tied |= np.outer(members, members)
        group = np.arange(len(tied))
        for own in tied:
            group[np.isin(group, group[own])] = group[own].min()
        return [np.flatnonzero(group == each) for each in np.flatnonzero(np.bincount(group) > 1)]

    def accounted_for(self, values: Values) -> Mask:
        """Mark the cells, with a row for each model, whose column's formula holds in their row."""
        cells = np.zeros((len(self.models), values.height), bool)
        # A model goes by the first relation that its column is in.
        for relation in reversed(self.relations):
            cells[np.isin(self.names, relation.members)] = relation.holds(values.numbers)
        return cells

    @cached_property
    def _goes_by(self) -> Mask:
        """For each model, the modelled columns that it judges or goes by."""
        return np.array([np.isin(self.names, [m.name, *m.predictors]) for m in self.models])

    @property
    def notations(self) -> dict[str, Notation]:
        used = (model.model.encoding.notations(target=False) for model in self.models)
        texts = {name: way for ways in used for name, way in ways.items() if way.levels}
        read = (column for column in self.columns if column.reason != LOST)
        return {column.name: texts.get(column.name, column.notation) for column in read}

    def for_new_rows(self) -> "Scanner":
        """With only the columns that it goes by. Times are expected to move, and are not judged."""

        def settled(column: Column) -> Column:
            return (
                replace(column, reason=column.reason or "date") if column.role == "time" else column
            )

        return replace(
            self,
            columns=tuple(settled(column) for column in self.columns if column.name in self.used),
            models=tuple(replace(model, column=settled(model.column)) for model in self.models),
            text=self.text.for_new_rows(),
        )

    def unsure_of(self, scores: Scores) -> dict[str, Mask]:
        """Any column but a time is judged itself, so a wild value in it is no blind spot."""
        times = {column.name for column in self.columns if column.reason == "date"}
        return {name: rows for name, rows in scores.unsure_of.items() if name in times}

    def with_cutoff(self, cutoff: float) -> "Scanner":
        models = (replace(m, model=replace(m.model, cutoff=cutoff)) for m in self.models)
        return replace(self, models=tuple(models), cutoff=cutoff)

    def numbers(self, values: Values) -> Floats:
        """A row for each modelled column."""
        return np.array([values.numbers[name] for name in self.names]).reshape(-1, values.height)

    def with_numbers(self, values: Values, numbers: Floats) -> Values:
        return replace(values, numbers=values.numbers | dict(zip(self.names, numbers, strict=True)))

    def rejudge(self, values: Values, before: Judged, changed: Mask) -> Judged:
        """As `judge`, for rows that were judged `before` some of their cells were `changed`."""
        after = np.array(before)
        for at, model in enumerate(self.models):
            if len(rows := np.flatnonzero(changed[self._goes_by[at]].any(axis=0))):
                after[:, at, rows] = model.judge(values, rows)
        return Judged(*after)

    def judge(self, values: Values) -> Judged:
        """With a row for each modelled column."""
        return Judged.stacked(model.judge(values) for model in self.models)
