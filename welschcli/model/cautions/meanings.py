"""Warnings of values that mean something other than the number that they are fitted as."""

from collections import defaultdict

import numpy as np

from welschcli.adapt.sample import on_a_pile
from welschcli.dataset.values import Values
from welschcli.design.roles import role_of_numbers
from welschcli.design.screening import has_postal_name
from welschcli.design.sentinels import find_sentinels
from welschcli.design.terms.derived import CYCLE_DAYS, Calendar
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.inference.distributions import f_tail
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.model.cautions.near_misses import warn_of_near_misses
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, named, quoted

# With fewer values the target is a rating or a count, where a common end value is no limit.
LEAST_TARGET_VALUES = 15
# Flags follow a cycle if that is this unlikely by chance, and a part of it has this share flagged.
CYCLE_CHANCE, CYCLE_SHARE = 1e-5, 0.3
# A few odd dates can fall on one weekday by chance, so its flags must come in so many turns.
CYCLE_TURNS = 3
# With so many degrees of freedom below, an F test is a chi-squared test.
ENDLESS = 10**6


def warn_of_meanings(model: Model, sample: Block, rows: int, notices: Notices) -> None:
    """`sample` is all of so many `rows`, or some with more of the rare levels."""
    if len(sample) < rows:
        sample = sample.take(row_uniform(sample.row) < len(sample) / rows)
    warn_of_near_misses(model, sample, rows, notices)
    encoding = model.encoding
    fitted = {encoding.regressors[index].term for index in model.active}
    terms = [term for term in encoding.numerics if term.key in fitted]
    columns = {term.key: _as_read(term, sample.x[encoding.spans[term.key]]) for term in terms}
    numbers = {t.key: columns[t.key] for t in terms if t.variable.notation.kind == "number"}

    codes = _warn_of_sentinels({encoding.target.name: sample.actual, **numbers}, notices)
    _warn_of_pile(
        model, sample.actual[~np.isin(sample.actual, codes)], len(sample) == rows, notices
    )
    for name in filter(has_postal_name, numbers):
        if role_of_numbers(name, numbers[name], rows) != "label":
            continue
        notices.warn(
            "numeric-code",
            f"{quoted(name)} looks like a postal code, but is fitted as a number with a slope. "
            f"Give --categorical {quoted(name)}, or --adapt.",
        )
    for term in (term for term in terms if term.variable.notation.kind == "date"):
        _warn_of_cycle(term, columns[term.key], model.score(sample).outlier, model.adapted, notices)


def _as_read(term: Numeric, x: Floats) -> Floats:
    """Without the rounding errors of scaling and back, and with NaN in the gaps."""
    numbers = term.restored(x)
    with np.errstate(over="ignore", invalid="ignore"):
        tidy = np.round(numbers, 8)
    return np.where(np.isfinite(tidy), tidy, numbers)


def _warn_of_sentinels(columns: dict[str, Floats], notices: Notices) -> list[float]:
    """One warning a code. A zero is too often true to be one of them."""
    found = defaultdict(list)
    for name, numbers in columns.items():
        for code in filter(None, find_sentinels(numbers)):
            found[code].append(name)
    for code, names in found.items():
        notices.warn(
            "sentinel",
            f"The value {code:.10g} recurs in {named(names, 4)}, far from the other values, and is "
            f"fitted as a number. If it stands for missing, give --na {code:.10g}.",
        )
    return list(found)


def _warn_of_pile(model: Model, targets: Floats, is_whole: bool, notices: Notices) -> None:
    if not model.scale or len(np.unique(targets)) < LEAST_TARGET_VALUES:
        return
    piled = on_a_pile(targets)
    for end, word in ((targets.min(), "least"), (targets.max(), "greatest")):
        if count := int(np.count_nonzero(piled & (targets == end))):
            share = f"{count / len(targets):.0%}"
            rows = (
                f"{counted(count, 'row')} ({share})" if is_whole else f"about {share} of the rows"
            )
            remedy = "" if model.adapted else " --adapt keeps them from shrinking the scale."
            notices.warn(
                "pile-up",
                f"{quoted(model.encoding.target.name)} is {end:.10g}, its {word} value, in {rows}. "
                "If that is a limit, or a separate kind of row, the slopes hold for neither kind: "
                f"look at those rows on their own.{remedy}",
            )


def _warn_of_cycle(
    term: Numeric, days: Floats, flagged: Mask, adapted: bool, notices: Notices
) -> None:
    """By a chi-squared test of the flags against each part of the cycle."""
    days, flagged = days[~np.isnan(days)], flagged[~np.isnan(days)]
    if not 0 < (share := float(flagged.mean()) if len(days) else 0) < 1:
        return
    values = Values(1, len(days), {}, {term.key: days.astype(float)}, {}, {})
    for cycle, period in CYCLE_DAYS.items():
        if np.ptp(days) < 2 * period:
            continue
        parts = Calendar(term.key, notation=term.variable.notation, cycle=cycle).read(values)
        names, at, rows = np.unique(parts.to_numpy(), return_inverse=True, return_counts=True)
        shares, df = np.bincount(at, flagged) / rows, max(len(names) - 1, 1)
        statistic = float(rows @ (shares - share) ** 2) / (share * (1 - share))
        crowded = shares >= CYCLE_SHARE
        for part in np.flatnonzero(crowded):
            turns = np.unique(days[flagged & (at == part)] // period)
            crowded[part] = len(turns) >= min(CYCLE_TURNS, int(np.ptp(days) // period))
        if crowded.any() and f_tail(statistic / df, df, ENDLESS) < CYCLE_CHANCE:
            notices.warn(
                "periodic",
                f"The flags follow the {cycle} of {quoted(term.key)}: they crowd into "
                f"{named(names[crowded], 4)}. Give --calendar {quoted(f'{term.key}:{cycle}')}"
                + ("." if adapted else ", or --adapt."),
            )
