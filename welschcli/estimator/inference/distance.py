"""A robust distance of each row's numeric covariates from those of the other rows.

It is Mahalanobis's, from the mean and covariance of the rows that `start/filtering.py` finds near
the closest half. That is the reweighting step of Rousseeuw and Van Driessen (1999). A clump of far
rows has no part in either, so it cannot mask itself, as it does in the hat values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtri

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.quantiles import medians
from welschcli.estimator.rows.block import Block
from welschcli.estimator.start.filtering import LEAST_VARIANCE, remoteness, spreads_of

# One Gaussian row in forty is beyond the cutoff.
WITHIN_CUTOFF = 0.975
# The closest half of a small table is too tight, so rows are let back in until no more come. That
# has nearly always happened by then.
REWEIGHTINGS = 5


@dataclass(frozen=True)
class RobustDistance:
    """The bulk of some rows' covariates. It can measure any rows of the same layout.

    Attributes:
        regressors: (k,) Those that it goes by.
        centre: (k,) Their robust mean.
        whitener: (rank, k) It gives their robust covariance the form I.
    """

    regressors: Ints
    centre: Floats
    whitener: Floats

    @classmethod
    def of(cls, sample: Block) -> "RobustDistance | None":
        """Find the bulk of a sample. Returns None if it has no numbers, or too few rows."""
        measured = np.array(sample.layout.measured, int)
        centred = sample.x[measured] - medians(sample.x[measured], sample.count)[:, None]
        spreads = spreads_of(centred, sample.count)
        is_used = spreads > 0
        columns = centred[is_used] / spreads[is_used, None]
        remote = remoteness(columns, sample.count)
        if not remote.any():
            return None

        kept = remote <= 1
        for _ in range(REWEIGHTINGS):
            bulk = cls._of_kept(sample.take(kept), measured[is_used], spreads[is_used])
            kept = bulk.at(sample) <= bulk.cutoff
        return bulk

    @classmethod
    def _of_kept(cls, kept: Block, regressors: Ints, spreads: Floats) -> "RobustDistance":
        columns = kept.x[regressors]
        shares = kept.counted(np.ones(len(kept))) / kept.cases
        centre = columns @ shares
        scaled = (columns - centre[:, None]) / spreads[:, None]
        variances, axes = np.linalg.eigh((scaled * shares) @ scaled.T)
        spanned = variances > LEAST_VARIANCE * variances[-1]
        rank = int(spanned.sum())
        # Cutting off the tails of Gaussian rows leaves this share of their covariance.
        share_left = chdtr(rank + 2, chdtri(rank, 1 - WITHIN_CUTOFF)) / WITHIN_CUTOFF
        whitener = (axes[:, spanned] * np.sqrt(share_left / variances[spanned])).T / spreads
        return cls(regressors, centre, whitener)

    @property
    def cutoff(self) -> float:
        """The distance beyond which a row is far: the root of the 97.5% point of χ²."""
        return float(np.sqrt(chdtri(len(self.whitener), 1 - WITHIN_CUTOFF)))

    def at(self, block: Block) -> Floats:
        """(m,) Measure each row's distance."""
        scores = self.whitener @ (block.x[self.regressors] - self.centre[:, None])
        return np.sqrt(np.einsum("ij,ij->j", scores, scores))
