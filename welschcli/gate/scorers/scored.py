"""What a scorer makes of a run of rows, in the form that the gate summarises."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.model.flags import Outlier
from welschcli.model.model import UNSURE_LEVERAGE, Scores

# An infinite z, off the plane of an exact fit, counts as this.
LARGEST_Z = 1e6


@dataclass(frozen=True)
class RowResiduals:
    """One fit's z and encoded fitted value, each (rows,), and NaN in a row that it cannot judge.

    They allow for no drift, so that the figures of one period compare with those of any other.
    """

    z: Floats
    fitted: Floats
    scores: list[Scores]  # of the blocks that the rows were encoded into

    @classmethod
    def of(cls, scores: list[Scores], values: Values, *, trusted: bool) -> "RowResiduals":
        """`trusted` rows are the fit's own, and get the z that they would have had if left out."""
        z = np.full(values.height, np.nan)
        fitted = np.full(values.height, np.nan)
        scores = [each.without_drift() for each in scores]
        for each in scores:
            block_z = each.z
            # Where a row that is not estimable agrees with the fit, its z still shows any drift.
            judged = ~each.unchecked | (each.not_estimable & ~each.beyond_cutoff & ~each.unsure)
            if trusted:
                # Left out, a residual grows by 1/(1 − h), and its noise by the root of that.
                block_z = block_z / np.sqrt(1 - np.minimum(each.leverage, UNSURE_LEVERAGE))
                judged &= each.leverage <= UNSURE_LEVERAGE
            at = each.block.row[judged] - values.first_row
            z[at] = np.clip(block_z[judged], -LARGEST_Z, LARGEST_Z)
            fitted[at] = each.block.unweighted(each.encoded_fit)[judged]
        return cls(z, fitted, scores)


@dataclass(frozen=True)
class Scored:
    """A run of rows, judged. Every array is (rows,)."""

    status: Ints  # a `Status`
    size: Floats  # |z| of the row's worst cell, allowing for any drift; NaN if it was not judged
    residuals: dict[str, RowResiduals]  # by target
    unsure: dict[str, Mask]  # the rows that are too far out to judge, by the column responsible
    worst: list[Outlier]
    unseen: dict[str, Mask] = field(default_factory=dict)  # in new levels, by absorbed column
    # By a column that labels fix, the rows in which it has another value.
    departed: dict[str, Mask] = field(default_factory=dict)
    # (2, rows): those that are not estimable, and those of them that are beyond the cutoff.
    not_estimable: Mask | None = None


def mark_rows(
    masks: dict[str, Mask], in_block: Mapping[str, Mask], scores: Scores, values: Values
) -> None:
    """Add masks over the rows of one block to the `masks` over all the rows, name by name."""
    for name, rows in in_block.items():
        at = scores.block.row[rows] - values.first_row
        masks.setdefault(name, np.zeros(values.height, bool))[at] = True
