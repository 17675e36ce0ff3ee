"""What to say beside a verdict, and when a model is saved."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from welschcli.design.outline import Outline
from welschcli.design.periods import Period
from welschcli.gate.batch import Batch
from welschcli.gate.comparing.replay import LEAST_PERIODS
from welschcli.gate.learning import Learned
from welschcli.gate.outcomes import Check
from welschcli.gate.policy import Policy
from welschcli.gate.quantiles import Figure
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Key, Summary, beyond
from welschcli.gate.verdict import Verdict
from welschcli.notices import Notices, counted, listed, named, quoted

# With fewer rows than this, only a gross change is beyond chance.
SMALL_BATCH = 30
# A model is old once the feed has run on for as long again, and at least so many periods; or
# when its residuals have settled so many scales from where they were; or when it skips so much
# more of a good batch, as it does the rows of a level that was accepted since.
OLD_PERIODS, OLD_SHIFT, OLD_SKIPPED = 30, 1.0, 0.1
# Rows from more days than this are a feed, and not one batch.
MANY_DAYS = 7


def on_saving(learned: Learned, outline: Outline, notices: Notices) -> None:
    reference, sample = learned.reference, outline.sample.values
    if reference.history is None:
        for name in (name for name, way in outline.notations.items() if way.kind == "date"):
            days = np.unique(np.floor(sample.numbers[name][np.isfinite(sample.numbers[name])]))
            if len(days) > MANY_DAYS:
                notices.note(
                    "no-history",
                    f"The rows span {counted(len(days), 'date')} in {quoted(name)}, but the model "
                    "takes them as one batch. If it is to check a feed, it needs to know how that "
                    f"moves: give --period {quoted(f'{name}:day')}, or another unit.",
                )
                break
    _warn_of_growing(reference, notices)


def on_learning(learned: Learned, notices: Notices) -> None:
    if (history := learned.reference.history) is None:
        return
    if history.learned_periods < LEAST_PERIODS:
        notices.warn(
            "few-periods",
            f"The history has only {counted(history.learned_periods, 'period')}, too few to show "
            "how the feed moves, so its limits are wide. They narrow as check --update adds more.",
        )


def _warn_of_growing(reference: Reference, notices: Notices) -> None:
    """Warn of a column that will keep growing, if the scorer cannot follow it there."""
    growing = [column.name for column in reference.columns if column.grows]
    passing = [name for name in growing if name in reference.scorer.has_effects_of]
    if reference.history and passing:
        notices.warn(
            "growing-column",
            f"The model has an effect for each value of {named(passing)}, but later periods will "
            "bring new values, whose rows it cannot judge. Leave that out of a gate's model.",
        )
    if sloped := [name for name in growing if name in reference.scorer.has_untested_slopes_on]:
        notices.warn(
            "growing-column",
            f"The model has a slope on {named(sloped)}, which will keep growing in new files, "
            "until the model is too unsure to judge their rows. Leave out dates and running "
            "numbers with --exclude, or let --adapt decide.",
        )


def with_remedy(check: Check, reference: Reference, policy: Policy) -> Check:
    if not (check.fails and policy.is_learned and reference.history) or policy.limits.accept:
        return check
    remedy = "If that is as it should be" if check.name == "stale" else "If the change is real"
    return replace(check, message=f"{check.message}. {remedy}, give --accept")


def on_checking(batch: Batch, verdict: Verdict, reference: Reference, policy: Policy) -> None:
    whole, notices = batch.summed.whole, batch.notices
    if columns := [name for name, _ in whole.unsure.most_common()]:
        notices.warn(
            "out-of-range",
            f"{counted(whole.unsure.total(), 'row')} could not be judged: the model has seen too "
            f"little like their {named(columns, 3)}. Look at the unchecked rows. If the values are "
            "right, fit the model again on newer rows, or without the column.",
        )
    if failed := {outcome.check.name for outcome in verdict.outcomes if outcome.check.fails}:
        _warn_of_growing(reference, notices)
    if not policy.is_learned:
        _offer_learned_limits(failed, whole, reference, notices)
        return
    if added := [name for name in batch.added if name != policy.limits.by]:
        notices.warn(
            "new-column",
            f"The model has never seen {named(added)}, so nothing there was checked. To have it "
            "checked, save the model again.",
        )
    if 0 < (judged := whole.counts.used - whole.counts.unchecked) < SMALL_BATCH:
        notices.warn(
            "small-batch",
            f"The batch is too small to judge as a whole: with {counted(judged, 'row')}, only a "
            "gross change can fail it. Check several files together, or give --max-outliers.",
        )
    notices.items += [outcome.notice for outcome in verdict.outcomes if outcome.notice]
    if verdict.late:
        notices.note(
            "late-rows", f"{_rows_of(verdict.late)} came late or early, and made no batch."
        )
    if verdict.strays:
        notices.warn(
            "stray-periods",
            f"{_rows_of(verdict.strays)} lay far from the rest of the table, and made no batch. "
            "Look for a mistyped date.",
        )
    _note_age(reference, whole, verdict, notices)


def _rows_of(summaries: Sequence[Summary]) -> str:
    labels = (summary.period.label for summary in summaries if summary.period)
    return f"{counted(sum(s.counts.read for s in summaries), 'row')} of {listed(labels, 3)}"


def _note_age(reference: Reference, whole: Summary, verdict: Verdict, notices: Notices) -> None:
    if not (history := reference.history) or not (baseline := reference.baseline):
        return
    later = [p for p in history.periods if history.learned_until < p.at < verdict.periods[-1].at]
    places = history.spaced([Period(history.learned_until, ""), *later, verdict.periods[-1]])
    age = round((places[-1] - places[0]) / history.step)
    since = [s.figures for s in history.past if s.period and s.period.at > history.learned_until]
    drifted = [
        name
        for name in reference.column_models
        if len(shifts := [f[Key("shift", name)].value for f in since if Key("shift", name) in f])
        > 2
        and abs(np.median(shifts[-3:])) > OLD_SHIFT
    ]
    skipped, usual = (s.figures.get(Key("skipped"), Figure(1, 0)).value for s in (whole, baseline))
    is_known = not any(o.check.fails for o in verdict.outcomes)
    causes = {
        f"it now skips {skipped:.0%} of the rows": is_known and skipped > usual + OLD_SKIPPED,
        f"{named(drifted, 3)} has since moved away": drifted,
        "the feed has run on": age > max(history.learned_periods, OLD_PERIODS),
    }
    is_stale = any(o.check.name == "stale" and not o.check.passed for o in verdict.outcomes)
    if not is_stale and (cause := next(filter(causes.get, causes), None)):
        notices.note(
            "old-model",
            f"The model was fitted {counted(age, 'period')} ago, and {cause}. The history still "
            "judges each batch, but single rows are flagged less well: save the model again.",
        )


def _offer_learned_limits(
    failed: set[str], whole: Summary, reference: Reference, notices: Notices
) -> None:
    if not failed or not failed <= {"max-outliers", "max-skipped"}:
        return
    pooled = replace(
        reference, history=None, baseline=reference.baseline or _by_training(reference)
    )
    twins = Policy().comparison(pooled).outcomes(Summary(whole.figures))
    if failed <= {twin.check.name for twin in twins if twin.check.passed}:
        remedy = "Give" if reference.baseline else "Save the model again, and give"
        notices.note(
            "learned-limits",
            "The table fails a fixed limit, but is no worse than the model's own rows were. "
            f"{remedy} --limits learned to fail only what has changed.",
        )


def _by_training(reference: Reference) -> Summary:
    """All that format 1 knows of its own rows."""
    (model,) = reference.column_models.values()
    return Summary({beyond(0): Figure(model.rows, min(model.outlier_share, 1.0))})
