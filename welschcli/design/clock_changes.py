"""The hour that the clocks skip in spring, and the one that they go through twice in autumn.

Periods go by the clock as it is written, so one such hour has no rows, and the other twice as many.
Times with a zone show the change themselves, in their offsets from UTC. For times without one, or
in several at once, it can only be said that the clocks changed in that hour somewhere.

Times are in days since 1970 by the clock as written, and offsets are in minutes.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl

from welschcli.dataset.dates import SECONDS_A_DAY
from welschcli.estimator.arrays import Floats, Ints, Mask

HOUR = 1 / 24
# Between them, these change their clocks in the same hours as nearly all places that do.
ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland"),
)

OffsetRange = tuple[int, int]  # the least and the greatest among a period's rows


def may_be_skipped(at: float) -> bool:
    """Say whether the clocks skipped this time somewhere."""
    return bool(_is_no_one_time(np.array([at]), "skipped")[0])


def may_repeat(at: float) -> bool:
    """Say whether the clocks showed this time twice somewhere."""
    return bool(_is_no_one_time(np.array([at]), "repeated")[0])


def times_round(at: Floats, rows: Ints, offsets: Sequence[OffsetRange | None]) -> list[int | None]:
    """Count how often the clock went through each of some periods: 1 or 2, or None if unknown.

    `at` are their times, in order. A period is told by its neighbours, an hour or more away.
    """
    found: list[int | None] = [1] * len(at)
    repeats_somewhere = _is_no_one_time(at, "repeated")
    befores = np.searchsorted(at, at - 0.99 * HOUR) - 1
    afters = np.searchsorted(at, at + 0.99 * HOUR)
    for place, own in enumerate(offsets):
        if own and own[0] == own[1]:
            continue
        # The clocks go back from the greater offset to the lesser.
        sides = zip(
            (befores[place], afters[place]), own[::-1] if own else (None, None), strict=True
        )
        due = {int(other): offset for other, offset in sides if 0 <= other < len(at)}
        if own and due and all(offsets[other] == (each, each) for other, each in due.items()):
            found[place] = 2
        elif repeats_somewhere[place] and due:
            # Whichever is nearer in ratio: as many rows as the neighbours have, or twice as many.
            is_double = np.log2(rows[place] / rows[list(due)]).mean() > 0.5
            found[place] = 2 if is_double else 1
        elif repeats_somewhere[place]:
            found[place] = None
    return found


def _is_no_one_time(at: Floats, kind: Literal["skipped", "repeated"]) -> Mask:
    seconds = np.round(np.nan_to_num(at) * SECONDS_A_DAY).astype(np.int64)
    times = pl.Series(seconds * 1000).cast(pl.Datetime("ms"))
    found = np.zeros(len(at), bool)
    for zone in ZONES:
        existing = times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        if kind == "skipped":
            found |= existing.is_null().to_numpy()
        else:
            single = times.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
            found |= (single.is_null() & existing.is_not_null()).to_numpy()
    return found
