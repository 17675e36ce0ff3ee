"""How old a table's newest date is, for --max-age. It takes a pass of its own, and no model."""

import time
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.dates import SECONDS_A_DAY
from welschcli.dataset.values import Notation, read_values, stored_kind
from welschcli.design.periods import ZONE
from welschcli.errors import WelschError
from welschcli.gate.checks.stale import Stale
from welschcli.gate.outcomes import Outcome
from welschcli.gate.reference import Reference
from welschcli.notices import Notices
from welschcli.readers.names import matches
from welschcli.readers.part import Part
from welschcli.settings import Span

# In days from 1970. A date before this, about the year 50, stands for "none".
EARLIEST_DAY = -700_000


def age_check(dataset: Dataset, reference: Reference | None, limit: Span) -> Outcome:
    """Judge the age of the newest date that is not in the future."""
    name, notation = _date_column(dataset, reference)
    now = time.time()
    newest = _newest_time(dataset, name, notation, now)
    days = None if newest is None else max(now - newest, 0) / SECONDS_A_DAY
    return Stale.of_age(name, days, limit)


def _date_column(dataset: Dataset, reference: Reference | None) -> tuple[str, Notation]:
    """Choose the column of the history's periods, or else the first of dates not ignored."""
    known = {column.name: column for column in reference.columns} if reference else {}
    clock = reference.history.clock if reference and reference.history else None
    with dataset.typing(Notices()) as types:
        if clock and clock.is_dated:
            for name in matches(str(clock.column), dataset.columns):
                return name, types.notation(name, "date", clock.notation)
        for name, dtype in dataset.schema.items():
            is_date = types.kind(name) == "date" and dtype not in (pl.Duration, pl.Time)
            column = known.get(name)
            if is_date and (column is None or column.role != "ignore"):
                return name, types.notation(name, "date", column.notation if column else None)
        raise WelschError("--max-age needs a column of dates, and the table has none.")


def _newest_time(dataset: Dataset, name: str, notation: Notation, now: float) -> float | None:
    """Return the newest time that is past, in seconds from 1970. A time with no zone is local."""
    local_now = now + time.localtime(now).tm_gmtoff
    na = dataset.na

    def newest(part: Part) -> list[tuple[float, bool]]:
        """Return the newest day among the cells with a zone, and among those without."""
        days = read_values(part, {name: notation}, na).numbers[name]
        has_zone = _has_zone(part.cells[name])
        is_past = (days * SECONDS_A_DAY <= np.where(has_zone, now, local_now)) & (
            days > EARLIEST_DAY
        )
        if part.filtered is not None:
            is_past &= ~part.filtered
        # A bare date lasts to the end of its day.
        ends = days + (~has_zone & (days % 1 == 0))
        by_zone = {True: is_past & has_zone, False: is_past & ~has_zone}
        return [(float(ends[rows].max()), zoned) for zoned, rows in by_zone.items() if rows.any()]

    found = dataset.parts.sum(newest)
    return max(
        (days * SECONDS_A_DAY if zoned else _from_local(days) for days, zoned in found),
        default=None,
    )


def _from_local(days: float) -> float:
    # Not every system can place a local time before 1970, and hours do not matter at that age.
    if days <= 1:
        return days * SECONDS_A_DAY
    return (datetime(1970, 1, 1) + timedelta(days)).timestamp()


def _has_zone(cells: pl.Series) -> np.ndarray:
    if stored_kind(cells.dtype) == "text":
        pattern = rf"[:T][0-9]{{2}}[0-9.,]*(?: ?[AaPp][Mm])?{ZONE}\s*$"
        return cells.cast(pl.String).str.contains(pattern).fill_null(False).to_numpy()
    return np.full(len(cells), getattr(cells.dtype, "time_zone", None) is not None)
