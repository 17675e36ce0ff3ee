"""The fits of groups, applied to a new table: each to its own group's rows, in the ordinary way."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.subset import Subset
from welschcli.dataset.values import Notation, Values
from welschcli.design.groups import Grouping
from welschcli.design.terms.base import ColumnName
from welschcli.model.applying import LEVELS_KEPT, LEVELS_NAMED
from welschcli.model.grouped.merging import across_groups
from welschcli.model.grouped.rows import rows_by_group
from welschcli.model.grouped.splitting import grouping_of, subsets
from welschcli.model.matching import MatchedColumns, UnseenLevels, match_columns
from welschcli.model.model import Model
from welschcli.model.predicting import FitPredictor, Predictions, TrainingProfile, Wanted
from welschcli.notices import Notices, counted, named, quoted

R = TypeVar("R")


class GroupModel(NamedTuple):
    group: str
    model: Model


@dataclass(frozen=True)
class GroupModels:
    """A model for each of some values of the column `by`. It is their `Predictor` too."""

    by: ColumnName
    members: tuple[GroupModel, ...]

    def grouping(self, column: str | None = None) -> Grouping:
        """What finds each row's group, as a place in `members`. `column` stands in for `by`."""
        return grouping_of(column or self.by, [member.group for member in self.members])

    def notations(self, of_model: Callable[[Model], Mapping[str, Notation]]) -> dict[str, Notation]:
        """The columns that any of the models reads, with all their levels, and then `by`."""
        found: dict[str, Notation] = {}
        levels: dict[str, dict[str, None]] = {}
        for _, model in self.members:
            for name, notation in of_model(model).items():
                found.setdefault(name, notation)
                levels.setdefault(name, {}).update(dict.fromkeys(notation.levels))
        found = {name: replace(way, levels=tuple(levels[name])) for name, way in found.items()}
        return found | {self.by: self.grouping().notation}

    def in_each_group(
        self, dataset: Dataset, column: str, work: Callable[[Model, Subset], R]
    ) -> dict[int, R]:
        """Do some work with each model whose group has rows. `column` is the table's `by`."""
        results = {}
        for batch in subsets(dataset, self.grouping(column)):
            for code, subset in batch.items():
                progress.report("Going through the groups", code / len(self.members))
                with progress.muted():
                    results[code] = work(self.members[code].model, subset)
        return results

    def matched(self, known: Mapping[str, Notation], dataset: Dataset) -> MatchedColumns:
        """Find the `known` columns in a table, and warn of any rows whose group has no model."""
        columns = match_columns(known, dataset, dataset.notices())
        grouping = self.grouping(columns.spelling[self.by])

        def without_model(values: Values) -> Counter[str]:
            names = grouping.read(values).filter(grouping.unseen(values) & values.unskipped())
            return Counter(dict(names.alias("level").value_counts().iter_rows()))

        rows = dataset.values({grouping.name: grouping.notation}).sum(without_model)
        if not rows:
            return columns
        commonest = sorted(rows, key=lambda group: (-rows[group], group))[:LEVELS_KEPT]
        columns.notices.warn(
            "unseen-level",
            f"Column {quoted(grouping.name)} has groups that the model has no fit for, in "
            f"{counted(rows.total(), 'row')}, not scored: {named(commonest, LEVELS_NAMED)}.",
        )
        unseen = UnseenLevels(grouping.name, rows.total(), tuple(commonest))
        return replace(columns, unseen=(unseen,))

    def with_findings(
        self, whole: MatchedColumns, of_groups: Mapping[int, MatchedColumns | Predictions]
    ) -> MatchedColumns:
        """Add the groups' notices and new levels to those of the whole table."""
        said = set(whole.notices.items)
        notices = {
            self.members[code].group: [item for item in found.notices.items if item not in said]
            for code, found in of_groups.items()
        }
        merged = across_groups(whole.spelling[self.by], notices)
        unseen = _added_up(each for found in of_groups.values() for each in found.unseen)
        return replace(
            whole, notices=Notices([*whole.notices.items, *merged]), unseen=(*whole.unseen, *unseen)
        )

    def needed(self, wanted: Wanted) -> dict[str, Notation]:
        return self.notations(lambda model: FitPredictor(model).needed(wanted))

    def predict(self, dataset: Dataset, wanted: Wanted, profile: TrainingProfile) -> Predictions:
        def predicted(model: Model, table: Dataset) -> Predictions:
            return FitPredictor(model).predict(table, wanted, profile)

        whole = self.matched(self.needed(wanted), dataset)
        column = whole.spelling[self.by]
        # Any model can write the rows that get no prediction, and there may be no others.
        of_any = predicted(self.members[0].model, dataset)
        of_groups = self.in_each_group(dataset, column, predicted)
        whole = self.with_findings(whole, of_groups)
        rows = None
        if of_any.rows is not None:
            annotators = {code: own.rows.annotate for code, own in of_groups.items() if own.rows}
            rows = rows_by_group(dataset, self.grouping(column), annotators, of_any.rows.annotate)
        return Predictions(
            target=of_any.target,
            rows=rows,
            predicted=sum(own.predicted for own in of_groups.values()),
            unseen=whole.unseen,
            notices=whole.notices,
        )


def _added_up(found: Iterable[UnseenLevels]) -> Iterator[UnseenLevels]:
    """One entry for each column, of those that several groups have for it."""
    by_column: dict[str, list[UnseenLevels]] = {}
    for each in found:
        by_column.setdefault(each.column, []).append(each)
    for column, entries in by_column.items():
        levels: Sequence[str] = list(dict.fromkeys(x for each in entries for x in each.levels))
        yield UnseenLevels(column, sum(each.rows for each in entries), tuple(levels[:LEVELS_KEPT]))
