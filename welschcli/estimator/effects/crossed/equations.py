"""The normal equations of the crossed effects, with the first column's effects eliminated.

Let F hold the indicators of the first column's levels, D those of the crossed levels, and W the
weights. Eliminating the first effects leaves the matrix

    S = DᵀWD − (FᵀWD)ᵀ·(FᵀWF)⁻¹·(FᵀWD).

One pass gathers its three parts, which are sparse. Conjugate gradients then need only those, and no
more passes, however weakly the levels are linked.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.level_block import LevelBlock

# Levels linked in one long chain take about as many steps as there are levels. Most take under 50.
MAX_STEPS = 20_000
# The effects are fixed only up to constants. This share of each level's weight holds those still,
# and also a level whose rows have all lost their weight.
RIDGE = 1e-12
# With less than this share of its weight left in S, a level is wholly fixed by the first column.
NESTED = 1e-9


class CrossedSums(NamedTuple):
    """What one block adds to the equations. X is less its mean in each first level.

    Each block has first levels of its own, so the two lists are joined and not added.
    """

    shared: list[Any]  # FᵀWD, sparse: the weight that each first level shares with each crossed one
    totals: list[Floats]  # the diagonal of FᵀWF
    own: Any  # DᵀWD, sparse
    cross: Floats  # DᵀWX
    gram: Floats  # XᵀWX

    @classmethod
    def of(cls, block: LevelBlock, weights: Floats) -> "CrossedSums":
        assert block.crossed is not None
        columns, rows = block.crossed.shape
        levels = block.crossed.T.ravel()

        def table(values: Floats, starts: Ints) -> Any:
            """One line for each run of rows, with the rows' values at their crossed levels."""
            ends = np.append(starts, np.int64(rows)) * columns
            shape = (len(starts), sum(block.layout.crossed))
            return sparse.csr_array((values, levels, ends), shape, copy=True)

        repeated = np.repeat(block.counted(block.times_row_weight(weights)), columns)
        indicators = table(np.ones(len(repeated)), np.arange(rows))
        weighted = table(repeated, np.arange(rows))
        shared = table(repeated, block.starts)
        shared.sum_duplicates()
        within = block.within(weights)
        return cls(
            shared=[shared],
            totals=[block.totals(weights)],
            own=(weighted.T @ indicators).tocsr(),
            cross=weighted.T @ within.x.T,
            gram=within.gram(weights),
        )


@dataclass(frozen=True)
class CrossedEquations:
    """The matrix S, in its three parts, which are named as in `CrossedSums`.

    Attributes:
        ridge: What is added to each entry of its diagonal when it is solved.
        inverse_diagonal: 1 over each such entry, or 0 for a level with no effect of its own.
    """

    shared: Any
    totals: Floats
    own: Any
    ridge: Floats
    inverse_diagonal: Floats

    @classmethod
    def of(cls, sums: CrossedSums) -> "CrossedEquations":
        shared = sparse.vstack(sums.shared, "csr")
        totals = np.concatenate(sums.totals)
        weights = sums.own.diagonal()
        ridge = RIDGE * (weights + weights.mean())
        diagonal = weights - shared.power(2).T @ (1 / totals)
        is_free = diagonal > NESTED * weights
        inverse_diagonal = is_free / np.where(is_free, diagonal + ridge, 1)
        return cls(shared, totals, sums.own, ridge, inverse_diagonal)

    def times(self, effects: Floats) -> Floats:
        """Multiply S by a (levels, k) matrix."""
        return self.own @ effects - self.shared.T @ (self.shared @ effects / self.totals[:, None])

    def dense(self) -> Floats:
        """(levels, levels) S itself."""
        shares = sparse.diags_array(1 / self.totals) @ self.shared
        return (self.own - self.shared.T @ shares).toarray()

    def solve(
        self, right: Floats, tolerance: float, less: Floats | None = None
    ) -> tuple[Floats, bool]:
        """Solve (S − less·lessᵀ)·x = right, for each column of the (levels, k) `right`.

        These are conjugate gradients with a diagonal preconditioner, on all k columns side by side,
        which SciPy's cannot do. Also returns whether the tolerance was reached.
        """

        def dot(first: Floats, second: Floats) -> Floats:
            return np.einsum("ij,ij->j", first, second)

        inverse = self.inverse_diagonal[:, None]
        solution = np.zeros(right.shape)
        residual = right.copy()
        direction = inverse * residual
        size = dot(residual, direction)
        goal = tolerance**2 * size
        for _ in range(MAX_STEPS):
            moving = size > goal
            if not moving.any():
                return solution, True
            product = self.times(direction) + self.ridge[:, None] * direction
            if less is not None:
                product -= less @ (less.T @ direction)
            curvature = dot(direction, product)
            moving &= curvature > 0
            length = moving * size / np.where(moving, curvature, 1)
            solution += length * direction
            residual -= length * product
            previous_size = np.where(moving, size, 1)
            size = moving * dot(residual, inverse * residual)
            direction = inverse * residual + size / previous_size * direction
        return solution, False


@dataclass(frozen=True)
class JointEquations:
    """The normal equations of the slopes and the crossed effects together.

    Attributes:
        whitener: (width, p) That of the slopes, within the first column's levels.
        cross: (levels, p) DᵀWX times the whitener.
    """

    effects: CrossedEquations
    whitener: Floats
    cross: Floats

    @classmethod
    def of(cls, sums: CrossedSums, whitener: Floats) -> "JointEquations":
        return cls(CrossedEquations.of(sums), whitener, sums.cross @ whitener)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """Solve for the slopes and then the effects, by eliminating the whitened slopes."""
        width = len(self.whitener)
        slopes = right[:width] @ self.whitener
        rest = right[width:] - self.cross @ slopes
        solution, _ = self.effects.solve(rest[:, None], tolerance, less=self.cross)
        effects = solution[:, 0]
        return np.append(self.whitener @ (slopes - effects @ self.cross), effects)
