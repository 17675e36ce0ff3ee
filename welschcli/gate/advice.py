"""What to say beside a verdict, and when a model is saved."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from welschcli.design.outline import Outline
from welschcli.design.periods import Period
from welschcli.gate.batch import Batch
from welschcli.gate.comparing.expecting import LEAST_SEEN
from welschcli.gate.comparing.replay import LEAST_PERIODS
from welschcli.gate.comparing.wording import runs, times
from welschcli.gate.following import RECENT, no_longer_predicted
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
# A model is old once the feed has run on unseen for as long again, and at least so many periods.
OLD_PERIODS = 30
# Or when it flags so much more of a good batch, or skips so much more, as it does the rows of a
# level that was accepted since.
OLD_FLAGGED = 0.1
OLD_SKIPPED = 0.1
# So few rows may be flagged by chance, however small the batch.
FEW_FLAGGED = 4
# Or when it no longer predicts over this share of its columns.
OLD_MODELS = 0.25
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
    periods = history.learned_periods + learned.kept
    if periods < LEAST_PERIODS:
        notices.warn(
            "few-periods",
            f"The history has only {counted(periods, 'period')}, too few to show "
            "how the feed moves, so its limits are wide. They narrow as check --update adds more.",
        )
    elif history.learned_periods <= LEAST_SEEN:
        notices.warn(
            "few-periods",
            f"The new model has seen only {counted(history.learned_periods, 'period')}. The checks "
            f"that go by its fit, such as shift and max-outliers, wait until it has seen "
            f"{LEAST_SEEN + 1}. Give more rows, or let check --update add them.",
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
        remedy = "give --accept" if reference.history else "save the model again"
        message = (
            f"The model has never seen {named(added)}, so nothing there was checked. To have it "
            f"checked, {remedy}."
        )
        if batch.gone:
            renaming = shlex.quote(f"{added[0]}={batch.gone[0]}")
            message += f" If it is a new name for another, give --rename {renaming}."
        notices.warn("new-column", message)
    if 0 < (judged := whole.counts.used - whole.counts.unchecked) < SMALL_BATCH:
        notices.warn(
            "small-batch",
            f"The batch is too small to judge as a whole: with {counted(judged, 'row')}, only a "
            "gross change can fail it. Check several files together, or give --max-outliers.",
        )
    notices.items += [outcome.notice for outcome in verdict.outcomes if outcome.notice]
    _warn_of_waiting(verdict, notices)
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
    _note_drift(batch)
    _note_age(batch, verdict, reference)


def _warn_of_waiting(verdict: Verdict, notices: Notices) -> None:
    """Say which checks were off, as they are after a refit on a few periods."""
    checks = []
    for check in dict.fromkeys(name for name, _ in verdict.waiting):
        columns = dict.fromkeys(
            column for name, column in verdict.waiting if name == check and column
        )
        checks.append(f"{check} of {named(columns, 2)}" if columns else check)
    if checks:
        notices.warn(
            "few-periods",
            "These checks were off, as the history has too few periods for them: "
            f"{'; '.join(checks)}. Each needs up to {LEAST_SEEN + 1}, and check --update adds "
            "them.",
        )


def _rows_of(summaries: Sequence[Summary]) -> str:
    labels = (summary.period.label for summary in summaries if summary.period)
    return f"{counted(sum(s.counts.read for s in summaries), 'row')} of {listed(labels, 3)}"


def _note_drift(batch: Batch) -> None:
    """Say how the flags allow for what the history has seen since the model was fitted."""
    changes = []
    for name, model in batch.summed.models.items():
        shift, widening, has_left_lookup = model.drift
        if has_left_lookup:
            changes.append(f"{quoted(name)} is no longer fixed by its labels")
        if shift:
            changes.append(f"{quoted(name)} {runs(model, shift)}")
        if widening > 1:
            changes.append(f"{quoted(name)} scatters {times(math.log(widening))} times as widely")
    if changes:
        batch.notices.note(
            "drift",
            f"The feed has moved since the model was fitted: {listed(changes, 3)}. Single rows "
            f"are flagged only if they also stand out from the last {RECENT} periods.",
        )


def _note_age(batch: Batch, verdict: Verdict, reference: Reference) -> None:
    """Say so if there is a sign that a new model would flag single rows better."""
    history, baseline = reference.history, reference.baseline
    if history is None or baseline is None:
        return
    if any(o.check.name == "stale" and not o.check.passed for o in verdict.outcomes):
        return
    now = verdict.periods[-1]
    later = [p for p in history.periods if history.learned_until < p.at < now.at]
    places = history.spaced([Period(history.learned_until, ""), *later, now])
    age = round((places[-1] - places[0]) / history.step)
    unseen_periods = round((places[-1] - places[-2]) / history.step)

    whole = batch.summed.whole
    skipped, usual = (s.figures.get(Key("skipped"), Figure(1, 0)).value for s in (whole, baseline))
    has_passed = not any(o.check.fails for o in verdict.outcomes)
    at_first = baseline.share_beyond(reference.scorer.cutoff) or Figure(1, 0)
    most_flagged = max((at_first.value + OLD_FLAGGED) * whole.counts.used, FEW_FLAGGED)
    scorer = batch.summed.plan.scorer
    lost = no_longer_predicted(scorer)
    if has_passed and skipped > usual + OLD_SKIPPED:
        cause = f"it now skips {skipped:.0%} of the rows"
    elif has_passed and whole.counts.outliers > most_flagged:
        cause = f"it now flags {whole.counts.outliers / whole.counts.used:.0%} of the rows"
    elif len(lost) > OLD_MODELS * len(scorer.limits):
        cause = f"it no longer predicts {named(lost, 3)}"
    elif unseen_periods > max(history.learned_periods, OLD_PERIODS):
        cause = "the feed has run on without --update"
    else:
        return
    batch.notices.note(
        "old-model",
        f"The model was fitted {counted(age, 'period')} ago, and {cause}. The history still "
        "judges each batch, but single rows are flagged less well: save the model again, with "
        "--keep-history.",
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
