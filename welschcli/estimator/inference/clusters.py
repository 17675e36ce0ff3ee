"""Clustered covariances, one way or two, and how many clusters each estimate rests on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.groups.levels import LevelBlock, flat
from welschcli.estimator.inference.groupings import Influence, Way, distinct, pair_keys
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block

# A two-way variance is a difference of noisy sums. Under this share of the smaller one-way
# variance, it is that noise: no real correlation cancels three quarters of a variance.
CREDIBLE = 0.25


@dataclass(frozen=True)
class ClusteredCovariance:
    one_way: list[Floats]
    combined: Floats  # for two ways, their sum less that by cell. It need not be positive.

    @classmethod
    def of(cls, ways: list[Way], covariance: Callable[[Way], Floats]) -> "ClusteredCovariance":
        """`ways` is one column, or two and their cells."""
        if len(ways) == 1:
            return cls([only := covariance(ways[0])], only)
        first, second, cells = map(covariance, ways)
        return cls([first, second], first + second - cells)

    def mapped(self, function: Callable[[Floats], Floats]) -> "ClusteredCovariance":
        one_way = list(map(function, self.one_way))
        return ClusteredCovariance(one_way, function(self.combined) if one_way[1:] else one_way[0])

    def variances(self) -> tuple[Floats, Mask]:
        """Each term's, or the larger one-way variance where it is not credible; and those terms."""
        variances, one_way = np.diag(self.combined), np.array(list(map(np.diag, self.one_way)))
        replaced = variances < CREDIBLE * one_way.min(axis=0)
        return np.where(replaced, one_way.max(axis=0), variances), replaced

    def credible(self) -> list[Floats]:
        """The combined matrix if it is credible in every direction, and else the one-way ones."""
        if len(self.one_way) == 1:
            return self.one_way
        margins = (self.combined - CREDIBLE * matrix for matrix in self.one_way)
        holds = any((np.linalg.eigvalsh(margin) > 0).all() for margin in margins)
        return [self.combined] if holds else self.one_way

    def positive(self, active: Ints) -> Floats:
        """For intervals at any row. In a direction where the combined matrix is not credible, it
        has the mean of the one-way ones."""
        if len(self.one_way) == 1:
            return self.combined
        mean = np.mean(self.one_way, axis=0)
        whitener = make_whitener(mean, active)
        shares, axes = np.linalg.eigh(whitener.T @ self.combined @ whitener)
        root = mean @ whitener @ axes * np.sqrt(np.where(shares < CREDIBLE, 1, shares))
        return root @ root.T


def partialled(each: Influence) -> Block:
    """The columns that the slopes rest on."""
    block = each.block
    return block.within(each.weight) if isinstance(block, LevelBlock) else block


def clustered_meat(rows: Partitions[Influence], way: Way, regressors: int) -> Floats:
    """The outer products of each cluster's summed scores, times G/(G − 1)."""

    def scores(each: Influence, groups: Ints, count: int) -> Floats:
        return partialled(each).sums_by(groups, count, each.psi)

    meat = sum((totals.T @ totals for totals in way.sums(rows, regressors, scores)), np.zeros(()))
    return meat * len(way) / (len(way) - 1)


def small_sample_factor(problem: Problem, rows: Partitions[Influence]) -> float:
    """(n − 1)/(n − p), as if the rows that fit themselves were not there.

    Effects that lie inside the clusters cost no degrees of freedom, as in fixest and reghdfe.
    """

    def measure(each: Influence) -> tuple[float, list[list[list[Ints]]]]:
        block, kept = each.block, ~each.alone
        assert block.clusters is not None
        columns = [] if block.level is None else [block.level]
        columns += [] if block.crossed is None else list(block.crossed)
        pairs = [
            [distinct(pair_keys(c[kept], way[kept])) for way in block.clusters] for c in columns
        ]
        return float(block.draws @ kept), [pairs]

    kept, pieces = rows.sum(measure)
    df = problem.df
    for at, free in enumerate(problem.free_effects):
        for way in zip(*(piece[at] for piece in pieces), strict=True):
            levels = distinct(np.concatenate(way)) >> 32
            if len(distinct(levels)) == len(levels):
                df += min(free, len(levels) - 1)
                break
    return (kept - 1) / max(min(df, kept - 1), 1)


def effective_clusters(
    rows: Partitions[Influence], way: Way, contrasts: Floats
) -> tuple[Floats, float]:
    """How many equal clusters would spread each estimate as widely, and the rows themselves.

    That is (ΣL)²/ΣL², where L is a cluster's partial leverage: its share in what the estimate is
    made of. `contrasts` (terms × regressors) turns a row into its pull on each estimate.
    """

    def leverages(each: Influence, groups: Ints, count: int) -> Floats:
        block, order = partialled(each), np.argsort(groups, kind="stable")
        weight = block.per_draw(block.counted(each.weight))
        dense, sums = block.layout.dense, np.zeros((len(contrasts) + 1, count))
        sums[-1] = np.bincount(groups, block.counted(each.weight), count)
        weight = block.weighted(block.weighted(weight))
        for at in (order[cut] for cut in flat(block.layout).cuts(len(block))):
            pulls = contrasts[:, :dense] @ block.x.take(at, axis=1)
            for codes in block.codes:
                pulls += contrasts.take(codes[at], axis=1)
            pulls *= np.sqrt(weight[at])
            starts = np.flatnonzero(np.diff(groups[at], prepend=-1))
            sums[:-1, groups[at[starts]]] += np.add.reduceat(pulls * pulls, starts, axis=1)
        return sums

    runs = way.sums(rows, len(contrasts) + 1, leverages)
    total, squares = np.sum([(run.sum(axis=0), (run * run).sum(axis=0)) for run in runs], axis=0)
    effective = total**2 / np.maximum(squares, 1e-300)
    return effective[:-1], float(effective[-1])
