"""--accept: a saved model takes in a table's new columns, and lets its lost ones go.

Both are done before the table is summarised, so that the accepted periods are the first of the
history as it now is.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation
from welschcli.design.assignment import OWN_COLUMNS, find_id
from welschcli.design.groups import TEXT
from welschcli.design.outline import Outline
from welschcli.gate.checklist import Checklist
from welschcli.gate.columns import KnownColumn
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key
from welschcli.model.matching import spelling_in
from welschcli.notices import Notices, listed, named, quoted
from welschcli.settings import Role


def lost_columns(reference: Reference, header: Sequence[str], policy: Policy) -> list[str]:
    """Name the watched columns that a table lacks. One whose gaps are waived is only away."""
    names = [column.name for column in reference.watched]
    present = spelling_in(header, names)
    return [name for name in names if name not in present and not policy.waives("gaps", name)]


def without_columns(reference: Reference, lost: Collection[str]) -> Reference:
    """Forget some columns and their figures. One that comes back is then a new column.

    A column that the scorer or the clock cannot do without is still needed, and so is refused when
    the table is read.
    """
    history = reference.history
    if not lost or history is None:
        return reference
    # The residuals of a model that went by one of them are no longer those that the history knows.
    loosened = _going_by(reference, lost)
    of_models = {each.statistic for each in Checklist().checkers if each.scope == "model"}

    def holds(key: Key) -> bool:
        return key.column not in lost and not (
            key.column in loosened and key.statistic in of_models
        )

    past = tuple(
        replace(summary, figures={key: each for key, each in summary.figures.items() if holds(key)})
        for summary in history.past
    )
    return replace(
        reference,
        scorer=reference.scorer.without(lost),
        columns=tuple(column for column in reference.columns if column.name not in lost),
        history=replace(history, past=past),
        derived=tuple(each for each in reference.derived if each.name not in lost),
    )


def with_new_columns(reference: Reference, dataset: Dataset, id_name: str | None) -> Reference:
    added = _new_columns(reference, dataset, id_name)
    return replace(reference, columns=(*reference.columns, *added))


def _new_columns(reference: Reference, dataset: Dataset, id_name: str | None) -> list[KnownColumn]:
    """Give each column that the model has never seen a role and a profile, from this table."""
    known = spelling_in(dataset.columns, (column.name for column in reference.columns))
    old = {*known.values(), *OWN_COLUMNS}
    id_column = find_id(id_name, dataset.columns)
    notations: dict[str, Notation] = {}
    given: dict[str, Role] = {}
    with dataset.typing(Notices()) as types:
        # One that only some of the files have was not surveyed, and stays new.
        names = [name for name in dataset.columns if name not in old and name in types.evidence]
        for name in names:
            kind = types.kind(name)
            if kind in ("empty", "unsupported"):
                given[name] = "ignore"
            elif name == id_column or types.is_index(name):
                given[name] = "identifier"
            else:
                notations[name] = types.provisional(name, kind)
    if not notations:
        return [KnownColumn(name, given[name]) for name in names]

    outline = Outline(dataset, notations, given)
    sample, period = outline.sample

    def column(name: str) -> KnownColumn:
        role = outline.roles[name]
        notation = notations.get(name)
        if notation is None or notation.refusal:
            return KnownColumn(name, role)
        bare = KnownColumn(name, role, TEXT if notation.kind == "text" else notation)
        return KnownColumn.of(bare, sample, sample.unskipped(), period, ())

    return list(map(column, names))


def note_changes(before: Reference, after: Reference, notices: Notices) -> None:
    """Say which columns a model has taken in and let go, and what follows from that."""
    old = {column.name for column in before.columns}
    added = [column for column in after.columns if column.name not in old]
    if watched := [column for column in added if column.role != "ignore"]:
        roles = listed(f"{quoted(column.name)} ({column.role})" for column in watched)
        notices.note(
            "columns-changed",
            f"The model has taken in {roles}. The limits there are wide until the history has "
            "more periods, and single cells are judged only after a refit.",
        )
    if ignored := [column.name for column in added if column.role == "ignore"]:
        notices.note(
            "columns-changed",
            f"The model will ignore {named(ignored)}, having no values there that it can check.",
        )
    kept = {column.name for column in after.columns}
    if lost := [column.name for column in before.columns if column.name not in kept]:
        message = f"The model goes on without {named(lost)}."
        if loosened := _going_by(before, lost):
            message += (
                f" It judges {named(loosened)} more loosely, until you save it again from recent "
                "rows, with --keep-history."
            )
        notices.note("columns-changed", message)


def _going_by(reference: Reference, lost: Collection[str]) -> list[str]:
    """Name the other modelled columns that went by one of these."""
    return [
        target
        for target, model in reference.column_models.items()
        if target not in lost and not model.encoding.notations().keys().isdisjoint(lost)
    ]
