"""The limits that do not depend on a baseline."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from welschcli.gate.checks import Check, Culprits, Outcome
from welschcli.gate.summary import Key, Summary
from welschcli.model.flags import RowCounts
from welschcli.notices import counted, named, quoted
from welschcli.settings import Limit

MAX_OUTLIERS = Limit(0.01, is_share=True)
MAX_SKIPPED = Limit(0.1, is_share=True)
# Whatever the limits, a file mostly without a target, or mostly beyond judging, does not pass.
MOSTLY = Limit(0.5, is_share=True)
# Nor does one with this share of its rows far outside what a model was fitted on.
OUT_OF_RANGE = Limit(0.1, is_share=True)


def _within(
    name: str, what: str, count: int, total: int, limit: Limit, key: Key, *, vacuous: bool = True
) -> Outcome:
    """`vacuous` is the outcome when there are no rows to count."""
    share = count / total if total else float(not vacuous)
    value = share if limit.is_share else count
    allowed = f"{100 * limit.value:.4g}%" if limit.is_share else counted(int(limit.value), "row")
    message = (
        f"{count:,} of {counted(total, 'row')} {what} ({100 * share:.3g}%); the limit is {allowed}"
    )
    if not total:
        message = "no row could be judged"
    passed = value <= limit.value * (1 + 1e-12)
    check = Check(name, passed, value, limit.value, "share" if limit.is_share else "rows", message)
    return Outcome(replace(check, column=key.column), Culprits(key), None, 1 + value - limit.value)


def outliers(counts: RowCounts, limit: Limit | None, what: str = "flagged as outliers") -> Outcome:
    limit = limit or MAX_OUTLIERS
    return _within("max-outliers", what, counts.outliers, counts.used, limit, Key("outliers"))


def skipped(counts: RowCounts, limit: Limit | None) -> Outcome:
    limit = limit or MAX_SKIPPED
    return _within("max-skipped", "skipped", counts.skipped, counts.read, limit, Key("skipped"))


def blank_target(target: str, gaps: int, read: int) -> Outcome:
    return _within("blank-target", "without a target", gaps, read, MOSTLY, Key("gaps", target))


def unchecked(counts: RowCounts) -> Outcome:
    key, what = Key("unchecked"), "beyond judging"
    return _within("unchecked", what, counts.unchecked, counts.used, MOSTLY, key, vacuous=False)


def out_of_range(unsure: Counter[str], used: int) -> Outcome:
    """`unsure` counts the rows by the column responsible."""
    columns = [name for name, _ in unsure.most_common()]
    what = "far outside the model's range" + (f" in {named(columns, 3)}" if columns else "")
    key = Key("unsure", next(iter(columns), None))
    return _within("out-of-range", what, unsure.total(), used, OUT_OF_RANGE, key)


def gaps_in(summary: Summary, name: str) -> int:
    figure = summary.figures.get(Key("gaps", name))
    return round(figure.rows * figure.value) if figure else summary.counts.read


def blank_covariates(usual: Mapping[str, float], summary: Summary) -> list[Outcome]:
    """Filling in keeps a blank column's rows from being skipped, so it needs a check of its own:
    a column must be filled at least half as often as it was in training."""
    return [
        _within(
            "blank-covariate",
            f"without {name}",
            gaps_in(summary, name),
            summary.counts.read,
            Limit((1 + share) / 2, is_share=True),
            Key("gaps", name),
        )
        for name, share in usual.items()
    ]


def gone(name: str) -> Outcome:
    message = f"the table has no column {quoted(name)}, which the model's own rows had"
    return Outcome(Check("gaps", False, 1.0, 0.0, "share", message, name), excess=float("inf"))
