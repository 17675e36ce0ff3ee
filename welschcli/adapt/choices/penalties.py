"""How much a change to a shape must gain, in log-likelihood, to be kept.

The gain must be beyond chance. A change has *competitors*, the m candidates of its kind, and the
best of m looks good by luck about m times as often. So log m is added, as in Bonferroni's rule. The
gain must also be large enough to matter, since in a large sample nearly anything is beyond chance.
"""

import numpy as np

from welschcli.adapt.trial import Trial

# A change matters if it gains this much a row, which is about as much as 0.2% off the scale.
MATTERS = 0.002
# The search looks many times, so new terms must be e⁴, or 55, times as likely as BIC asks.
BEYOND_BIC = 4
# A change that adds no term must be e³, or 20, times as likely as no change.
BEYOND_CHANCE = 3
# Half of the rows, and at least so many, must be left over to judge the fit by.
LEAST_SPARE_ROWS = 15
# A score test tends to fall short of the real gain, so it is taken this many times over.
SCORE_ALLOWANCE = 1.5


def penalty_for_terms(terms: int, competitors: int, trial: Trial) -> float:
    """Return the gain that q new `terms` must bring to a trial, or infinity if there is no room.

        penalty = (q·log(n)/2 + log m + BEYOND_BIC) · n / (n − p − q) + MATTERS · n

    The first part is that of Schwarz's (1978) Bayesian information criterion, BIC. The factor
    allows for the way that a fit with few rows to spare follows its noise.
    """
    n = len(trial.block)
    spare_rows = n - trial.problem.p - terms
    if spare_rows < max(n / 2, LEAST_SPARE_ROWS):
        return np.inf
    chance = terms * np.log(n) / 2 + np.log(competitors) + BEYOND_BIC
    return float(chance * n / spare_rows + MATTERS * n)


def penalty_for_swap(competitors: int, rows: int) -> float:
    """Return the gain asked of a choice that adds no term to the shape that was asked for.

    Such are a covariate's power, and keeping a date.
    """
    return float(np.log(competitors) + BEYOND_CHANCE + MATTERS * rows)
