"""Deciding which columns of a scan get a model, and what each is to be predicted from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.dataset.values import Values
from welschcli.scanning.columns import Column
from welschcli.scanning.copula import Copula, Margin
from welschcli.scanning.learning.fitting import is_skewed, judgeable
from welschcli.scanning.learning.predictors import PredictorScreen, fixed_by_labels
from welschcli.scanning.lookup import Lookup
from welschcli.scanning.relations import Relation, find_relations


@dataclass(frozen=True)
class ColumnPlan:
    """How one column is to be modelled. The first of these that applies to it decides:

    - A rating or a small count has no predictors, and is compared only with its own values.
    - A member of an exact relation, such as total = price × quantity, has the other members.
    - A column that a few labels fix, as in a price list, has a `lookup` and no predictors.
    - Any other has the columns that best predict it.
    """

    column: Column
    predictors: Sequence[Column] = ()
    in_logs: Sequence[str] = ()  # columns that are taken in logarithms without a search
    lookup: Lookup | None = None
    is_in_relation: bool = False
    is_product: bool = False  # it is predicted by a product or a ratio, which is a sum in logs

    @property
    def name(self) -> str:
        return self.column.name

    def zero_factors(self, names: Iterable[str]) -> tuple[str, ...]:
        """Return those of these predictors that are factors of a product, and are often 0.

        A fit in logarithms can say nothing of the rows in which they are.
        """
        if not self.is_product:
            return ()
        often_zero = {other.name for other in self.predictors if 0 in other.point_masses}
        return tuple(name for name in names if name in often_zero)


@dataclass(frozen=True)
class TablePlan:
    """All that is settled before any model is fitted."""

    columns: tuple[Column, ...]  # that the scanner must read
    modelled: tuple[ColumnPlan, ...]
    relations: tuple[Relation, ...]
    margins: Mapping[str, Margin]  # each numeric column's own distribution
    copula: Copula  # of the modelled columns


def plan_models(columns: Sequence[Column], sample: Values) -> TablePlan:
    """Plan a model for each column that is judged, and for any other that could be to blame."""
    evidence = {column.name: column for column in columns if column.is_evidence}
    known = sample.select(evidence)
    margins = {name: Margin.of(numbers) for name, numbers in known.numbers.items()}
    scores = {name: margins[name].score(numbers) for name, numbers in known.numbers.items()}
    screen = PredictorScreen(scores, known.texts)

    def best_predictors(column: Column) -> list[Column]:
        return [evidence[name] for name in screen.best(column.name, judgeable(column, sample))]

    read = tuple(column for column in columns if column.is_evidence or column.sentinels)
    judged = [column for column in read if column.reason is None]
    best = {
        column.name: best_predictors(column)
        for column in progress.by_column("Choosing predictors for", judged, attrgetter("name"))
    }
    # An error in a column that --columns left out must not be put down to one that it predicts.
    blamable = {predictor.name for predictors in best.values() for predictor in predictors}
    modelled = [
        column
        for column in read
        if column.reason is None or (column.reason == "not-chosen" and column.name in blamable)
    ]
    numbers = np.array([sample.numbers[column.name] for column in modelled])
    relations = tuple(find_relations(modelled, numbers))

    def plan_for(column: Column) -> ColumnPlan:
        relation = next((found for found in relations if column.name in found.members), None)
        if relation and not column.has_few_values:
            return ColumnPlan(
                column,
                predictors=[evidence[name] for name in relation.members if name != column.name],
                in_logs=relation.members if relation.is_product else (),
                is_in_relation=True,
                is_product=relation.is_product,
            )
        in_logs = [column.name] if is_skewed(column, sample) else []
        if column.has_few_values:
            return ColumnPlan(column, in_logs=in_logs, is_in_relation=relation is not None)
        predictors = best[column.name] if column.name in best else best_predictors(column)
        lookup = fixed_by_labels(column, predictors, sample)
        return ColumnPlan(column, () if lookup else predictors, in_logs, lookup)

    return TablePlan(
        columns=read,
        modelled=tuple(map(plan_for, modelled)),
        relations=relations,
        margins=margins,
        copula=Copula.of(tuple(margins[column.name] for column in modelled), numbers),
    )
