"""A reference, from a table and the scorer that was learned on it."""

from dataclasses import dataclass, replace

from welschcli import progress
from welschcli.design.groups import TEXT
from welschcli.design.outline import Outline
from welschcli.design.periods import Clock
from welschcli.gate.changing.refitting import continuing, with_kept_history
from welschcli.gate.columns import KnownColumn
from welschcli.gate.comparing.replay import incidents
from welschcli.gate.following import with_usual_reaches
from welschcli.gate.history import History
from welschcli.gate.outcomes import Check
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.scorers.base import Scorer
from welschcli.gate.summarising.pieces import Plan
from welschcli.gate.summarising.summaries import Summed
from welschcli.gate.summary import Summary


@dataclass(frozen=True)
class Learned:
    reference: Reference
    incidents: dict[str, list[Check]]  # the checks that each would have failed, by period
    kept: int = 0  # the periods that only an earlier model had


def learn_reference(outline: Outline, scorer: Scorer, earlier: Reference | None = None) -> Learned:
    """Profile the columns of the table that `scorer` was learned on, and summarise its rows.

    The history goes on with that of the `earlier` model, if one is given.
    """
    progress.report("Summarising the rows")
    dataset = outline.dataset
    timeline = outline.timeline
    past = earlier.history if earlier else None
    if timeline and past:
        timeline = continuing(timeline, past.clock, dataset)
    reference = Reference(scorer, _columns(outline, scorer), derived=dataset.derived)
    watched = tuple(reference.watched)
    read = {*reference.read_for_text, *(column.name for column in watched if column.is_read)}
    notations = {c.name: c.notation for c in watched if c.name in read and c.notation}
    notations |= scorer.needed
    plan = Plan(
        scorer,
        watched,
        notations,
        dataset.na,
        dataset.rows,
        timeline,
        trusted=True,
        old_columns=past.old_columns if past else (),
    )
    summed = Summed.of(dataset.parts, plan, reference.column_models)
    baseline = replace(summed.whole, period=None)
    reference = replace(reference, baseline=baseline)
    if timeline is None:
        return Learned(reference, {})
    progress.report("Replaying the history")
    periods = list(summed.periods(summed.whole))
    reference = replace(reference, baseline=with_usual_reaches(baseline, periods))
    count = len(timeline.periods)
    if earlier:
        return Learned(*with_kept_history(reference, timeline.clock, periods, count, earlier))
    return with_history(reference, timeline.clock, periods, count)


def with_history(reference: Reference, clock: Clock, periods: list[Summary], count: int) -> Learned:
    """`periods` are the last of so many."""
    history = History(clock, (), 0.0, count)
    comparison = Policy().comparison(replace(reference, history=history))
    history = history.with_periods(list(map(comparison.remembered, periods)))
    failed = incidents(comparison, history)
    labels = {history.periods[at].label: checks for at, checks in failed.items()}
    return Learned(replace(reference, history=history.without(failed).bounded()), labels)


def _columns(outline: Outline, scorer: Scorer) -> tuple[KnownColumn, ...]:
    """Each column of the table, with its role and a profile of a sample of its values."""
    sample, period = outline.sample
    known: dict[str, set[str]] = {}  # the levels that the scorer has seen
    for model in scorer.column_models.values():
        for name, notation in model.encoding.notations().items():
            known.setdefault(name, set()).update(notation.levels)
    sentinels = scorer.sentinels
    needed = scorer.needed
    clock = outline.clock
    usable = scorer.usable(sample)

    def column(name: str) -> KnownColumn:
        role = outline.roles[name]
        notation = outline.notations.get(name)
        if notation is None or notation.refusal or role == "ignore":
            return KnownColumn(name, role)
        # Weeks such as 2021-07 make periods as text, though they may so far look like months.
        makes_periods = clock is not None and clock.is_ordinal and name == clock.column
        if notation.kind == "text" or (makes_periods and name not in needed):
            notation = TEXT
        bare = KnownColumn(name, role, notation, sentinels=sentinels.get(name, ()))
        used = usable if name in needed else sample.unskipped()
        return KnownColumn.of(
            bare, sample, used, period if outline.clock else None, known.get(name, ())
        )

    return tuple(map(column, outline.roles))
