"""Warnings of values that mean something other than the number that they are fitted as.

| code | the value is really |
|---|---|
| `sentinel` | a code for "missing", such as −999 |
| `pile-up` | a limit of the target, or a separate kind of row |
| `numeric-code` | a postal code |
| `periodic` | a date whose weekday, month or hour matters |
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from welschcli.adapt.point_masses import on_point_mass
from welschcli.dataset.dates import MINUTES_A_DAY
from welschcli.dataset.values import Values
from welschcli.design.roles import role_of_numbers
from welschcli.design.screening import has_postal_name
from welschcli.design.sentinels import find_sentinels
from welschcli.design.terms.derived import CYCLE_DAYS, Calendar
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.inference.distributions import f_tail
from welschcli.estimator.rows.block import Block
from welschcli.model.cautions.near_misses import warn_of_near_misses
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, named, quoted

# With fewer values the target is a rating or a count, where a common end value is no limit.
LEAST_TARGET_VALUES = 15
# Flags follow a cycle if that is this unlikely by chance, and a part of it has this share flagged.
# Both are strict, since every cycle of every date is tested, and a large table shows any trifle.
CYCLE_CHANCE = 1e-5
CROWDED_SHARE = 0.3
# A few odd dates can fall on one weekday by chance, so its flags must come in so many turns.
CYCLE_TURNS = 3
# With so many degrees of freedom in its denominator, an F test is a chi-squared test.
ENDLESS_DEGREES = 10**6


def warn_of_meanings(model: Model, sample: Block, rows: int, notices: Notices) -> None:
    """Give all of these warnings about a fit to so many `rows`, and that of near misses.

    The `sample` is all of the rows, or some of them with more than their share of the rare levels.
    """
    if len(sample) < rows:  # Those extra rows are dropped, to make it an even sample.
        sample = sample.take(sample.uniform() < len(sample) / rows)
    warn_of_near_misses(model, sample, rows, notices)

    encoding = model.encoding
    fitted = {encoding.regressors[index].term for index in model.active}
    terms = [term for term in encoding.numerics if term.key in fitted]
    columns = {term.key: _as_read(term, sample.x[encoding.spans[term.key]]) for term in terms}
    numbers = {t.key: columns[t.key] for t in terms if t.variable.notation.kind == "number"}

    sentinels = _warn_of_sentinels({encoding.target.name: sample.actual, **numbers}, notices)
    targets = sample.actual[~np.isin(sample.actual, sentinels)]
    _warn_of_point_mass(model, targets, notices, is_whole_table=len(sample) == rows)
    _warn_of_postal_codes(numbers, rows, notices)
    for term in terms:
        if term.variable.notation.kind == "date":
            flagged = model.score(sample).outlier
            _warn_of_cycles(term, columns[term.key], flagged, notices, adapted=model.adapted)


def _as_read(term: Numeric, x: Floats) -> Floats:
    """Return a column's own numbers (m,) from its regressors `x`, with NaN in its gaps.

    They are rounded, so that −999 is −999 again after it has been scaled and scaled back.
    """
    numbers = term.restored(x)
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = np.round(numbers, 8)
    return np.where(np.isfinite(rounded), rounded, numbers)


def _warn_of_sentinels(columns: Mapping[str, Floats], notices: Notices) -> list[float]:
    """Warn once of each code for "missing" in these columns, and return the codes."""
    columns_with = defaultdict(list)
    for name, numbers in columns.items():
        for code in find_sentinels(numbers):
            if code != 0:  # A zero is too often true.
                columns_with[code].append(name)
    for code, names in columns_with.items():
        notices.warn(
            "sentinel",
            f"The value {code:.10g} recurs in {named(names, 4)}, far from the other values, and is "
            f"fitted as a number. If it stands for missing, give --na {code:.10g}.",
        )
    return list(columns_with)


def _warn_of_point_mass(
    model: Model, targets: Floats, notices: Notices, *, is_whole_table: bool
) -> None:
    """Warn if the target's least or greatest value is a point mass."""
    if not model.scale or len(np.unique(targets)) < LEAST_TARGET_VALUES:
        return
    on_mass = on_point_mass(targets)
    remedy = "" if model.adapted else " --adapt keeps them from shrinking the scale."
    for end, word in ((targets.min(), "least"), (targets.max(), "greatest")):
        count = int(np.count_nonzero(on_mass & (targets == end)))
        if not count:
            continue
        share = f"{count / len(targets):.0%}"
        if is_whole_table:
            rows = f"{counted(count, 'row')} ({share})"
        else:
            rows = f"about {share} of the rows"
        notices.warn(
            "pile-up",
            f"{quoted(model.encoding.target.name)} is {end:.10g}, its {word} value, in {rows}. "
            "If that is a limit, or a separate kind of row, the slopes hold for neither kind: "
            f"look at those rows on their own.{remedy}",
        )


def _warn_of_postal_codes(columns: Mapping[str, Floats], rows: int, notices: Notices) -> None:
    """Warn of each column that is named like a postal code, and whose values are like labels."""
    for name, numbers in columns.items():
        if has_postal_name(name) and role_of_numbers(name, numbers, rows) == "label":
            notices.warn(
                "numeric-code",
                f"{quoted(name)} looks like a postal code, but is fitted as a number with a slope. "
                f"Give --categorical {quoted(name)}, or --adapt.",
            )


def _warn_of_cycles(
    term: Numeric, days: Floats, flagged: Mask, notices: Notices, *, adapted: bool
) -> None:
    """Warn of each cycle of a date that the flags follow. `days` and `flagged` are (m,)."""
    has_date = ~np.isnan(days)
    # The rows' own offsets are not to hand. The latest keeps a local midnight in its own day.
    _, latest = term.variable.notation.offsets or (0, 0)
    days = days[has_date] + latest / MINUTES_A_DAY
    flagged = flagged[has_date]
    if flagged.all() or not flagged.any():
        return
    values = Values(1, len(days), {}, {term.key: days.astype(float)}, {}, {})
    for cycle, period in CYCLE_DAYS.items():
        if np.ptp(days) < 2 * period:
            continue
        parts = Calendar(term.key, notation=term.variable.notation, cycle=cycle).read(values)
        crowded = _crowded_parts(parts.to_numpy(), days, period, flagged)
        if len(crowded):
            notices.warn(
                "periodic",
                f"The flags follow the {cycle} of {quoted(term.key)}: they crowd into "
                f"{named(crowded, 4)}. Give --calendar {quoted(f'{term.key}:{cycle}')}"
                + ("." if adapted else ", or --adapt."),
            )


def _crowded_parts(parts: np.ndarray, days: Floats, period: float, flagged: Mask) -> np.ndarray:
    """Return the parts of a cycle, such as Saturday, into which the flags crowd beyond chance.

    `parts` (m,) names each row's, and `period` is the cycle's length in days. The test is Pearson's
    χ² for equal shares: Σ nⱼ(pⱼ − p)² / p(1 − p), where a share pⱼ of part j's nⱼ rows are flagged.
    """
    names, part_of_row, rows = np.unique(parts, return_inverse=True, return_counts=True)
    shares = np.bincount(part_of_row, flagged) / rows
    overall = float(flagged.mean())
    chi_squared = float(rows @ (shares - overall) ** 2) / (overall * (1 - overall))
    degrees = max(len(names) - 1, 1)

    is_crowded = shares >= CROWDED_SHARE
    least_turns = min(CYCLE_TURNS, int(np.ptp(days) // period))
    for part in np.flatnonzero(is_crowded):
        turns = np.unique(days[flagged & (part_of_row == part)] // period)
        is_crowded[part] = len(turns) >= least_turns
    if is_crowded.any() and f_tail(chi_squared / degrees, degrees, ENDLESS_DEGREES) < CYCLE_CHANCE:
        return names[is_crowded]
    return names[:0]
