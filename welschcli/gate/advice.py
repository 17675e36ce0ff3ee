"""What to say beside a verdict."""

from collections import Counter
from collections.abc import Sequence

from welschcli.gate import counts
from welschcli.gate.checks import Outcome
from welschcli.gate.counts import Count
from welschcli.gate.verdict import Batch
from welschcli.model.cautions.flags import warn_of_growing
from welschcli.notices import Notices, counted, named
from welschcli.settings import LimitKind

# With fewer rows than this, only a gross change is beyond chance.
SMALL_BATCH = 30


def advise(batch: Batch, outcomes: Sequence[Outcome], kind: LimitKind, notices: Notices) -> None:
    warn_if_unsure(batch.seen.unsure, notices)
    failed = {outcome.check.name for outcome in outcomes if not outcome.check.passed}
    if failed:
        warn_of_growing(batch.model, notices)
    if kind == "learned":
        warn_if_small(batch.row_counts.used - batch.row_counts.unchecked, notices)
    elif failed and failed <= _as_usual(batch):
        remedy = "Give" if batch.model.baseline else "Save the model again, and give"
        notices.note(
            "learned-limits",
            "The table fails a fixed limit, but is no worse than the model's own rows were. "
            f"{remedy} --limits learned to fail only what has changed.",
        )


def warn_if_unsure(unsure: Counter[str], notices: Notices) -> None:
    if columns := [name for name, _ in unsure.most_common()]:
        notices.warn(
            "out-of-range",
            f"{counted(unsure.total(), 'row')} could not be judged: the model has seen too little "
            f"like their {named(columns, 3)}. Look at the unchecked rows. If the values are right, "
            "fit the model again on newer rows, or without the column.",
        )


def warn_if_small(judged: int, notices: Notices) -> None:
    if 0 < judged < SMALL_BATCH:
        notices.warn(
            "small-batch",
            f"The batch is too small to judge as a whole: with {counted(judged, 'row')}, only a "
            "gross change can fail it. Check several files together, or give --max-outliers.",
        )


def _as_usual(batch: Batch) -> set[str]:
    """The fixed checks whose learned twins would pass."""
    model, rows, baseline = batch.model, batch.row_counts, batch.model.baseline
    twins = [counts.outliers(counts.usual_outliers(model), Count(rows.outliers, rows.used))]
    twins += (
        [counts.skipped(Count(baseline.skipped, baseline.read), Count(rows.skipped, rows.read))]
        if baseline
        else []
    )
    return {twin.check.name for twin in twins if twin.check.passed}
