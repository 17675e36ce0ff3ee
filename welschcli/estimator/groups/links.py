"""The normal equations of the further absorbed columns, with the first one's effects eliminated.

One pass gathers the weight that each pair of levels shares. Conjugate gradients then need only that
sparse table, and no more passes, however weakly the levels are linked.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.groups.levels import LevelBlock

# Levels linked in one long chain take about as many steps as there are levels. Most take under 50.
MAX_STEPS = 20_000
# The effects are fixed only up to constants. This share of each level's weight holds those still,
# and also a level whose rows have all lost their weight.
RIDGE = 1e-12
# With less than this share of its weight left, a level is wholly fixed by the first column.
NESTED = 1e-9


class LinkSums(NamedTuple):
    """Under some weights. X is less its mean in each level of the first column, and D holds the
    indicators of the further levels."""

    shared: list[Any]  # sparse, first levels × further levels
    totals: list[Floats]  # of each first level
    own: Any  # DᵀD, sparse
    cross: Floats  # DᵀX
    gram: Floats  # XᵀX


def link_sums(block: LevelBlock, weights: Floats) -> LinkSums:
    assert block.crossed is not None
    columns, rows = block.crossed.shape
    places, entries = sum(block.layout.crossed), block.crossed.T.ravel()
    whole = np.repeat(block.counted(block.weighted(block.weighted(weights))), columns)

    def table(values: Floats, starts: Any) -> Any:
        ends = np.append(starts, rows) * columns
        return sparse.csr_array((values, entries, ends), (len(starts), places), copy=True)

    by_row, shared = table(whole, np.arange(rows)), table(whole, block.starts)
    shared.sum_duplicates()
    own = by_row.T @ table(np.ones(len(whole)), np.arange(rows))
    within = block.within(weights)
    return LinkSums(
        [shared], [block.totals(weights)], own.tocsr(), by_row.T @ within.x.T, within.gram(weights)
    )


@dataclass(frozen=True)
class Links:
    """S = DᵀD − sharedᵀ·diag(1/totals)·shared."""

    shared: Any
    totals: Floats
    own: Any

    @classmethod
    def of(cls, sums: LinkSums) -> "Links":
        return cls(sparse.vstack(sums.shared, "csr"), np.concatenate(sums.totals), sums.own)

    @cached_property
    def inverse_diagonal(self) -> Floats:
        """1/Sₗₗ, or 0 for a level that has no effect of its own."""
        diagonal = self.own.diagonal() - self.shared.power(2).T @ (1 / self.totals)
        is_free: Mask = diagonal > NESTED * self.own.diagonal()
        return is_free / np.where(is_free, diagonal + self._ridge, 1)

    @cached_property
    def _ridge(self) -> Floats:
        weights = self.own.diagonal()
        return RIDGE * (weights + weights.mean())

    def times(self, effects: Floats) -> Floats:
        """S times each column."""
        return self.own @ effects - self.shared.T @ (self.shared @ effects / self.totals[:, None])

    def dense(self) -> Floats:
        shares = sparse.diags_array(1 / self.totals) @ self.shared
        return (self.own - self.shared.T @ shares).toarray()

    def solve(
        self, right: Floats, tolerance: float, less: Floats | None = None
    ) -> tuple[Floats, bool]:
        """(S − less·lessᵀ)⁻¹ times each column, and whether the tolerance was reached."""

        def dot(first: Floats, second: Floats) -> Floats:
            return np.einsum("ij,ij->j", first, second)

        inverse, ridge = self.inverse_diagonal[:, None], self._ridge[:, None]
        solution, left, direction = np.zeros(right.shape), right.copy(), inverse * right
        size = dot(left, direction)
        goal = tolerance**2 * size
        for _ in range(MAX_STEPS):
            if not (moving := size > goal).any():
                return solution, True
            product = self.times(direction) + ridge * direction
            if less is not None:
                product -= less @ (less.T @ direction)
            moving &= (curvature := dot(direction, product)) > 0
            length = moving * size / np.where(moving, curvature, 1)
            solution += length * direction
            left -= length * product
            before, size = size, moving * dot(left, inverse * left)
            direction = inverse * left + size / np.where(moving, before, 1) * direction
        return solution, False


@dataclass(frozen=True)
class JointEquations:
    """Those of the slopes and the further effects together."""

    links: Links
    whitener: Floats  # of the slopes, within the first column's levels
    cross: Floats  # DᵀX times the whitener

    @classmethod
    def of(cls, sums: LinkSums, whitener: Floats) -> "JointEquations":
        return cls(Links.of(sums), whitener, sums.cross @ whitener)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        regressors = len(self.whitener)
        slopes = right[:regressors] @ self.whitener
        rest = right[regressors:] - self.cross @ slopes
        effects = self.links.solve(rest[:, None], tolerance, self.cross)[0][:, 0]
        return np.append(self.whitener @ (slopes - effects @ self.cross), effects)
