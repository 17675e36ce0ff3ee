"""The ladder: the share of rows beyond each of several sizes of z. Several checks read it."""

import math
from collections.abc import Mapping

import numpy as np

from welschcli.estimator.arrays import Ints
from welschcli.gate.checks.residuals import Scatter, Shift
from welschcli.gate.quantiles import Figure
from welschcli.gate.summarising.measuring import SampledRows
from welschcli.gate.summarising.pieces import Piece
from welschcli.gate.summary import LADDER, Key, Summary, beyond, share
from welschcli.model.model import Model

# The logarithm of a widening is held below this, so that z over it stays a number.
MOST_LOG_WIDENING = 20


def count_beyond(piece: Piece) -> dict[Key, Ints]:
    """Count the rows beyond each size, and those that have a z, as `Checker.count` does."""
    sizes = piece.scored.size
    judged = piece.count_scored(~np.isnan(sizes))
    return {
        beyond(rung): np.array([piece.count_scored(sizes > rung), judged])
        for rung in sorted({*LADDER, piece.plan.scorer.cutoff})
    }


def net_of_drift(
    period: Summary, baseline: Summary, sample: SampledRows, models: Mapping[str, Model]
) -> dict[Key, Figure]:
    """Count a period's ladder again, from its own centre and in its own width.

    A feed drifts, and its shift and scatter have checks of their own.
    """
    is_judged = ~np.isnan(sample.size)
    if not (is_judged.any() and sample.z):
        return {}

    def change(key: Key) -> float:
        if key not in period.figures or key not in baseline.figures:
            return 0.0
        return period.figures[key].value - baseline.figures[key].value

    shifts = np.array([change(Key(Shift.statistic, target)) for target in sample.z])
    log_widths = [change(Key(Scatter.statistic, target)) for target in sample.z]
    widths = np.array([math.exp(min(max(log, 0), MOST_LOG_WIDENING)) for log in log_widths])

    z = np.array(list(sample.z.values()))[:, is_judged]  # (models, rows)
    # The sizes already allow for as much drift as the history had seen.
    as_judged = [
        models[target].drift.applied_to(own) for target, own in zip(sample.z, z, strict=True)
    ]
    largest = np.nan_to_num(np.abs(as_judged)).max(axis=0)
    largest_net = np.nan_to_num(np.abs((z - shifts[:, None]) / widths[:, None])).max(axis=0)
    shrinkage = np.minimum(largest_net / (largest + 1e-300), 1)
    sizes = sample.size[is_judged]
    # A cell that no model's z accounts for, such as a rating, has no drift to allow for.
    sizes = sizes * np.where(largest > sizes / 2, shrinkage, 1)
    return {beyond(rung): share(int((sizes > rung).sum()), len(sizes)) for rung in period.ladder}
