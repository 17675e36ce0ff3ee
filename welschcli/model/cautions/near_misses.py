"""The warning that a relation is so nearly exact that a small miss has a huge z.

The rows stay flagged, since they often follow another rule, such as a discount. The warning says
how far off they are, and names the --scale-floor that would let them pass.
"""

import numpy as np

from welschcli.estimator.rows.block import Block
from welschcli.model.model import Model
from welschcli.notices import Notices, quoted

# The usual miss is under this share of the fitted range. Measured things seldom come so close.
NEARLY_EXACT = 0.002
# A miss is small under this share of the row's own value. A slipped digit or unit is larger.
SMALL = 0.1
# Fewer small misses than this share of the rows, or this many, are read as quickly as a warning.
LEAST_SHARE = 0.01
LEAST_ROWS = 5


def warn_of_near_misses(model: Model, sample: Block, rows: int, notices: Notices) -> None:
    """Warn if an --adapt fit is nearly exact, and flags many rows that are only a little off.

    The `sample` is all of so many `rows`, or an even sample. An exact fit has its own warning.
    """
    if not (model.adapted and model.scale):
        return
    if len(np.unique(sample.actual)) <= 2:  # A floor would hide all that such a target says.
        return
    # A plain fit does not wait for this.
    from welschcli.adapt.noise.floors import floor_passing, middle_range

    scores = model.score(sample)
    # On the fit's own scale, where a skewed target's range is not that of a few large values.
    usual_miss = np.median(np.abs(sample.unweighted(scores.encoded_residual)))
    fitted_range = middle_range(sample.unweighted(scores.encoded_fit))
    is_nearly_exact = usual_miss <= NEARLY_EXACT * fitted_range
    # In the target's own units, as the user will read them.
    miss = np.abs(sample.actual - scores.fitted)
    value = np.abs(scores.fitted)
    small = scores.outlier & (miss < SMALL * value)
    if not is_nearly_exact or small.sum() < max(LEAST_ROWS, LEAST_SHARE * len(sample)):
        return

    typical, most = np.quantile(miss[small], [0.5, 0.9])
    share_of_value = np.median(miss[small] / value[small])
    larger = np.mean(scores.outlier & ~small)
    floor = floor_passing(np.abs(scores.residual[small]))
    basis = f"In a sample of {len(sample):,} rows, " if len(sample) < rows else ""
    others = f"; another {_figure(100 * larger)}% miss it by more" if larger else ""
    notices.warn(
        "nearly-exact",
        f"The relation is nearly exact: half of the rows are within {_figure(np.median(miss))} of "
        f"it, so a small miss has a huge z. {basis}{_figure(100 * small.mean())}% of the rows are "
        f"flagged for missing {quoted(model.encoding.target.name)} by about {_figure(typical)} "
        f"({_figure(100 * share_of_value)}% of its value), nine in ten of them by at most "
        f"{_figure(most)}{others}. They may follow another rule. To let the small misses pass, "
        f"give --scale-floor {floor:.2g}.",
    )


def _figure(number: float) -> str:
    """Write a number to two significant digits, as 12,000 and not 1.2e+04."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.10g}"
