"""The warning that a relation is so nearly exact that a small miss has a huge z."""

import numpy as np

from welschcli.estimator.rows.block import Block
from welschcli.model.model import Model
from welschcli.notices import Notices, quoted

# The usual miss is under this share of the fitted range. Measured things seldom come so close.
NEARLY_EXACT = 0.002
# A miss is small under this share of the row's own value. A slipped digit or unit is larger.
SMALL = 0.1
# Fewer small misses than this share of the rows, or this many, are read as quickly as a warning.
LEAST_SHARE, LEAST_ROWS = 0.01, 5


def warn_of_near_misses(model: Model, sample: Block, rows: int, notices: Notices) -> None:
    """`sample` is all of so many `rows`, or an even sample. An exact fit has its own warning."""
    if not (model.adapted and model.scale):
        return
    # A plain fit does not wait for this.
    from welschcli.adapt.tails import floor_passing, range_of

    scores = model.score(sample)
    miss, value = np.abs(sample.actual - scores.fitted), np.abs(scores.fitted)
    small = scores.outlier & (miss < SMALL * value)
    # On the fit's own scale, where a skewed target's range is not that of a few large values.
    usual = np.median(np.abs(sample.unweighted(scores.encoded_residual)))
    is_exact = usual <= NEARLY_EXACT * range_of(sample.unweighted(scores.encoded_fit))
    if not is_exact or small.sum() < max(LEAST_ROWS, LEAST_SHARE * len(sample)):
        return
    typical, most = np.quantile(miss[small], [0.5, 0.9])
    share, larger = np.median(miss[small] / value[small]), np.mean(scores.outlier & ~small)
    basis = f"In a sample of {len(sample):,} rows, " if len(sample) < rows else ""
    notices.warn(
        "nearly-exact",
        f"The relation is nearly exact: half of the rows are within {_figure(np.median(miss))} of "
        f"it, so a small miss has a huge z. {basis}{_figure(100 * small.mean())}% of the rows are "
        f"flagged for missing {quoted(model.encoding.target.name)} by about {_figure(typical)} "
        f"({_figure(100 * share)}% of its value), nine in ten of them by at most {_figure(most)}"
        + (f"; another {_figure(100 * larger)}% miss it by more. " if larger else ". ")
        + "They may follow another rule. To let the small misses pass, give --scale-floor "
        f"{floor_passing(np.abs(scores.residual[small])):.2g}.",
    )


def _figure(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"
