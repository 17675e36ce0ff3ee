"""Whether a term in time predicts periods that it was not fitted on.

Rows of one day share that day's noise. Taken as independent, they seem strong evidence for a curve
that only follows the noise. So such a term must also win a cross-validation by whole periods.
"""

import numpy as np

from welschcli.adapt.choices.covariates import Covariates
from welschcli.adapt.trial import STUDENT_DF, Trial
from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.design_matrix import inverse_of

# Neighbouring days are alike too, so a long table is cut into so many runs of them.
MOST_PERIODS = 100
# The periods are dealt to so many folds in turn. Each fold costs one more fit of both trials.
FOLDS = 5
# The gain must be so many of its standard errors, which chance brings less than once in 40 times.
STANDARD_ERRORS = 2.0
# A held-out z counts as at most this, so that a few wild rows cannot decide.
LARGEST_HELD_OUT_Z = 1e3


def holds_over_time(larger: Trial, smaller: Trial, covariates: Covariates, sample: Values) -> bool:
    """Say whether the terms that `larger` has beyond `smaller` predict other periods better.

    Terms that have nothing to do with time pass without a test.
    """
    times = sorted(covariates.times & _columns_added(larger, smaller))
    if not times:
        return True
    # The periods come from a column that keeps growing. For a month or an hour that must be a
    # date, since nothing else says which of its rows share their noise.
    clocks = [*(name for name in times if name in covariates.growing), *covariates.dates]
    if not clocks:
        return True
    periods = periods_in(sample.local_time(clocks[0]), are_dates=clocks[0] in covariates.dates)
    return _predicts_better(larger, smaller, periods[smaller.block.row - 1])


def periods_in(times: Floats, *, are_dates: bool) -> Ints:
    """Give each row its period, numbered from 0 in the order of time.

    A period is a run of distinct values. Dates, which are in days, count by whole days if there
    are enough of those, and otherwise by hours.
    """
    times = np.nan_to_num(times, posinf=0, neginf=0)
    if are_dates:
        days = np.floor(times)
        times = days if len(np.unique(days)) >= FOLDS else np.floor(24 * times)
    values, rank = np.unique(times, return_inverse=True)
    return rank * min(MOST_PERIODS, len(values)) // len(values)


def _columns_added(larger: Trial, smaller: Trial) -> set[str]:
    """Return the columns behind the terms that have a regressor in `larger` alone."""
    old = {regressor.key for regressor in smaller.encoding.regressors}
    columns: set[str] = set()
    for term in larger.encoding.terms:
        if any(regressor.key not in old for regressor in term.regressors):
            columns.update(name for part in term.parts for name in part.notations)
    return columns


def _predicts_better(larger: Trial, smaller: Trial, periods: Ints) -> bool:
    """Compare the held-out losses by a paired t test, in which each period is one observation.

    A row's loss is Student's, log(1 + z²/ν), which a wild row cannot swell. Under both trials, z is
    in the smaller one's scales. `periods` is (n,).
    """
    seen = np.unique(periods)
    if len(seen) < FOLDS:
        # They cannot tell a trend from noise, and a real step left out would flag a whole period.
        return True
    scale = smaller.nonzero_scale * smaller.relative_scale

    def losses(trial: Trial) -> Floats:
        z = _held_out_residuals(trial, periods % FOLDS) / scale
        return np.log1p(np.clip(z, -LARGEST_HELD_OUT_Z, LARGEST_HELD_OUT_Z) ** 2 / STUDENT_DF)

    gains = np.bincount(periods, losses(smaller) - losses(larger))[seen]
    return bool(gains.mean() > STANDARD_ERRORS * gains.std(ddof=1) / len(gains) ** 0.5)


def _held_out_residuals(trial: Trial, folds: Ints) -> Floats:
    """Return each row's residual (n,) from weighted least squares on the other folds.

    That fit starts from nothing, or a term that only the fold's rows fix would keep their say.
    """
    block = trial.block
    weight = trial.student_weight / trial.relative_scale**2
    residuals = np.empty(len(block))
    for fold in np.unique(folds):
        held_out = folds == fold
        training_weight = weight * ~held_out
        inverse = inverse_of(block.gram(training_weight), trial.problem)
        beta = inverse @ block.project(training_weight * block.y)
        residuals[held_out] = block.residuals(beta)[held_out]
    return residuals
