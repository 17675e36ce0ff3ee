"""The warning that residuals which are next to each other in time are alike.

Only a column can say when a row was, so the order of the rows never matters. The column need not be
in the model. Its cells are therefore drawn before the fit, which may give them up.
"""

import re
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.dates import DATE_LIKE
from welschcli.dataset.values import Notation, read_values, stored_kind
from welschcli.design.periods import period_column
from welschcli.design.screening import in_words
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.model.fitting.fit import Fit
from welschcli.notices import Notices, quoted
from welschcli.readers.names import matches
from welschcli.readers.part import Part, unshared
from welschcli.settings import Modelling

if TYPE_CHECKING:
    from welschcli.estimator.inference.serial import Autocorrelation

_TIME_NAME = re.compile(
    r"(?i)(^|[\W_])(date|datetime|datum|time|timestamp|year|yr|quarter|month|week|day|period)"
    r"([\W_]|$)|^(t|ts|ds|at|when)$|[\W_]at$"
)
_ISO_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"
# Each column that is tried is one more chance of a false alarm.
MOST_COLUMNS = 3
# So many rows measure a correlation to about 0.02, and cost a large table next to nothing.
SAMPLE_ROWS = 3_000
# Which of `row_uniform`'s draws picks them.
TIME_DRAW = 11
# One row in so many shows about where the earliest end. A prime keeps out of step with panels.
PROBE_STEP = 53
# With fewer times nothing can be told, and the twelve months of a year are no series.
LEAST_TIMES = 15
# A large table's earliest rows serve if they have so many times. If not, many rows share each time,
# and an even sample has them all.
ENOUGH_TIMES = 200
# Numbers are times if this share of their steps are equal, as those of a duration are not.
EVEN_STEPS = 0.7
# The 99.5% point of the standard normal, so that three columns cry wolf on under 2% of tables.
SIGNIFICANT = 2.576
# From here, the standard error of a mean or of a trend is over a fifth too small.
MATERIAL = 0.25


class TimeCells(NamedTuple):
    """Some rows of a column that may say when each row was. Both frames have `row` and `cell`."""

    column: str
    is_declared: bool  # by --period or --role, so that its numbers need not look like times
    earliest: pl.DataFrame
    spread_out: pl.DataFrame


def draw_times(dataset: Dataset, modelling: Modelling) -> list[TimeCells]:
    """Draw from the columns that may be times. None is, if the errors already allow for groups."""
    if modelling.cluster or modelling.newey_west is not None:
        return []
    declared = _declared_times(modelling, dataset.columns)
    names = list(dict.fromkeys([*declared, *_likely_times(dataset, modelling)]))[:MOST_COLUMNS]
    if not names:
        return []
    wanted = _spread_out_rows(dataset)

    def draw(part: Part) -> dict[str, tuple[list[pl.DataFrame], list[pl.DataFrame]]]:
        rows = np.arange(part.cells.height) + part.first_row
        is_usable = part.unskipped()
        places = wanted[(wanted >= part.first_row) & (wanted < part.first_row + len(rows))]
        places = places - part.first_row
        cells = part.for_reading()
        drawn = {}
        for name in names:
            frame = pl.DataFrame({"row": rows, "cell": cells[name]})
            earliest = _earliest(frame if is_usable.all() else frame.filter(is_usable))
            drawn[name] = [unshared(earliest)], [unshared(frame[places])]
        return drawn

    return [
        TimeCells(name, name in declared, _earliest(_joined(earliest)), _joined(spread_out))
        for name, (earliest, spread_out) in dataset.parts.sum(draw).items()
    ]


def warn_of_serial_correlation(
    fit: Fit, drawn: Sequence[TimeCells], na: tuple[str, ...], notices: Notices
) -> None:
    """Warn if the residuals are alike in the order of any column. The finest of those is named."""
    if fit.estimate.minimum is None:
        return
    alike = {cells.column: found for cells in drawn if (found := _beyond_chance(fit, cells, na))}
    if not alike:
        return
    column = max(alike, key=lambda name: alike[name].times)
    found = alike[column]
    remedy = f"Give --newey-west {shlex.quote(column)}"
    if found.rows >= 2 * found.times:
        remedy += ", or --cluster with a column that names each series"
    notices.warn(
        "serial-correlation",
        f"Residuals that are next to each other in {quoted(column)} are alike (correlation "
        f"{found.value:.2f}), so the standard errors are likely too small. {remedy}.",
    )


def _beyond_chance(fit: Fit, cells: TimeCells, na: tuple[str, ...]) -> "Autocorrelation | None":
    """Give the residuals' correlation in this column's order, if it is both real and material."""
    from welschcli.estimator.inference.serial import autocorrelation

    rows, times = _timed_rows(cells, fit.model.encoding.notations().get(cells.column), na)
    if len(np.unique(times)) < LEAST_TIMES:
        return None
    places, psi = _psi_at(fit, rows)
    if len(np.unique(times[places])) < LEAST_TIMES:
        return None
    found = autocorrelation(times[places], psi)
    # Residuals have fewer degrees of freedom than rows, so their correlation varies more.
    problem = fit.estimate.problem
    statistic = found.statistic * (problem.df / problem.observations) ** 0.5
    return found if found.value > MATERIAL and statistic > SIGNIFICANT else None


def _declared_times(modelling: Modelling, columns: Sequence[str]) -> list[str]:
    period, _ = period_column(modelling.batching, columns)
    roles = (entry.removesuffix("=time") for entry in modelling.role if entry.endswith("=time"))
    by_role = [name for entry in roles for name in matches(entry, columns)]
    return by_role if period is None else [period, *by_role]


def _likely_times(dataset: Dataset, modelling: Modelling) -> list[str]:
    """List the columns of dates, and then those that are named as times are."""
    with dataset.typing(Notices()) as types:
        dated = {name for name in types.evidence if types.kind(name) == "date"}
    dated |= {name for name, dtype in dataset.schema.items() if dtype in (pl.Date, pl.Datetime)}
    # Residuals always follow the target, and so any column that it is derived from.
    target = matches(modelling.target or "", dataset.columns)
    for recipe in reversed(dataset.derived):
        if recipe.name in target:
            target += [name for read in recipe.notations for name in matches(read, dataset.columns)]
    names = [
        name
        for name, dtype in dataset.schema.items()
        if name not in target and _can_hold_times(dtype)
        if name in dated or _TIME_NAME.search(in_words(name))
    ]
    return sorted(names, key=lambda name: name not in dated)


def _can_hold_times(dtype: pl.DataType) -> bool:
    return dtype in (pl.Date, pl.Datetime, pl.String) or dtype.is_numeric()


def _spread_out_rows(dataset: Dataset) -> Ints:
    """Draw the numbers of so many rows that about SAMPLE_ROWS are not filtered out."""
    count = SAMPLE_ROWS * dataset.rows_read // max(dataset.rows, 1)
    if count >= dataset.rows_read:
        return np.arange(dataset.rows_read) + 1
    draws = row_uniform(np.arange(count), TIME_DRAW)
    return np.unique((draws * dataset.rows_read).astype(int)) + 1


def _earliest(frame: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows whose cells sort first. Text that sorts amiss still gives runs of times."""
    if frame.height <= SAMPLE_ROWS:
        return frame
    # Comparing is far quicker than sorting, so most rows are first ruled out by a few.
    probes = frame["cell"].gather_every(PROBE_STEP).drop_nulls()
    if len(probes):
        limit = probes.bottom_k(2 * SAMPLE_ROWS // PROBE_STEP).top_k(1)
        early = frame.filter(frame["cell"] <= limit)
        frame = early if early.height >= SAMPLE_ROWS else frame
    return frame.bottom_k(SAMPLE_ROWS, by="cell")


def _joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames, how="vertical_relaxed")


def _timed_rows(
    cells: TimeCells, known: Notation | None, na: tuple[str, ...]
) -> tuple[Ints, Floats]:
    """Give some rows' numbers, in order, and their times. There are none if these are no times."""
    has_enough = cells.earliest["cell"].n_unique() >= ENOUGH_TIMES
    frame = (cells.earliest if has_enough else cells.spread_out).sort("row")
    times, are_dates = _read(frame["cell"], known, na)
    is_timed = np.isfinite(times)
    if not (are_dates or cells.is_declared):
        is_timed &= _is_regular(times[is_timed])
    return frame["row"].to_numpy()[is_timed], times[is_timed]


def _read(cells: pl.Series, known: Notation | None, na: tuple[str, ...]) -> tuple[Floats, bool]:
    """Give numbers in the cells' order in time, and whether those are dates. NaN is no time."""

    def read_as(notation: Notation) -> Floats:
        return read_values(Part(cells.to_frame()), {cells.name: notation}, na).numbers[cells.name]

    if cells.dtype != pl.String:
        return read_as(Notation(stored_kind(cells.dtype))), cells.dtype.is_temporal()
    # Reading dates takes a tenth as long as a small fit, and these sort in order as they are.
    if cells.str.contains(_ISO_DATE).all():
        return cells.rank("dense").cast(pl.Float64).to_numpy(), True
    if known is not None and known.kind != "text":
        return read_as(known), known.kind == "date"
    if cells.str.contains(DATE_LIKE).sum() <= cells.cast(pl.Float64, strict=False).count():
        return read_as(Notation("number")), False
    readings = (read_as(Notation("date", day_first=day_first)) for day_first in (False, True))
    return max(readings, key=lambda days: np.isfinite(days).sum()), True


def _is_regular(numbers: Floats) -> bool:
    """Whether numbers go up in even steps, with about as many rows at each, as a clock's do.

    A duration or a year of birth has a name like a time's, and fails one of the two.
    """
    values, rows = np.unique(numbers, return_counts=True)
    if len(values) < LEAST_TIMES:
        return False
    steps = np.diff(values)
    # Months that are written as decimal years have steps that were rounded.
    is_even = np.isclose(steps, np.median(steps), rtol=0.15, atol=0).mean() >= EVEN_STEPS
    fewest, most = np.quantile(rows, [0.1, 0.9])
    return bool(is_even and most <= 3 * fewest + 2)


def _psi_at(fit: Fit, rows: Ints) -> tuple[Ints, Floats]:
    """Find those of some ordered row numbers that were fitted. Gives their places, and their ψ."""
    fitted = fit.estimate.fitted

    def look_up(block: Block) -> list[tuple[Ints, Floats]]:
        found = fitted.rows(block.take(np.isin(block.row, rows)))
        return [(np.searchsorted(rows, found.block.row), found.z * found.weight)]

    places, psi = zip(*fit.estimate.problem.blocks.sum(look_up), strict=True)
    return np.concatenate(places), np.concatenate(psi)
