"""The check of --max-age: how old a table's newest date is."""

import time
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import read_values, stored_kind
from welschcli.design.periods import DAY, ZONE
from welschcli.errors import WelschError
from welschcli.gate.checks import Check, Outcome
from welschcli.gate.reference import Reference
from welschcli.notices import Notices, quoted
from welschcli.readers.names import matches
from welschcli.readers.part import Part
from welschcli.settings import Span


def age_check(dataset: Dataset, reference: Reference | None, limit: Span) -> Outcome:
    known = {c.name: c for c in reference.columns} if reference else {}
    clock = reference.history.clock if reference and reference.history else None
    own = matches(str(clock.column), dataset.columns) if clock and clock.is_dated else []
    with dataset.typing(Notices()) as types:
        dates = (
            name
            for name, dtype in dataset.schema.items()
            if types.kind(name) == "date" and dtype not in (pl.Duration, pl.Time)
            if name not in known or known[name].role != "ignore"
        )
        if (name := next(iter(own), None) or next(dates, None)) is None:
            raise WelschError("--max-age needs a column of dates, and the table has none.")
        was = clock.notation if clock and own else known[name].notation if name in known else None
        notations = {name: types.notation(name, "date", was)}
    na, now = dataset.na, time.time()
    local = now + time.localtime(now).tm_gmtoff

    def newest(part: Part) -> list[tuple[float, bool]]:
        days, zoned = read_values(part, notations, na).numbers[name], _has_zone(part.cells[name])
        is_past = (days * DAY <= np.where(zoned, now, local)) & (days > -700_000)
        # A bare date lasts to the end of its day.
        ends = days + (~zoned & (days % 1 == 0))
        return [
            (float(ends[rows].max()), z)
            for z in (True, False)
            if (rows := is_past & (zoned == z)).any()
        ]

    seconds = [
        days * DAY if zoned else _from_local(days) for days, zoned in dataset.parts.sum(newest)
    ]
    if not seconds:
        message = f"{quoted(name)} has no date that is not in the future; the limit is {limit} old"
        return Outcome(
            Check("stale", False, 2 * limit.days, limit.days, "days", message, name), excess=2
        )
    age = max(now - max(seconds), 0) / DAY
    shown = f"{age:,.1f} days" if age >= 2 else f"{24 * age:.1f} hours"
    message = f"the newest date in {quoted(name)} is {shown} old; the limit is {limit}"
    check = Check("stale", age <= limit.days, age, limit.days, "days", message, name)
    return Outcome(check, excess=age / (limit.days or 1e-9))


def _from_local(days: float) -> float:
    return (datetime(1970, 1, 1) + timedelta(days)).timestamp() if days > 1 else days * DAY


def _has_zone(cells: pl.Series) -> np.ndarray:
    if stored_kind(cells.dtype) == "text":
        pattern = rf"[:T][0-9]{{2}}[0-9.,]*(?: ?[AaPp][Mm])?{ZONE}\s*$"
        return cells.cast(pl.String).str.contains(pattern).fill_null(False).to_numpy()
    return np.full(len(cells), getattr(cells.dtype, "time_zone", None) is not None)
