"""TRANSITION: delete this file. `Policy.of_fit` gives the four checks of a fit."""

from welschcli.gate.checks.blanks import Gaps
from welschcli.gate.comparing import fixed_limits
from welschcli.gate.outcomes import Outcome
from welschcli.gate.policy import Policy
from welschcli.model.flags import RowCounts
from welschcli.settings import Limit, Limits

MOSTLY = fixed_limits.MOSTLY  # TRANSITION
gone = Gaps.of_lost_column  # TRANSITION


def outliers(counts: RowCounts, limit: Limit | None) -> Outcome:  # TRANSITION
    return Policy(Limits(max_outliers=limit)).of_fit("", counts, 0)[0]


def skipped(counts: RowCounts, limit: Limit | None) -> Outcome:  # TRANSITION
    return Policy(Limits(max_skipped=limit)).of_fit("", counts, 0)[1]


def blank_target(target: str, gaps: int, read: int) -> Outcome:  # TRANSITION
    return Policy().of_fit(target, RowCounts(read, 0, 0, 0, 0), read - gaps)[2]


def unchecked(counts: RowCounts) -> Outcome:  # TRANSITION
    return Policy().of_fit("", counts, 0)[3]
