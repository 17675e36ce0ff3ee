"""A count of rows against a limit that depends on no past."""

from welschcli.gate.outcomes import Check, Culprits, Measure, Outcome
from welschcli.gate.summary import Key
from welschcli.notices import counted
from welschcli.settings import Limit

# Whatever the limits, a file mostly without a target, or mostly beyond judging, does not pass.
MOSTLY = Limit(0.5, is_share=True)


def count_within(
    name: str,
    key: Key,
    what: str,
    *,
    count: int,
    total: int,
    limit: Limit,
    passes_if_empty: bool = True,
) -> Outcome:
    """Judge a count by the check `name`, as in "9 of 200 rows {what} (4.5%); the limit is 1%".

    `key` gives the column at fault, and the statistic whose checker finds the rows.
    """
    share = count / total if total else float(not passes_if_empty)
    unit: Measure
    if limit.is_share:
        value = share
        unit = "share"
        allowed = f"{100 * limit.value:.4g}%"
    else:
        value = count
        unit = "rows"
        allowed = counted(int(limit.value), "row")
    message = (
        f"{count:,} of {counted(total, 'row')} {what} ({100 * share:.3g}%); the limit is {allowed}"
    )
    if not total:
        message = "no row could be judged"
    # A share that is just at the limit passes, however it was rounded.
    passed = value <= limit.value * (1 + 1e-12)
    check = Check(name, passed, value, limit.value, unit, message, key.column)
    return Outcome(check, Culprits(key), excess=1 + value - limit.value)
