"""Whether a term in time predicts periods that it was not fitted on.

Rows of one day share that day's noise. Taken as independent, they seem strong evidence for a curve
that only follows the noise.
"""

import numpy as np

from welschcli.adapt.trial import STUDENT_DF, Trial
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.inference.sandwich import inverse_of

# Neighbouring days are alike too, so a long table is cut into runs of them.
MOST_PERIODS, FOLDS = 100, 5
# The gain must be so many of its standard errors, which chance brings less than once in 40 times.
ERRORS = 2.0


def periods_in(times: Floats, *, are_dates: bool) -> Ints:
    """Runs of the values, with whole days if there are enough and otherwise hours."""
    times = np.nan_to_num(times, posinf=0, neginf=0)
    if are_dates:
        times = np.floor(times if len(np.unique(np.floor(times))) >= FOLDS else 24 * times)
    values, place = np.unique(times, return_inverse=True)
    return place * min(MOST_PERIODS, len(values)) // len(values)


def predicts_better(larger: Trial, smaller: Trial, periods: Ints) -> bool:
    """`periods` has an entry for each row of the sample."""
    periods = periods[smaller.block.row - 1]
    if len(seen := np.unique(periods)) < FOLDS:
        # They cannot tell a trend from noise, and a real step left out would flag a whole period.
        return True
    # Both are measured in the smaller model's scales, with a loss that a wild row cannot swell.
    scale = max(smaller.level, 1e-100) * smaller.ratio
    before, after = (
        np.log1p(np.clip(_held_out(trial, periods % FOLDS) / scale, -1e3, 1e3) ** 2 / STUDENT_DF)
        for trial in (smaller, larger)
    )
    gains = np.bincount(periods, before - after)[seen]
    return bool(gains.mean() > ERRORS * gains.std(ddof=1) / len(gains) ** 0.5)


def _held_out(trial: Trial, folds: Ints) -> Floats:
    """Each row's residual from one reweighted fit without its fold.

    That fit starts from nothing, or a term that only the fold's rows fix would keep their say.
    """
    block, weight = trial.block, trial.soft_weight / trial.ratio**2
    residuals = np.empty(len(block))
    for fold in np.unique(folds):
        rows = folds == fold
        inverse = inverse_of(block.gram(weight * ~rows), trial.problem)
        residuals[rows] = block.residuals(inverse @ block.project(weight * ~rows * block.y))[rows]
    return residuals
