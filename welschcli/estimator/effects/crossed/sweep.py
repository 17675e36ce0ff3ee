"""Sweeping the crossed columns out of the regressors, which leaves one absorbed column."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.estimator.effects.crossed.equations import CrossedEquations, CrossedSums
from welschcli.estimator.effects.level_block import at_crossed
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.pieces import Pieces

B = TypeVar("B", bound=Block)

# The error in the swept Gram matrix is the square of this, which is well below rounding.
TOLERANCE = 1e-9
# A regressor is fixed by the effects when they leave less than this share of its sum of squares.
FIXED = 1e-11


@dataclass(frozen=True)
class Sweep:
    """Each regressor's own weighted regression on all the absorbed levels.

    Attributes:
        equations: Those of the crossed effects, under the same weights.
        shifts: (width, crossed levels) Each regressor's coefficients on the crossed levels.
        gram: (width, width) The weighted Gram matrix of what the regressions leave.
    """

    equations: CrossedEquations
    shifts: Floats
    gram: Floats

    @classmethod
    def of(cls, blocks: Pieces[Any], weights: Callable[[Any], Floats]) -> "Sweep":
        """Measure it in one pass over `LevelBlock`s, given the weights of each block's rows."""
        return cls.of_sums(blocks.sum(lambda block: CrossedSums.of(block, weights(block))))

    @classmethod
    def of_sums(cls, sums: CrossedSums) -> "Sweep":
        equations = CrossedEquations.of(sums)
        shifts, converged = equations.solve(sums.cross, TOLERANCE)
        if not converged:
            raise WelschError(
                "The absorbed columns share too few rows for their effects to be told apart. "
                "Absorb fewer columns, or coarser ones."
            )
        # (X − DΓ)ᵀW(X − DΓ) in full, so that an error in the shifts Γ enters only as its square.
        explained = sums.cross.T @ shifts
        gram = sums.gram - explained - explained.T + shifts.T @ equations.times(shifts)
        fixed = gram.diagonal() <= FIXED * sums.gram.diagonal()
        gram[fixed] = 0
        gram[:, fixed] = 0
        return cls(equations, np.ascontiguousarray(shifts.T), gram)

    def remover(self, beta: Floats | None = None) -> Callable[[B], B]:
        """Make a function that sweeps a block's regressors. It is small enough to send to workers.

        Given a β of slopes and crossed effects, it shifts the target too, so that the swept block
        has the same residuals at those slopes.
        """
        shifts = self.shifts
        width = len(shifts)
        in_target = None if beta is None else beta[width:] + beta[:width] @ shifts

        def swept(block: B) -> B:
            y = block.y
            if in_target is not None:
                y = y - block.weighted(at_crossed(block, in_target))
            return replace(
                block,
                layout=block.layout.all_dense(),
                x=block.matrix() - at_crossed(block, shifts),
                codes=block.codes[:0],
                y=y,
                crossed=None,
            )

        return swept

    def with_slopes(self, beta: Floats, slopes: Floats) -> Floats:
        """Change the slopes in β, and let its crossed effects take up what they can of that."""
        width = len(slopes)
        return np.append(slopes, beta[width:] + (beta[:width] - slopes) @ self.shifts)
