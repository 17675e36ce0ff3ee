"""The covariance of the coefficients for rows in clusters, and how many clusters each rests on.

The meat of the sandwich is then the sum over the G clusters of (Σψx)(Σψx)ᵀ, times
G/(G − 1) · (n − 1)/(n − p). At τ = 0 that is CR1.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.jackknife import jackknife
from welschcli.estimator.inference.sandwich import ALONE, InferenceSums, sandwich
from welschcli.estimator.inference.serial import Bartlett
from welschcli.estimator.inference.ways import Influence, Way, distinct, pair_keys
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.pieces import DerivedPieces, Pieces


@dataclass(frozen=True)
class ClusteredRows:
    """The rows of a fit that is not exact, with their clusters.

    Attributes:
        swept: The same rows, with any crossed absorbed columns taken out.
        ways: That of the one column; or those of two columns, and then their cells.
    """

    estimate: Estimate
    rows: Pieces[Influence]
    swept: Pieces[Influence]
    ways: list[Way]

    @classmethod
    def of(cls, estimate: Estimate, sums: InferenceSums, columns: int) -> "ClusteredRows":
        """Find the clusters, by the one or two `columns` that the blocks have."""
        fitted = estimate.fitted
        inverse_gram = None if sums.alone is None else estimate.inverse_gram

        def influence(block: Block) -> Influence:
            rows = fitted.rows(block)
            alone = fitted.singletons(block)
            if inverse_gram is not None:
                alone |= fitted.leverage(rows, inverse_gram) > ALONE
            return Influence(
                block,
                psi=rows.z * rows.weight,
                weight=rows.weight,
                slope=fitted.loss.slope(rows.z, rows.weight),
                damped_slope=fitted.loss.damped_slope(rows.z, rows.weight),
                alone=alone,
            )

        def sweep(piece: Influence) -> Influence:
            return piece._replace(block=fitted.without_crossed(piece.block))

        rows = DerivedPieces(estimate.problem.blocks, influence)
        ways = Way.each_of(rows, [(0,)] if columns == 1 else [(0,), (1,), (0, 1)])
        return cls(estimate, rows, DerivedPieces(rows, sweep), ways)

    def covariance(self, *, by_jackknife: bool) -> Covariance:
        """Measure the covariance, by the sandwich or by leaving out each cluster in turn."""
        if by_jackknife:
            matrices = [jackknife(self.estimate, self.rows, self.swept, way) for way in self.ways]
        else:
            factor = self._small_sample_factor()
            matrices = [factor * sandwich(self.estimate, self._meat(way)) for way in self.ways]
        return Covariance.single(*matrices) if len(matrices) == 1 else Covariance.two_way(*matrices)

    def covariance_in_time(self, kernel: Bartlett) -> Covariance:
        """Measure Newey and West's covariance. The clusters must be times, coded in their order."""
        (times,) = self.ways
        width = self.estimate.problem.layout.width
        meat = kernel.meat(times.sums(self.swept, width, _scores), width)
        factor = kernel.correction * self._small_sample_factor()
        return Covariance.single(factor * sandwich(self.estimate, meat))

    def effective_clusters(self, way: Way, contrasts: Floats) -> tuple[Floats, float]:
        """Say how many equal clusters each of k estimates is worth, and how many the rows are.

        That is (ΣL)²/ΣL², where L is a cluster's partial leverage: its share in what the estimate
        is made of. `contrasts` is (k, width), and turns a row into its pull on each estimate.
        """

        def partial_leverages(piece: Influence, groups: Ints, count: int) -> Floats:
            block = piece.block.within(piece.weight)
            dense = block.layout.dense
            sums = np.zeros((len(contrasts) + 1, count))
            sums[-1] = np.bincount(groups, block.counted(piece.weight), count)
            weight = block.times_row_weight(block.per_draw(block.counted(piece.weight)))
            by_group = np.argsort(groups, kind="stable")
            for cut in block.layout.all_dense().cuts(len(block)):
                rows = by_group[cut]
                pulls = contrasts[:, :dense] @ block.x.take(rows, axis=1)
                for codes in block.codes:
                    pulls += contrasts.take(codes[rows], axis=1)
                pulls *= np.sqrt(weight[rows])
                starts = np.flatnonzero(np.diff(groups[rows], prepend=-1))
                sums[:-1, groups[rows[starts]]] += np.add.reduceat(pulls * pulls, starts, axis=1)
            return sums

        total = np.zeros(len(contrasts) + 1)
        squares = np.zeros(len(contrasts) + 1)
        for run in way.sums(self.swept, len(contrasts) + 1, partial_leverages):
            total += run.sum(axis=0)
            squares += (run * run).sum(axis=0)
        effective = total**2 / np.maximum(squares, 1e-300)
        return effective[:-1], float(effective[-1])

    def _meat(self, way: Way) -> Floats:
        width = self.estimate.problem.layout.width
        meat = np.zeros((width, width))
        for run in way.sums(self.swept, width, _scores):
            meat += run.T @ run
        return meat * len(way) / (len(way) - 1)

    def _small_sample_factor(self) -> float:
        """Give (n − 1)/(n − p), as if the rows that are alone were not there.

        Effects that lie inside the clusters cost no degrees of freedom, as in fixest and reghdfe.
        """
        problem = self.estimate.problem
        observations, by_block = self.rows.sum(_observations_and_meetings)
        df = problem.df
        for column, free in enumerate(problem.free_effects):
            for meetings in zip(*(block[column] for block in by_block), strict=True):
                level_of_meeting = distinct(np.concatenate(meetings)) >> 32
                if len(distinct(level_of_meeting)) == len(
                    level_of_meeting
                ):  # Each has one cluster.
                    df += min(free, len(level_of_meeting) - 1)
                    break
        return (observations - 1) / max(min(df, observations - 1), 1)


def _scores(piece: Influence, groups: Ints, count: int) -> Floats:
    """(width, count) Σψx within each group."""
    return piece.block.within(piece.weight).sums_by(groups, count, piece.psi)


def _observations_and_meetings(piece: Influence) -> tuple[float, list[list[list[Ints]]]]:
    """Count the observations that are not alone, and list where levels meet clusters in those.

    The list has one entry, for this block. That has the `pair_keys` of level and cluster, for each
    absorbed column and each clustering column.
    """
    block = piece.block
    assert block.clusters is not None
    kept = ~piece.alone
    absorbed = [] if block.level is None else [block.level]
    absorbed += [] if block.crossed is None else list(block.crossed)
    meetings = [
        [distinct(pair_keys(levels[kept], clusters[kept])) for clusters in block.clusters]
        for levels in absorbed
    ]
    return float(block.draws @ kept), [meetings]
