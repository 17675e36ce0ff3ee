"""Which regressor is where in the design matrix."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

# The most regressors that may have a coefficient. Each Gram matrix is then 200 MB.
MAX_REGRESSORS = 5_000
# Up to this many levels, BLAS on a factor's indicators is quicker than counting by code.
NARROW_LEVELS = 32
# A block with its indicators written out should stay in the processor's cache: 11 MB of floats.
BLOCK_CELLS = 1_400_000
# The most rows in a block, so that a narrow table has enough blocks for all cores.
BLOCK_ROWS = 48_000
# The fewest, so that a wide table's time does not go to adding up Gram matrices.
LEAST_BLOCK_ROWS = 2048


@dataclass(frozen=True)
class Layout:
    """The order of the regressors: dense columns of numbers first, then each factor's levels.

    A factor is a text column, held as one code for each row. Every level is a regressor, the
    reference level too. It is not among the `candidates`, so its coefficient stays 0.

    Attributes:
        dense: How many regressors are held as numbers. An intercept is the first.
        factors: How many levels each factor has, fewest first.
        candidates: The regressors that may have a coefficient. Of two collinear ones, the earlier
            in this order keeps its coefficient.
        measured: The dense regressors that are numeric covariates, and not made from them.
        sparse: The dense regressors that mostly hold one value, each with that value.
        offsets: |centre| / divisor of each dense regressor, and then of the target. These say how
            many digits were lost when the columns were centred.
        largest: A bound on the size of any dense value, if one is known.
        crossed: For each crossed absorbed column, its number of levels, plus one for a new level.
        sampling: Whether the rows' counts are sampling weights, and not frequencies.
    """

    dense: int
    factors: tuple[int, ...]
    candidates: tuple[int, ...]
    measured: tuple[int, ...]
    sparse: tuple[tuple[int, float], ...]
    offsets: tuple[float, ...]
    largest: float = np.inf
    crossed: tuple[int, ...] = ()
    sampling: bool = False

    @cached_property
    def width(self) -> int:
        """The number of regressors."""
        return self.dense + sum(self.factors)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each factor's regressors are."""
        return [slice(*ends) for ends in pairwise(accumulate(self.factors, initial=self.dense))]

    @cached_property
    def crossed_spans(self) -> list[slice]:
        """Where each crossed column's levels are, among those of all crossed columns."""
        return [slice(*ends) for ends in pairwise(accumulate(self.crossed, initial=0))]

    @cached_property
    def narrow(self) -> int:
        """How many factors have so few levels that their indicators are written out for BLAS."""
        return sum(size <= NARROW_LEVELS for size in self.factors)

    @cached_property
    def expanded(self) -> int:
        """The number of regressors in the dense columns and the narrow factors together."""
        return self.dense + sum(self.factors[: self.narrow])

    def cuts(self, rows: int) -> list[slice]:
        """Cut so many rows into even runs, each a good size for a block."""
        most = min(max(BLOCK_CELLS // max(self.expanded, 1), LEAST_BLOCK_ROWS), BLOCK_ROWS)
        if 0 < rows <= most:
            return [slice(0, rows)]
        runs = -(-rows // most)
        ends = np.linspace(0, rows, runs + 1).astype(int)
        return [slice(start, stop) for start, stop in pairwise(ends)]

    def all_dense(self) -> "Layout":
        """The layout of the same regressors once all are numbers that lie about 0.

        That is what they become as differences between rows, or less their means in a level.
        """
        *columns, target = self.offsets
        indicators = (0.0,) * (self.width - self.dense)
        return Layout(
            dense=self.width,
            factors=(),
            candidates=self.candidates,
            measured=self.measured,
            sparse=tuple((regressor, 0.0) for regressor in range(self.width)),
            offsets=(*columns, *indicators, target),
            largest=2 * self.largest,
            sampling=self.sampling,
        )
