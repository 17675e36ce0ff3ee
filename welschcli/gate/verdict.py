"""The verdict on a table's summaries: as one batch, or period by period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from welschcli.design.periods import Period
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.periods import period_of, sort_out
from welschcli.gate.history import History
from welschcli.gate.outcomes import Outcome, worst_of
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Summary


@dataclass(frozen=True)
class Verdict:
    outcomes: list[Outcome]  # those to list
    periods: list[Period] = field(default_factory=list)  # those that were judged
    to_learn: list[Summary] = field(default_factory=list)  # as a history would keep them
    late: list[Summary] = field(default_factory=list)  # as in `FilePeriods`
    strays: list[Summary] = field(default_factory=list)
    # The checks, each with its column or None, that had too little past to judge some period.
    waiting: list[tuple[str, str | None]] = field(default_factory=list)


def verdict_on(
    whole: Summary,
    periods: Sequence[Summary],
    reference: Reference,
    policy: Policy,
    others: Sequence[Outcome] = (),
) -> Verdict:
    """Put a table to every check. `others` are the outcomes that needed no summary."""
    found = [*policy.of_whole(reference, whole), *others]
    if not policy.is_learned:
        return Verdict(policy.with_waivers(found))
    comparison = policy.comparison(reference)
    if reference.history is None:
        found += comparison.outcomes(whole)
        return Verdict(_listed(policy.with_waivers(found), policy))
    return _period_by_period(periods, reference.history, comparison, policy, found)


def _period_by_period(
    summaries: Sequence[Summary],
    history: History,
    comparison: Comparison,
    policy: Policy,
    of_whole: Sequence[Outcome],
) -> Verdict:
    checkers = policy.checklist.checkers
    periods = sort_out(summaries, history)
    found = list(of_whole)
    for checker in checkers:
        found += checker.of_file(periods, history)
    if len(periods.batches) == 1:
        found = _in_period(found, periods.batches[0])
    found = policy.with_waivers(found)

    judged = []
    to_learn = []
    waiting: list[tuple[str, str | None]] = []
    saved = history
    for unplaced in periods.batches:
        batch = history.placed(unplaced)
        judged.append(period_of(batch))
        of_period = [o for checker in checkers if (o := checker.of_period(batch, history))]
        of_figures = replace(comparison, history=history).outcomes(batch)
        waiting += (
            each for each in comparison.unjudged(batch, of_figures) if not policy.waives(*each)
        )
        own = policy.with_waivers(_in_period([*of_period, *of_figures], batch))
        found += worst_of(own)

        # A waiver lets old rows pass, but not take the place of those that the history has.
        may_join = all(outcome.check.passed for outcome in of_period)
        if policy.limits.accept or (may_join and not any(o.check.fails for o in own)):
            accepted = [outcome for outcome in own if outcome.check.fails]
            forgotten = {key for checker in checkers for key in checker.forget(accepted, saved)}
            learned = policy.to_learn(comparison.remembered(batch))
            figures = {key: each for key, each in learned.figures.items() if key not in forgotten}
            learned = replace(learned, figures=figures)
            to_learn.append(learned)
            # The next period of the file is judged with this one behind it.
            history = history.with_periods([learned]).bounded()
    return Verdict(_listed(found, policy), judged, to_learn, periods.late, periods.strays, waiting)


def _in_period(outcomes: Sequence[Outcome], batch: Summary) -> list[Outcome]:
    return [outcome.with_check(period=period_of(batch).label) for outcome in outcomes]


def _listed(outcomes: list[Outcome], policy: Policy) -> list[Outcome]:
    names = policy.checklist.names
    return sorted(worst_of(outcomes), key=lambda outcome: names.index(outcome.check.name))
