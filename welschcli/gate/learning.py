"""A reference, from a table and the models that were fitted to it."""

from dataclasses import dataclass, replace

from welschcli import progress
from welschcli.design.groups import TEXT
from welschcli.design.outline import Outline
from welschcli.design.periods import Clock
from welschcli.gate.checks import Check
from welschcli.gate.columns import KnownColumn
from welschcli.gate.comparing.replay import incidents
from welschcli.gate.history import History
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.summarising.pieces import Plan
from welschcli.gate.summarising.summaries import Summed
from welschcli.gate.summary import Summary
from welschcli.model.model import Model
from welschcli.scanning.scanner import Scanner


@dataclass(frozen=True)
class Learned:
    reference: Reference
    incidents: dict[str, list[Check]]  # the checks that each would have failed, by period


def learn_reference(outline: Outline, models: Model | Scanner) -> Learned:
    """A fit's model must be applied to its training rows."""
    progress.report("Summarising the rows")
    dataset, timeline = outline.dataset, outline.timeline
    reference = Reference(models.for_new_rows() if isinstance(models, Scanner) else models)
    reference = replace(reference, columns=_columns(outline, reference))
    watched, notations = tuple(reference.watched), reference.needed
    read = {*reference.read_for_text, *(c.name for c in watched if c.is_read)}
    notations = {c.name: c.notation for c in watched if c.name in read and c.notation} | notations
    plan = Plan(
        reference.models, watched, notations, dataset.na, dataset.rows, timeline, trusted=True
    )
    summed = Summed.of(dataset.parts, plan, reference.column_models)
    reference = replace(reference, baseline=replace(summed.whole, period=None))
    if timeline is None:
        return Learned(reference, {})
    progress.report("Replaying the history")
    return with_history(
        reference, timeline.clock, list(summed.periods(summed.whole)), len(timeline.periods)
    )


def with_history(reference: Reference, clock: Clock, periods: list[Summary], count: int) -> Learned:
    """`periods` are the last of so many."""
    history = History(clock, (), 0.0, count)
    comparison = Policy().comparison(replace(reference, history=history))
    history = history.with_periods(list(map(comparison.remembered, periods)))
    failed = incidents(comparison, history)
    labels = {history.periods[at].label: checks for at, checks in failed.items()}
    return Learned(replace(reference, history=history.without(failed).bounded()), labels)


def _columns(outline: Outline, reference: Reference) -> tuple[KnownColumn, ...]:
    sample, period = outline.sample
    known: dict[str, set[str]] = {}
    for model in reference.column_models.values():
        for name, notation in model.encoding.notations().items():
            known.setdefault(name, set()).update(notation.levels)
    scanned = reference.models.columns if isinstance(reference.models, Scanner) else ()
    sentinels = {column.name: column.sentinels for column in scanned}

    models = reference.models
    usable = models.encoding.usable(sample) if isinstance(models, Model) else sample.unskipped()

    def column(name: str) -> KnownColumn:
        role, notation = outline.roles[name], outline.notations.get(name)
        if notation is None or notation.refusal or role == "ignore":
            return KnownColumn(name, role)
        notation = TEXT if notation.kind == "text" else notation
        bare = KnownColumn(name, role, notation, sentinels=sentinels.get(name, ()))
        used = usable if name in reference.needed else sample.unskipped()
        return KnownColumn.of(
            bare, sample, used, period if outline.clock else None, known.get(name, ())
        )

    return tuple(map(column, outline.roles))
