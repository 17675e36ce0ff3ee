"""Finding runs of rows that leave the fit all at once, at one end of a covariate.

A curve or a spread could follow them, and so hide them. But a true bend leaves the fit gradually.
A discontinuity is a fault, such as a changed unit or a shifted batch, so its rows have no say in
the shape. They are still in the final fit, which flags them.
"""

import numpy as np

from welschcli.adapt.trial import Trial
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.scale.m_scale import TRIM

# The rows on each side of the edge that show whether it is abrupt: a median of 7 bears 3 outliers.
EDGE_ROWS = 7
# A size of z that noise often reaches, and one that it seldom does.
ON_THE_FIT = 1.5
OFF_THE_FIT = 2.75
# The share of a run that must be off the fit. Where many rows are still on it, it is no shift.
NEARLY_ALL = 0.9
# A column with fewer distinct values has only abrupt steps.
LEAST_VALUES = 50


def beyond_discontinuities(trial: Trial) -> Mask:
    """Mark the rows (n,) that lie beyond a jump in the residuals, along any numeric covariate.

    None is marked if they would be half of the sample, for then either half could be wrong.
    """
    beyond = np.zeros(len(trial.block), bool)
    for x in trial.block.x[list(trial.block.layout.measured)]:
        if len(np.unique(x)) >= LEAST_VALUES:
            beyond |= _run_at_low_end(x, trial.z) | _run_at_low_end(-x, trial.z)
    return beyond & (2 * beyond.sum() < len(beyond))


def _run_at_low_end(x: Floats, z: Floats) -> Mask:
    """Mark the rows of least x, if they are off the fit on one side and the next rows are on it."""
    # No run is longer than this, so only so many rows are put in order.
    most = min(2 * int(np.sum(np.abs(z) > OFF_THE_FIT)) + 2 * EDGE_ROWS, len(x) - 1)
    order = np.flatnonzero(x <= np.partition(x, most)[most])
    order = order[np.lexsort((-np.abs(z[order]), x[order]))]
    # Each z in that order, counted as positive on the side where the first rows lie.
    away = z[order] * np.sign(np.median(z[order[:EDGE_ROWS]]))
    # The run goes on as long as two rows in three are off the fit.
    run = int(np.argmax(np.cumsum(np.where(away > OFF_THE_FIT, 1, -2)))) + 1
    inside = away[:run]
    next_outside = away[run : run + EDGE_ROWS]
    is_discontinuity = (
        len(x) > 2 * run
        # The run spans a stretch of x, and is not just a few tied values.
        and 2 * len(np.unique(x[order[:run]])) > max(min(run, LEAST_VALUES), EDGE_ROWS)
        and np.mean(inside > OFF_THE_FIT) > NEARLY_ALL
        # It ends in a jump, which lands on the fit.
        and np.median(inside[-EDGE_ROWS:]) - np.median(next_outside) > TRIM
        and np.median(next_outside) < ON_THE_FIT
    )
    return x <= x[order[run - 1]] if is_discontinuity else np.zeros(len(x), bool)
