"""A new table, matched to a reference and summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from welschcli import progress
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.values import Notation
from welschcli.design.assignment import OWN_COLUMNS
from welschcli.design.groups import TEXT, Grouping
from welschcli.design.periods import Timeline, no_periods
from welschcli.design.profile import warn_of_strays
from welschcli.design.renaming import renamed
from welschcli.errors import WelschError
from welschcli.gate.checks.group import MOST_GROUPS
from welschcli.gate.columns import KnownColumn
from welschcli.gate.following import drifts_of
from welschcli.gate.reference import Reference
from welschcli.gate.scorers.base import Scorer
from welschcli.gate.summarising.pieces import Plan
from welschcli.gate.summarising.summaries import Summed
from welschcli.model.flags import REPORTED
from welschcli.model.matching import (
    UnseenLevels,
    match_columns,
    needs_of_model,
    refuse_unreadable,
    spelling_in,
    with_optional,
)
from welschcli.notices import Notices, quoted
from welschcli.readers.names import find_column


@dataclass(frozen=True)
class Batch:
    """A new table, summarised. `scorer` and `notations` go by the table's own names."""

    summed: Summed
    scorer: Scorer
    notations: dict[str, Notation]  # of the columns that the scorer needs
    gone: list[str]  # the reference's columns that the table lacks
    added: list[str]
    unseen: tuple[UnseenLevels, ...]
    notices: Notices


def _watched(reference: Reference, is_learned: bool) -> list[KnownColumn]:
    """Fixed limits go only by the columns that the scorer needs."""
    if is_learned:
        return reference.watched
    return [KnownColumn(name, "time") for name in reference.needed]


def _to_read(
    reference: Reference, is_learned: bool, header: Sequence[str] | None
) -> dict[str, Notation]:
    """The columns to read beside those that the scorer needs: all, or those in this header."""
    read = {
        *reference.read_for_text,
        *(c.name for c in reference.watched if c.is_read and is_learned),
    }
    found = {
        column.name: _as_known(column, column.notation)
        for column in reference.watched
        if column.notation and column.name in read
    }
    present = found if header is None else spelling_in(header, found)
    needed = reference.needed
    return {name: found[name] for name in present if name not in needed}


def _former(reference: Reference, is_learned: bool) -> dict[str, Notation]:
    """The columns that only the old digests still go by, to be read if a table has them."""
    old = reference.history.old_columns if reference.history and is_learned else ()
    read = {*reference.needed, *_to_read(reference, is_learned, None)}
    return {c.name: _as_known(c, c.notation) for c in old if c.notation and c.name not in read}


def _as_known(column: KnownColumn, notation: Notation) -> Notation:
    if notation.kind == "text":
        return replace(notation, levels=(*column.levels, *column.seldom))
    # Only the gaps of such a date count, so the order of its day and month is no cause to stop.
    return replace(notation, day_first=bool(notation.day_first))


def _clock_column(reference: Reference, is_learned: bool) -> dict[str, Notation]:
    clock = reference.history.clock if reference.history and is_learned else None
    return {clock.column: clock.notation} if clock and clock.column and clock.notation else {}


def needs_of_check(reference: Reference, id_name: str | None, *, is_learned: bool) -> Needs:
    required = reference.needed | _clock_column(reference, is_learned)
    watched = _to_read(reference, is_learned, None)
    optional = _former(reference, is_learned) | reference.scorer.aliased
    own = needs_of_model(required, id_name, reference.na, optional)
    every = needs_of_model(required | watched, id_name, reference.na, optional)

    def columns(header: Sequence[str]) -> list[str]:
        others = spelling_in(header, _to_read(reference, is_learned, header)).values()
        return list(dict.fromkeys([*own.columns(header), *others]))

    return replace(every, columns=columns, revisited=True)


def read_batch(
    dataset: Dataset, reference: Reference, by: str | None, top: int, *, is_learned: bool
) -> Batch:
    """Find the reference's columns in the table, and summarise its rows in one pass."""
    if is_learned:
        reference = replace(reference, scorer=reference.scorer.with_drifts(drifts_of(reference)))
    header = dataset.columns
    matched = reference.scorer.match(dataset)
    needed = with_optional(matched, _former(reference, is_learned), dataset)
    notices = needed.notices
    others = match_columns(_to_read(reference, is_learned, header), dataset, notices)
    read = needed.notations | others.notations
    spelling_of_read = needed.spelling | others.spelling
    spelling = spelling_in(header, (column.name for column in reference.columns)) | spelling_of_read

    progress.report("Judging the rows")
    watched = _watched(reference, is_learned)
    plan = Plan(
        reference.scorer,
        tuple(column for column in watched if column.name in spelling),
        {name: read[own] for name, own in spelling.items() if own in read},
        dataset.na,
        dataset.rows,
        _timeline(dataset, reference, notices) if is_learned else None,
        _grouping(dataset, by),
        spelling,
        top=max(top, REPORTED),
        old_columns=reference.history.old_columns if reference.history and is_learned else (),
    )
    summed = Summed.of(dataset.parts, plan, reference.column_models)
    strays = {spelling[name]: found for name, found in summed.sums.strays.items()}
    of_others = {name: found for name, found in strays.items() if name in others.notations}
    strays = needed.strays_to_report(strays) | of_others
    refuse_unreadable(strays, read, dataset.rows)
    warn_of_strays(strays, notices)
    own_names = spelling_in(header, (column.name for column in reference.columns))
    known = {*own_names.values(), *matched.spelling.values(), *OWN_COLUMNS}
    return Batch(
        summed=summed,
        scorer=renamed(reference.scorer, spelling_of_read),
        notations=matched.notations,
        gone=[column.name for column in watched if column.name not in spelling],
        added=[name for name in header if name not in known] if reference.has_all_columns else [],
        unseen=needed.unseen,
        notices=notices,
    )


def _timeline(dataset: Dataset, reference: Reference, notices: Notices) -> Timeline | None:
    if reference.history is None:
        return None
    clock = reference.history.clock
    if known := _clock_column(reference, True):
        matched = match_columns(known, dataset, notices)
        ((name, notation),) = matched.notations.items()
        if matched.types.kind(name) == "empty":
            raise no_periods(name, "values")
        clock = replace(clock, column=name, notation=notation)
    return Timeline.of(clock, dataset)


def _grouping(dataset: Dataset, by: str | None) -> Grouping | None:
    if by is None:
        return None
    draft = Grouping(find_column(by, dataset.columns, "--by"))
    counts = dataset.values({draft.name: TEXT}).sum(lambda v: draft.counted(v, v.unskipped()))
    if (grouping := draft.with_levels(counts)).size > MOST_GROUPS:
        raise WelschError(
            f"--by {quoted(draft.name)} makes over {MOST_GROUPS:,} groups, the limit. Choose a "
            "column with fewer values."
        )
    return grouping
