"""--keep-history: a new model goes on with the history of the one that it replaces.

A period that the new table has is summarised afresh. Any other keeps its digest, and those of its
figures that mean the same under the new model: each checker says which, in `carry`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from welschcli.dataset.dataset import Dataset
from welschcli.design.periods import Clock, Timeline, dated_files
from welschcli.errors import WelschError
from welschcli.gate.checklist import Checklist
from welschcli.gate.columns import KnownColumn
from welschcli.gate.comparing.periods import period_of
from welschcli.gate.comparing.replay import incidents
from welschcli.gate.digests import twin_of
from welschcli.gate.history import History
from welschcli.gate.outcomes import Check
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.summary import ROWS, Key, Summary
from welschcli.model.matching import match_columns
from welschcli.notices import Notices, quoted
from welschcli.readers.names import matches

_START_AFRESH = "or leave out --keep-history to start a new history"


def continuing(timeline: Timeline, clock: Clock, dataset: Dataset) -> Timeline:
    """Give a table's periods by the `clock` of an earlier history, or refuse another kind."""
    own = timeline.clock
    if own.per_file and clock.per_file:
        return _files_continuing(timeline, clock, dataset)
    # The column may have a new name, but another that stands beside it has another meaning.
    earlier_column = matches(str(clock.column), dataset.columns)
    is_same_column = not earlier_column or own.column in earlier_column
    if not is_same_column or _kind_of(own) != _kind_of(clock):
        raise WelschError(
            f"The model's history goes by {_described(clock)}, and this table by "
            f"{_described(own)}. Give the same periods, {_START_AFRESH}."
        )
    return timeline


def _kind_of(clock: Clock) -> tuple[object, ...]:
    return clock.per_file, clock.unit, clock.is_dated, clock.is_ordinal


def _described(clock: Clock) -> str:
    if clock.per_file:
        return "--period-per-file"
    holds = "dates" if clock.is_dated else "text" if clock.is_ordinal else "numbers"
    return f"--period {quoted(clock.as_option)} ({holds})"


def _files_continuing(timeline: Timeline, clock: Clock, dataset: Dataset) -> Timeline:
    """Place files by the dates that the earlier ones went by, or only in order if those were."""
    if clock.column is None or clock.notation is None:
        return replace(timeline, clock=clock)
    name, notation = timeline.clock.column, timeline.clock.notation
    if matches(clock.column, dataset.columns):
        matched = match_columns({clock.column: clock.notation}, dataset, Notices())
        ((name, notation),) = matched.notations.items()
    if name is not None:
        dated = dated_files(timeline, replace(clock, column=name, notation=notation), dataset)
        times = [-float("inf"), *(period.at for period in dated.periods)]
        if all(earlier < later for earlier, later in pairwise(times)):
            return dated
    raise WelschError(
        f"The model's history places each file by its dates in {quoted(clock.column)}, and these "
        f"files have none that move on from each to the next. Give other files, {_START_AFRESH}."
    )


def with_kept_history(
    reference: Reference, clock: Clock, periods: Sequence[Summary], count: int, earlier: Reference
) -> tuple[Reference, dict[str, list[Check]], int]:
    """Give a new reference the `periods` of its own table, the last of `count`, and an older past.

    Also returns the checks that fail each of its own periods that is left out, by label, and the
    number of periods that only the `earlier` model had.
    """
    assert earlier.history is not None
    history = History(clock, (), earlier.history.learned_until, count, earlier.history.old_columns)
    comparison = Policy().comparison(replace(reference, history=history))
    own = list(map(comparison.remembered, periods))
    keys = {key for summary in own for key in summary.figures}
    past = _carried(earlier, reference, keys)
    if clock.is_ordinal:
        past, own = _in_one_order(past, own, clock)
    history = history.with_periods([*past, *own])
    if len(history.past) < 2:
        raise WelschError("A history needs several periods. Give more rows.")

    # The earlier periods have been judged, and some accepted. So only the table's own can be
    # incidents. If the history had one of those already, it stays as it was there.
    own_at = {period_of(summary).at: summary for summary in own}
    vouched = {period_of(summary).at: summary for summary in past if summary.figures}
    left_out = {}
    without_figures = []
    for place, checks in incidents(comparison, history).items():
        period = history.periods[place]
        if period.at not in own_at:
            continue
        summary = own_at.pop(period.at)
        if known := vouched.get(period.at):
            history = history.with_periods([known])
        else:
            without_figures.append(place)
        if not (known and twin_of(summary, [known])):
            left_out[period.label] = checks
    history = history.without(without_figures)
    learned_until = max(own_at, default=min(history.learned_until, period_of(own[0]).at))
    history = replace(history, learned_until=learned_until).bounded()
    kept = {period.at for period in history.periods} - {period_of(each).at for each in own}
    return replace(reference, history=history), left_out, len(kept)


def _carried(earlier: Reference, reference: Reference, keys: set[Key]) -> list[Summary]:
    """Give an earlier model's periods, with the figures among `keys` that still hold."""
    assert earlier.history is not None
    before, after = (Policy().comparison(each).context for each in (earlier, reference))
    new_names = _shared_columns(earlier, reference)
    checkers = Checklist().by_statistic
    columns = {new_names.get(name, name): column for name, column in before.columns.items()}
    before = replace(before, columns=columns)

    def carried(summary: Summary) -> Summary:
        figures = {}
        for old_key, figure in summary.figures.items():
            if old_key.column is not None and old_key.column not in new_names:
                continue
            key = old_key._replace(column=old_key.column and new_names[old_key.column])
            checker = checkers.get(key.statistic)
            if key in keys and checker and (kept := checker.carry(key, figure, before, after)):
                figures[key] = kept
        return replace(summary, figures=figures)

    return list(map(carried, earlier.history.past))


def _shared_columns(earlier: Reference, reference: Reference) -> dict[str, str]:
    """Give the new model's name for each column that both watch, and that holds what it did."""
    now = {column.name: column for column in reference.watched}
    recipes = [{each.name: each.expression for each in own.derived} for own in (earlier, reference)]
    shared = {}
    for column in earlier.watched:
        for name in matches(column.name, list(now))[:1]:
            is_made_alike = recipes[0].get(column.name) == recipes[1].get(name)
            if is_made_alike and _held(column) == _held(now[name]):
                shared[column.name] = name
    is_another_feed = all(now[name].role == "time" for name in shared.values())
    if is_another_feed and any(column.role != "time" for column in earlier.watched):
        raise WelschError(
            "The table shares none of the columns that the model's history follows. Check "
            f"--save-model, save new names first with check --rename --update, {_START_AFRESH}."
        )
    return shared


def _held(column: KnownColumn) -> str | None:
    """Say what a column holds, where that matters to its figures."""
    return column.notation.kind if column.notation and column.is_lasting else None


def _in_one_order(
    past: Sequence[Summary], own: Sequence[Summary], clock: Clock
) -> tuple[list[Summary], list[Summary]]:
    """Number two runs of periods that have only an order, so that those in both get one number.

    One of the table's `own` that the `past` lacks goes before the next that it has, or else last.
    """
    unmatched = list(past)
    places = []  # of each of the table's own: its place in the past, or None
    for summary in own:
        same = same_period(summary, unmatched, clock)
        unmatched = [other for other in unmatched if other is not same]
        places.append(None if same is None else period_of(same).at)

    ranks = []
    following = float("inf")
    for distance, place in enumerate(reversed(places), 1):
        following = following if place is None else place
        ranks.append((following, -distance if place is None else 0))
    ranks.reverse()
    past_ranks = [(period_of(summary).at, 0) for summary in past]
    numbers = {rank: float(at) for at, rank in enumerate(sorted({*past_ranks, *ranks}))}

    def numbered(summaries: Sequence[Summary], ranks: Sequence[tuple[float, int]]) -> list[Summary]:
        pairs = zip(summaries, ranks, strict=True)
        return [replace(s, period=period_of(s)._replace(at=numbers[rank])) for s, rank in pairs]

    return numbered(past, past_ranks), numbered(own, ranks)


def same_period(summary: Summary, past: Sequence[Summary], clock: Clock) -> Summary | None:
    """Find a period in the past by its label. A file's name may recur, so its rows go first."""
    namesakes = [other for other in past if period_of(other).label == period_of(summary).label]
    if not clock.per_file:
        return next(iter(namesakes), None)
    rows = summary.counts.read
    # An incident has no figures to go by, and a digest may not outlast a change of the columns.
    alike = [o for o in namesakes if ROWS not in o.figures or o.figures[ROWS].rows == rows]
    twin = twin_of(summary, namesakes) or twin_of(summary, past)
    return twin or (alike[0] if len(alike) == len(namesakes) == 1 else None)
