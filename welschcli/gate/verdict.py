"""The verdict on a table's summaries: as one batch, or period by period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from welschcli.design.periods import Period
from welschcli.gate.checks import NAMES, Outcome, worst_of
from welschcli.gate.comparing import freshness
from welschcli.gate.policy import Policy
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Summary


@dataclass(frozen=True)
class Verdict:
    outcomes: list[Outcome]
    periods: list[Period] = field(default_factory=list)  # those that were judged
    to_learn: list[Summary] = field(default_factory=list)  # as a history would keep them
    late: list[Summary] = field(default_factory=list)
    strays: list[Summary] = field(default_factory=list)


def verdict_on(
    whole: Summary,
    periods: Sequence[Summary],
    reference: Reference,
    policy: Policy,
    others: Sequence[Outcome] = (),
) -> Verdict:
    """`others` are the checks that need no summary."""
    found = [*policy.of_whole(reference, whole), *others]
    if not policy.is_learned:
        return Verdict(policy.with_waivers(found))
    comparison = policy.comparison(reference)
    if (history := reference.history) is None:
        return Verdict(_listed(policy.with_waivers([*found, *comparison.outcomes(whole)])))

    batches, late, strays = sorted_out = freshness.sort_out(periods, history)
    found += freshness.set_aside(sorted_out)
    found = [_in(outcome, batches[0]) if len(batches) == 1 else outcome for outcome in found]
    found, kept = policy.with_waivers([*found, *freshness.holes(batches, history)]), []
    judged: list[Period] = []
    for batch in batches:
        batch = history.placed(batch)
        judged += filter(None, [batch.period])
        own = [
            freshness.staleness(batch, history),
            *replace(comparison, history=history).outcomes(batch),
        ]
        own = policy.with_waivers([_in(outcome, batch) for outcome in own])
        found += worst_of(own)
        # A waiver lets old rows pass, but not take the place of those that the history has.
        if policy.limits.accept or (own[0].check.passed and not any(o.check.fails for o in own)):
            kept.append(policy.to_learn(comparison.remembered(batch)))
            # The next period of the file is judged with this one behind it.
            history = history.with_periods(kept[-1:]).bounded()
    return Verdict(_listed(found), judged, kept, late, strays)


def _in(outcome: Outcome, batch: Summary) -> Outcome:
    return outcome._replace(
        check=replace(outcome.check, period=batch.period and batch.period.label)
    )


def _listed(outcomes: list[Outcome]) -> list[Outcome]:
    return sorted(worst_of(outcomes), key=lambda outcome: NAMES.index(outcome.check.name))
