"""`fit --by`: one ordinary fit for each group of a table's rows."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from welschcli import progress, workers
from welschcli.commands import fit
from welschcli.commands.fit import FitRecord, FitSettings
from welschcli.commands.keeping import PastPeriods, keep_scorer
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs, RowCells
from welschcli.dataset.expressions.tokens import in_double_quotes
from welschcli.dataset.subset import Subset
from welschcli.design.assignment import assign_columns
from welschcli.design.groups import TEXT, Grouping
from welschcli.design.outline import Outline
from welschcli.design.periods import asked_clock
from welschcli.errors import WelschError
from welschcli.model.coefficients import Coefficient
from welschcli.model.fitting.reading import column_notations
from welschcli.model.fitting.regression import prepare
from welschcli.model.flags import REPORTED, Outlier, RowCounts, worst_first
from welschcli.model.grouped.merging import across_groups
from welschcli.model.grouped.references import GroupReferences, group_references
from welschcli.model.grouped.rows import Annotator, rows_by_group
from welschcli.model.grouped.splitting import filtered_rows, find_groups, subsets
from welschcli.model.plain import plain
from welschcli.model.rows import Rows
from welschcli.notices import Notice, Notices, counted, named, quoted
from welschcli.readers.names import find_column, matches
from welschcli.settings import Batching, Modelling
from welschcli.threads import thread_count

if TYPE_CHECKING:
    from welschcli.gate.scorers.base import Scorer
    from welschcli.model.model import Model

# Handing work to another process costs about as much as one small fit, so a task has up to so many
# groups. It has fewer if a core would otherwise get under so many tasks, and sit idle at the end.
GROUPS_A_TASK = 16
TASKS_A_CORE = 8


@dataclass(frozen=True)
class GroupedSettings(FitSettings):
    by: str = ""


@dataclass(frozen=True)
class GroupFit:
    """One group's result. Unless it has an `error`, it has all the attributes of a fit as well."""

    group: str
    error: str | None
    row_counts: RowCounts
    _record: FitRecord | None = field(default=None, repr=False)  # kept even if it did not converge
    _annotate: Annotator | None = field(default=None, repr=False, compare=False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "rows":
            raise AttributeError(f"A group has no {name!r}: ask the whole result.")
        if self._record is None:
            raise AttributeError(f"{quoted(self.group)} has no fit, so no {name!r}. {self.error}")
        return getattr(self._record, name)


@dataclass(frozen=True, kw_only=True)
class GroupedRecord(ResultWithRows):
    """The result of `fit --by`. `docs/panels.md` describes each field."""

    command = "fit"
    layout = "fit_by"
    main_table = "coefficients"
    has_model = True

    by: str
    target: str
    converged: bool  # False if no group's fit did
    row_counts: RowCounts
    history: PastPeriods | None = field(repr=False)
    groups: tuple[GroupFit, ...] = field(repr=False)
    _worst: tuple[tuple[str, Outlier], ...] = field(default=(), repr=False)  # each with its group
    _worst_cells: RowCells = field(default_factory=dict, repr=False)
    _top: int = field(default=0, repr=False)  # how many of the worst a summary lists
    _references: tuple[GroupReferences, ...] = field(default=(), repr=False)

    @property
    def _fits(self) -> dict[str, FitRecord]:
        return _fits_of(self.groups)

    def to_dict(self) -> dict[str, Any]:
        documents = {each.group: each._record.to_dict() for each in self.groups if each._record}
        # A group without a fit has the same keys, with nothing in them.
        example = next(iter(documents.values()))
        blank: dict[str, Any] = {
            key: [] if isinstance(value, list) else None for key, value in example.items()
        }
        groups = [
            {"group": each.group, "error": each.error}
            | (documents.get(each.group) or blank | {"rows": plain(each.row_counts)})
            for each in self.groups
        ]
        return ResultWithRows.to_dict(replace(self, groups=())) | {"groups": groups}

    def table(self) -> pl.DataFrame:
        lines = [
            {"group": group, **plain(coefficient)}
            for group, record in self._fits.items()
            for coefficient in record.coefficients
        ]
        schema = {item.name: pl.Float64 for item in fields(Coefficient)} | {"term": pl.String}
        return pl.DataFrame(lines, {"group": pl.String, **schema})

    @property
    def effects(self) -> pl.DataFrame | None:
        """Each fit's absorbed levels, after a column `group`. None if no column is absorbed."""
        return self._stacked("effects")

    @property
    def covariance(self) -> pl.DataFrame | None:
        """Each fit's covariance of its coefficients, after a column `group`."""
        return self._stacked("covariance")

    def _stacked(self, name: str) -> pl.DataFrame | None:
        """Put the frames that the fits have under this name one below another."""
        frames = [
            frame.rename({"group": "group_"}, strict=False).select(
                pl.lit(group).alias("group"), pl.all()
            )
            for group, record in self._fits.items()
            if (frame := getattr(record, name)) is not None
        ]
        return pl.concat(frames, how="diagonal_relaxed") if frames else None


SETTINGS, RESULT = GroupedSettings, GroupedRecord


def needs(settings: GroupedSettings) -> Needs:
    """Add the column of the groups to what one fit needs."""
    own = fit.needs(settings).with_text(settings.by, "--by")

    def columns(header: Sequence[str]) -> list[str]:
        by = _find_by(settings.by, header)
        return list(dict.fromkeys([*own.columns(header), by]))

    return replace(own, columns=columns)


def _find_by(name: str, header: Sequence[str]) -> str:
    """Find the column of the groups. A comma list of columns is refused, with the way round."""
    several = [matches(word, header) for word in name.split(",")]
    if matches(name, header) or not all(several):
        return find_column(name, header, "--by")
    columns = (found[0] for found in several)
    joined = ", ".join(each if each.isidentifier() else in_double_quotes(each) for each in columns)
    derive = f"combined = concat_ws('/', {joined})"
    # These keep a meaning within a shell's double quotes.
    typed = re.sub(r'[\\"$`]', r"\\\g<0>", derive)
    raise WelschError(
        f"--by takes one column. For a fit to each combination of {quoted(name)}, join them: "
        f'--derive "{typed}" --by combined'
    )


def run(dataset: Dataset, settings: GroupedSettings) -> GroupedRecord:
    by = find_column(settings.by, dataset.columns, "--by")
    notices = dataset.notices()
    outline, modelling = _whole_table(dataset, settings.modelling, by, notices)
    grouping = find_groups(dataset, by)
    of_group = replace(
        settings,
        modelling=modelling,
        questions=replace(settings.questions, of_group=True),
        pictures=False,
        keeps_model=False,
        saves_model=False,
        earlier=None,
    )
    if settings.questions.test or settings.questions.means:
        _refuse_unanswerable(dataset, grouping, of_group)
    groups = tuple(_fit_all(dataset, grouping, of_group))
    counts = _total_counts(dataset, groups)
    if dataset.filtered:
        groups = tuple(map(_with_filtered, groups, filtered_rows(dataset, grouping).tolist()))
    fits = _fits_of(groups)
    references = tuple(group_references({group: record._model for group, record in fits.items()}))
    _add_notices(by, groups, notices)
    _warn_of_unlike_terms(fits, references, notices)

    if not fits:
        return _without_fits(by, groups, counts, notices)
    reference, history = keep_scorer(outline, partial(_scorer, by, fits), settings, notices)
    worst = _worst(fits, max(settings.top, REPORTED))
    pictured = [item.row for _, item in worst] if settings.pictures else []
    return GroupedRecord(
        by=by,
        target=next(iter(fits.values())).target,
        converged=True,
        row_counts=counts,
        history=history,
        groups=groups,
        warnings=tuple(notices.items),
        _rows=_rows(dataset, grouping, groups),
        _reference=reference,
        _worst=worst,
        _worst_cells=dataset.rows_at([name for name in outline.notations if name != by], pictured),
        _top=settings.top,
        _references=references,
    )


def _fits_of(groups: Sequence[GroupFit]) -> dict[str, FitRecord]:
    return {each.group: each._record for each in groups if each._record and not each.error}


class _WholeTable(NamedTuple):
    outline: Outline  # for the gate, which sees all the groups as one table
    modelling: Modelling  # for each group's fit


def _whole_table(dataset: Dataset, modelling: Modelling, by: str, notices: Notices) -> _WholeTable:
    """Settle what is the same for all groups. A mistake there is refused before any is fitted."""
    assigned = assign_columns(modelling, dataset.columns)
    if by in (assigned.target, assigned.weights):
        raise WelschError(
            f"{quoted(by)} cannot be both --by and the target or weights. Drop one of them."
        )
    others = [name for name in assigned.covariates if name != by]
    notations, dropped = column_notations(
        dataset, replace(assigned, covariates=others), modelling, notices
    )
    given = {item.column: "identifier" for item in dropped if item.reason == "identifier"}
    given |= {**assigned.given, by: "label"}
    clock = asked_clock(dataset, modelling.batching, notices)
    outline = Outline(dataset, notations | {by: TEXT}, given, clock)  # type: ignore[arg-type]

    # The history is of the whole table, so a group's fit only leaves out what that follows.
    left_out = {by, assigned.period}
    if clock and modelling.adapt:
        left_out |= outline.moving
    unasked = [name for name in dataset.columns if name in left_out - assigned.chosen]
    return _WholeTable(
        outline, replace(modelling, exclude=(*modelling.exclude, *unasked), batching=Batching())
    )


def _refuse_unanswerable(dataset: Dataset, grouping: Grouping, settings: FitSettings) -> None:
    """Refuse a question that makes sense of no group. The first group mostly settles that."""
    from welschcli.model.questions.asking import Asked

    errors = None
    for subset in (each for batch in subsets(dataset, grouping) for each in batch.values()):
        try:
            with progress.muted():
                regression = prepare(subset, settings.modelling, settings.estimating)
        except WelschError:
            continue  # The group's own fit will say why.
        own = Asked.of(settings.questions, regression, subset).unanswered
        errors = own if errors is None else {each: errors[each] for each in errors if each in own}
        if not errors:
            return
    if errors:
        raise next(iter(errors.values()))


def _fit_all(dataset: Dataset, grouping: Grouping, settings: FitSettings) -> Iterator[GroupFit]:
    """Fit every group, here or in another process, and yield the results in order."""
    names = grouping.levels.to_list()
    step = f"Fitting {counted(len(names), 'group')}"
    task_size = min(GROUPS_A_TASK, len(names) // (TASKS_A_CORE * thread_count()) or 1)
    done = 0
    began = time.perf_counter()
    with workers.pool(__name__) as pool:
        for batch in subsets(dataset, grouping):
            groups = [(names[code], subset) for code, subset in batch.items()]
            if len(groups) == 1:  # It may be on disk or on a cluster, where no worker can reach it.
                progress.report(step, done / len(names))
                with progress.muted():
                    fitted = _fit_some(groups, settings)
                yield from fitted
                done += 1
                continue
            shares = [groups[at : at + task_size] for at in range(0, len(groups), task_size)]
            tasks = [pool.offer(partial(_fit_some, share, settings)) for share in shares]
            own = {}
            for at, task in enumerate(tasks):
                progress.report(step, done / len(names))
                done += len(shares[at])
                if task.claim():
                    own[at] = task.result()
                    pool.expect((time.perf_counter() - began) * (len(names) - done) / done)
            for at, task in enumerate(tasks):
                yield from own[at] if at in own else task.result()


def _fit_some(groups: Sequence[tuple[str, Subset]], settings: FitSettings) -> list[GroupFit]:
    return [_fit_group(name, subset, settings) for name, subset in groups]


def _fit_group(name: str, subset: Subset, settings: FitSettings) -> GroupFit:
    """Give a group the ordinary fit, and its listed rows their numbers in the whole table."""
    unfitted = RowCounts(read=subset.rows, used=0, skipped=subset.rows, outliers=0, unchecked=0)
    try:
        record = fit.run(subset, settings)
    except WelschError as error:
        return GroupFit(name, str(error), unfitted)

    numbers = subset.in_whole([outlier.row for outlier in record._worst])
    worst = tuple(
        replace(outlier, row=row) for outlier, row in zip(record._worst, numbers, strict=True)
    )
    annotate = None if record._rows is None else record._rows.annotate
    record = replace(record, outliers=worst[: settings.top], _worst=worst, _rows=None)
    if not record.converged:
        why = next(item.message for item in record.warnings if item.code == "not-converged")
        return GroupFit(name, why, unfitted, record)
    return GroupFit(name, None, record.row_counts, record, annotate)


def _with_filtered(group: GroupFit, rows: int) -> GroupFit:
    """Add the rows that --where left out of a group to its counts."""

    def added(counts: RowCounts) -> RowCounts:
        return replace(counts, read=counts.read + rows, filtered=rows)

    record = group._record and replace(group._record, row_counts=added(group._record.row_counts))
    return replace(group, row_counts=added(group.row_counts), _record=record)


def _total_counts(dataset: Dataset, groups: Sequence[GroupFit]) -> RowCounts:
    """Add up the groups' rows. Any that are in no group, such as a row of totals, are skipped."""
    totals = {
        item.name: sum(getattr(each.row_counts, item.name) for each in groups)
        for item in fields(RowCounts)
    }
    totals["skipped"] += dataset.rows - totals["read"]
    return RowCounts(**totals).among(dataset)


def _add_notices(by: str, groups: Sequence[GroupFit], notices: Notices) -> None:
    fits = _fits_of(groups)
    failed = [each for each in groups if each.error]
    if failed and fits:
        notices.warn(
            "group-not-fitted",
            f"No fit for {len(failed):,} of the {len(groups):,} groups, whose rows are skipped: "
            f"{named((each.group for each in failed), 5)}. In {quoted(failed[0].group)}: "
            f"{failed[0].error}",
        )
    of_table = set(notices.items)
    of_groups = {
        group: [item for item in record.warnings if item not in of_table]
        for group, record in fits.items()
    }
    notices.items += across_groups(by, of_groups)


def _warn_of_unlike_terms(
    fits: Mapping[str, FitRecord], references: Sequence[GroupReferences], notices: Notices
) -> None:
    """Warn where a term has one name in all the groups, but not one meaning."""
    if len({record.shape.target for record in fits.values()}) > 1:
        notices.warn(
            "unlike-groups",
            "--adapt put the target on different scales in different groups, so their estimates "
            "cannot be compared. To compare them, give one shape by hand, as with --log.",
        )
    for each in references:
        if each.others:
            notices.warn(
                "unlike-groups",
                f"The groups have different reference levels of {quoted(each.column)}, so its "
                f"terms and the intercepts mean different things. {each.remedy}",
            )


def _without_fits(
    by: str, groups: tuple[GroupFit, ...], counts: RowCounts, notices: Notices
) -> GroupedRecord:
    """End as a single fit would: with an error, unless it was for want of iterations."""
    if not groups:
        raise WelschError("Every row is skipped, so there is no group to fit.")
    first = next((each for each in groups if each._record), groups[0])
    message = f"No group of {quoted(by)} could be fitted. In {quoted(first.group)}: {first.error}"
    if first._record is None:
        raise WelschError(message)
    return GroupedRecord(
        by=by,
        target=first._record.target,
        converged=False,
        row_counts=counts,
        history=None,
        groups=groups,
        warnings=(*notices.items, Notice("not-converged", message, serious=True)),
    )


def _scorer(by: str, fits: Mapping[str, FitRecord]) -> "Scorer":
    from welschcli.gate.scorers.grouped import GroupedScorer
    from welschcli.model.grouped.applying import GroupModel, GroupModels

    # A column that is constant in one group matters there if it is a covariate in another.
    fitted = {name for record in fits.values() for name in record._model.encoding.notations()}

    def as_stored(model: "Model") -> "Model":
        constants = tuple(each for each in model.constants if each.is_named or each.name in fitted)
        return replace(model, encoding=model.encoding.as_stored(), constants=constants)

    stored = (GroupModel(group, as_stored(record._model)) for group, record in fits.items())
    return GroupedScorer(GroupModels(by, tuple(stored)))


def _rows(dataset: Dataset, grouping: Grouping, groups: Sequence[GroupFit]) -> Rows | None:
    annotators = {code: each._annotate for code, each in enumerate(groups) if each._annotate}
    if not annotators:
        return None
    widest = max(annotators, key=lambda code: bool(groups[code].shape.spread))
    return rows_by_group(dataset, grouping, annotators, annotators[widest])


def _worst(fits: Mapping[str, FitRecord], most: int) -> tuple[tuple[str, Outlier], ...]:
    """The worst rows of all the groups, each with its group."""
    group_of = {outlier: group for group, record in fits.items() for outlier in record._worst}
    return tuple((group_of[outlier], outlier) for outlier in worst_first(group_of, most))
