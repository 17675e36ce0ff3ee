"""Row models that follow their feed, by what the history has seen since they were fitted.

A model is fitted once, and a feed moves on. In time most honest rows would be outliers. But the
history keeps two figures of each model's z in each period that passed: their centre, and how far
from it they reach. So a new row is judged from the centre of the last such periods, and in limits
that are wide enough for their rows.

Only single rows are judged so. The history's figures stay those of the model as it was fitted, and
a batch that moves more than usual still fails `shift` or `scatter`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.checks.outliers import Departures
from welschcli.gate.checks.residuals import Reach, Scatter, Shift
from welschcli.gate.reference import Reference
from welschcli.gate.scorers.base import Scorer
from welschcli.gate.summary import Key, Summary
from welschcli.model.model import NO_DRIFT, Drift

# A drift is the median of so many periods, so one odd period that was accepted teaches nothing.
RECENT = 3
# A limit should be so many times the reach of honest rows, and so many times their typical
# distance from the centre, as 4 scales are under normal noise.
REACHES = 2.0
WIDTHS = 5.6
# A smaller drift flags few honest rows, and may be only chance: a shift of this share of the limit,
# or a widening by this factor.
LEAST_SHIFT = 0.25
LEAST_WIDENING = 1.5
# A lookup is given up when twice as many rows depart from it as did at first, and this share more.
MORE_DEPARTURES = 0.05


def drifts_of(reference: Reference) -> dict[str, Drift]:
    """Return the drift of each model that has one, by its target."""
    history = reference.history
    if history is None or reference.baseline is None:
        return {}
    since = [s for s in history.usual if s.period and s.period.at > history.learned_until]
    models = reference.column_models
    drifts = {
        target: _drift(target, limit, reference.baseline, since)
        for target, limit in reference.scorer.limits.items()
        if models[target].scale != 0  # An exact fit has no scale to widen.
    }
    return {target: drift for target, drift in drifts.items() if drift != NO_DRIFT}


def with_usual_reaches(baseline: Summary, periods: Sequence[Summary]) -> Summary:
    """Give a baseline the reaches of its median period, which no incident can have swollen."""
    figures = dict(baseline.figures)
    for key, figure in baseline.figures.items():
        own = [s.figures[key].value for s in periods if key in s.figures]
        if key.statistic == Reach.statistic and own:
            figures[key] = figure._replace(value=float(np.median(own)))
    return replace(baseline, figures=figures)


def no_longer_predicted(scorer: Scorer) -> list[str]:
    """Name the targets whose limits a drift has made wider than they would be with no model.

    A model's scale is in units of its target's own spread.
    """
    lost = []
    for target, limit in scorer.limits.items():
        model = scorer.column_models[target]
        at_first = limit * model.scale
        later = at_first * model.drift.widening
        if model.drift.has_left_lookup or at_first < scorer.cutoff < later:
            lost.append(target)
    return lost


def _drift(target: str, limit: float, baseline: Summary, since: Sequence[Summary]) -> Drift:
    """`limit` is the size of z from which the target's cells are flagged."""

    def recent(statistic: str) -> Floats:
        key = Key(statistic, target)
        return np.array([s.figures[key].value for s in since if key in s.figures][-RECENT:])

    def usual(statistic: str) -> float:
        figure = baseline.figures.get(Key(statistic, target))
        return figure.value if figure else 0.0

    shifts, log_widths, reaches = (recent(each.statistic) for each in (Shift, Scatter, Reach))
    if min(len(shifts), len(log_widths)) < RECENT:
        return NO_DRIFT
    shift = float(np.median(shifts))
    # A model from an older release has no reaches.
    reach = float(np.median(reaches + np.abs(shifts - shift))) if len(reaches) == RECENT else 0.0
    # If the model's own rows reached beyond the limit, those were errors, and must stay so. Then
    # it is the typical row that shows a drift.
    widening = max(
        reach / max(usual(Reach.statistic), limit / REACHES),
        math.exp(np.median(log_widths)) / max(math.exp(usual(Scatter.statistic)), limit / WIDTHS),
    )
    departures = recent(Departures.statistic)
    most_departures = 2 * usual(Departures.statistic) + MORE_DEPARTURES
    return Drift(
        shift=shift if abs(shift) >= LEAST_SHIFT * limit else 0.0,
        widening=widening if widening >= LEAST_WIDENING else 1.0,
        has_left_lookup=len(departures) == RECENT and bool(np.median(departures) > most_departures),
    )
