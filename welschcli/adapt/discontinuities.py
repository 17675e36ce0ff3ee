"""Runs of rows that leave the fit all at once, at one end of a covariate.

A curve or a spread could follow them, and so hide them. But a true bend leaves the fit gradually.
A discontinuity is a fault, such as a changed unit or a shifted batch, so its rows have no say in
the shape.
"""

import numpy as np

from welschcli.adapt.trial import Trial
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.scale import TRIM

# The rows on each side of the edge that show whether it is abrupt: a median of 7 bears 3 outliers.
EDGE_ROWS = 7
# Sizes of z that noise often reaches, and seldom; and the share of a run that must be that far.
ON_THE_FIT, OFF_THE_FIT, NEARLY_ALL = 1.5, 2.75, 0.9
# A column of few values has only abrupt steps.
LEAST_VALUES = 50


def beyond_discontinuities(trial: Trial) -> Mask:
    beyond, z = np.zeros(len(trial.block), bool), trial.z
    for x in trial.block.x[list(trial.block.layout.measured)]:
        if len(np.unique(x)) >= LEAST_VALUES:
            beyond |= _at_low_end(x, z) | _at_low_end(-x, z)
    return beyond & (2 * beyond.sum() < len(beyond))


def _at_low_end(x: Floats, z: Floats) -> Mask:
    # No run is longer than this, so only so many rows are put in order.
    most = min(2 * int(np.sum(np.abs(z) > OFF_THE_FIT)) + 2 * EDGE_ROWS, len(x) - 1)
    order = np.flatnonzero(x <= np.partition(x, most)[most])
    order = order[np.lexsort((-np.abs(z[order]), x[order]))]
    away = z[order] * np.sign(np.median(z[order[:EDGE_ROWS]]))
    # The run goes on as long as two rows in three are off the fit.
    run = int(np.argmax(np.cumsum(np.where(away > OFF_THE_FIT, 1, -2)))) + 1
    inside, outside = away[:run], away[run:]
    is_abrupt = (
        len(x) > 2 * run
        and 2 * len(np.unique(x[order[:run]])) > max(min(run, LEAST_VALUES), EDGE_ROWS)
        and np.mean(inside > OFF_THE_FIT) > NEARLY_ALL
        and np.median(inside[-EDGE_ROWS:]) - np.median(outside[:EDGE_ROWS]) > TRIM
        and np.median(outside[:EDGE_ROWS]) < ON_THE_FIT
    )
    return x <= x[order[run - 1]] if is_abrupt else np.zeros(len(x), bool)
