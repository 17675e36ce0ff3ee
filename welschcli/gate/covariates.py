"""Learned limits on a numeric covariate: one that has moved, or changed its unit."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from welschcli.adapt.columns import counts_time
from welschcli.gate.batch import SeenColumns
from welschcli.gate.chance import critical, standard_error
from welschcli.gate.checks import Check, Contrast, Outcome
from welschcli.model.summaries import POINTS, Quantiles
from welschcli.notices import quoted

# What matters: a move of so many spreads, or a change of size by this factor.
MOVED, RESIZED = 0.5, 1.5
# The standard error of the logarithm of a spread is at least this, over the root of the rows.
LOG_SPREAD_NOISE = 1.5


def covariates(usual: Mapping[str, Quantiles], seen: SeenColumns) -> Iterator[Outcome]:
    for name in filter(seen.numbers.__contains__, usual):
        if now := Quantiles.of(np.concatenate(seen.numbers[name])):
            yield _covariate(name, usual[name], now, len(usual))


def _covariate(name: str, usual: Quantiles, now: Quantiles, rivals: int) -> Outcome:
    errors = critical(4 * rivals, max(0.6 * min(usual.rows, 4 * now.rows), 4))
    if counts_time(name, usual.points):
        # A year or a month is meant to move, and a batch may well hold just one.
        check = _stretched(name, usual, now, errors, narrower=False)
    elif usual.points[0] > 0 and now.points[0] > 0 and usual.spread:
        check = _resized(name, usual.logged, now.logged, errors)
    else:
        check = _moved(name, usual, now, errors)
        if check.passed and usual.points[0] <= 0 and len(np.unique(usual.points)) > POINTS / 2:
            # Numbers around 0 show a new unit only in their spread.
            stretched = _stretched(name, usual, now, errors, narrower=True)
            check = check if stretched.passed else stretched
    centre = usual.centre.value
    return Outcome(
        check,
        lambda piece: np.abs(piece.values.numbers[name] - centre),
        Contrast(name, usual, now),
    )


def _resized(name: str, usual: Quantiles, now: Quantiles, errors: float) -> Check:
    """From logarithms."""
    change = float(np.clip(now.centre.value - usual.centre.value, -700, 700))
    matters = min(MOVED * usual.spread, math.log(RESIZED))
    limit = min(max(matters, errors * standard_error(usual.centre, now.centre)), 700)
    message = (
        f"{quoted(name)} is {_times(change)} times its usual size: typically "
        f"{_against(math.exp(now.centre.value), math.exp(usual.centre.value))}"
    )
    passed = abs(change) <= limit
    return Check(
        "covariate", passed, math.exp(abs(change)), math.exp(limit), "ratio", message, name
    )


def _against(found: float, was: float) -> str:
    """With no more digits than it takes to show the change."""
    size = max(abs(found), abs(was), 1e-300)
    digits = 3 + int(np.clip(math.log10(size / (abs(found - was) or size)), 0, 7))
    return ", against ".join(f"{float(f'{value:.{digits}g}'):,.10g}" for value in (found, was))


def _moved(name: str, usual: Quantiles, now: Quantiles, errors: float) -> Check:
    was, found = usual.centre.value, now.centre.value
    spread = usual.spread or now.spread or abs(was) or 1.0
    matters, resized = MOVED * spread, ""
    if usual.points[0] >= 0 and np.median(usual.points) > 0:
        matters = min(matters, (RESIZED - 1) * was)
        resized = f" is {_times(math.log(found / was))} times its usual size" if found > 0 else ""
    limit = max(matters, errors * standard_error(usual.centre, now.centre)) / spread
    moved = abs(found - was) / spread
    what = resized or f" has moved by {moved:,.2f} times its spread"
    message = f"{quoted(name)}{what}: typically {_against(found, was)}"
    return Check("covariate", moved <= limit, moved, limit, "spreads", message, name)


def _stretched(
    name: str, usual: Quantiles, now: Quantiles, errors: float, *, narrower: bool
) -> Check:
    was, found = usual.distances.centre, now.distances.centre
    change = math.log(max(found.value / was.value, 1e-6)) if was.value else 0.0
    change = change if narrower else max(change, 0)
    noise = max(LOG_SPREAD_NOISE, 2 * was.noise / (was.value or 1))
    limit = max(math.log(RESIZED), errors * noise * math.sqrt(1 / was.rows + 1 / found.rows))
    message = f"{quoted(name)} varies {_times(change)} times as widely as usual"
    passed = abs(change) <= limit
    return Check(
        "covariate", passed, math.exp(abs(change)), math.exp(limit), "ratio", message, name
    )


def _times(log_ratio: float) -> str:
    """With enough digits to tell it from 1."""
    digits = 2 if abs(log_ratio) > 0.3 else min(2 - math.floor(math.log10(abs(log_ratio) or 1)), 8)
    return f"{float(f'{math.exp(log_ratio):.{digits}g}'):,.10g}"
