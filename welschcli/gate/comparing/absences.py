"""How much of a column is often away, though no one of its levels is.

Where two teams of twenty have the day off, each team is nearly always there, and yet it is no fault
that one is missing. So a period is measured by its *loss*: the usual share of the rows that is in
those dependable levels that have just gone. Going by rows, and not by a count of levels, keeps
small levels that come and go from excusing the loss of a large one.

Arrays have shape (periods, levels), unless said otherwise.
"""

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.comparing.seasons import column_medians

# A figure that was at the end of its scale in this share of the periods may be there again.
USUAL_EXTREME = 0.1
# A level of fewer rows than this is missing by chance more than once in 150 times.
LEAST_ROWS = 5
# Losses are usual once so many other periods have had one, and this share of them. Fewer may be
# incidents, or closures that were accepted.
LEAST_LOSSES = 3
LEAST_LOSS_RATE = 0.05
# A usual loss is within so many standard deviations of the mean of the others, or else twice it.
LOSS_DEVIATIONS = 3.5
# One period's loss counts for at most so many times the median, so that it cannot excuse its like.
MOST_MEDIANS = 3


def usual_absences(shares: Floats, rows: Floats) -> Mask:
    """Mark the levels that are away in a way that is usual for their column.

    `shares` are each level's share of a period's `rows`, and NaN where that is not known. Each
    period is judged by all the others. An absence that began as a usual one stays so.
    """
    is_away = shares == 0
    began, lengths = _runs(is_away)
    usual_shares = _usual_shares(shares)
    known = np.count_nonzero(~np.isnan(shares), axis=0)
    is_dependable = is_away.sum(axis=0) - lengths <= USUAL_EXTREME * known
    has_gone = is_away & is_dependable & (began == np.arange(len(shares))[:, None])
    is_telling = has_gone & (usual_shares * rows >= LEAST_ROWS)

    losses = (is_telling * usual_shares).sum(axis=1)
    lossy = np.flatnonzero(losses)
    is_usual = np.zeros(len(shares), bool)
    if len(lossy) - 1 >= max(LEAST_LOSSES, LEAST_LOSS_RATE * len(shares)):
        for at in lossy:
            is_usual[at] = losses[at] <= _most_loss(losses[lossy[lossy != at]])
    return is_away & is_dependable & is_usual[began]


def shares_away(shares: Floats, rows: Floats) -> Floats:
    """(periods,) Give the part of the column that is in levels with no rows, dependable or not."""
    usual_shares = _usual_shares(shares)
    is_telling = (shares == 0) & (usual_shares * rows >= LEAST_ROWS)
    # Levels that take turns have more than the whole between them.
    return (is_telling * usual_shares).sum(axis=1) / max(usual_shares.sum(), 1)


def _usual_shares(shares: Floats) -> Floats:
    """(levels,) Give each level's share of the rows when it is there."""
    return np.nan_to_num(column_medians(np.where(shares == 0, np.nan, shares)))


def _runs(is_away: Mask) -> tuple[Ints, Ints]:
    """Give the first period of the absence that each entry is part of, and its length."""
    periods = np.arange(len(is_away))[:, None]
    last_there = np.maximum.accumulate(np.where(is_away, -1, periods))
    next_there = np.minimum.accumulate(np.where(is_away, len(is_away), periods)[::-1])[::-1]
    began = np.where(is_away, last_there + 1, periods)
    return began, next_there - began


def _most_loss(losses: Floats) -> float:
    """Return the largest loss that is in keeping with these, of the periods that had any."""
    clipped = np.minimum(losses, MOST_MEDIANS * np.median(losses))
    mean = float(clipped.mean())
    return mean + max(LOSS_DEVIATIONS * float(clipped.std(ddof=1)), mean)
