"""What several absorbed columns add to each row's hat value, exactly.

In the words of `equations.py`, let a row have the first level f and the crossed indicators d. Let t
be the weight of f, and m the mean of d over the rows of f. The effects then add, for each unit of
the row's weight,

    1/t + (d − m)ᵀS⁻(d − m),

where S⁻ is a generalised inverse. `LevelEffects.variance_at` has only the diagonal of S for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.crossed.equations import CrossedEquations
from welschcli.estimator.rows.block import Block

# S is inverted for up to so many crossed levels, which takes about two seconds and 32 MB.
MOST_LEVELS = 2_000
# With a unit diagonal, an eigenvalue of S under this is a direction that the rows do not fix.
NULL_EIGENVALUE = 1e-9
# So many entries of mᵀS⁻ are held at once.
CHUNK_CELLS = 4_000_000


@dataclass(frozen=True)
class EffectsHat:
    """The parts of that sum. They take no more room than S⁻ and the pairs of levels that meet.

    Attributes:
        inverse: (crossed levels, crossed levels) S⁻.
        of_first: (first levels,) 1/t + mᵀS⁻m.
        pairs: first level × crossed levels + crossed level, for each pair that meets, in order.
        of_pairs: The crossed level's entry in the first level's mᵀS⁻, for each of those.
    """

    inverse: Floats
    of_first: Floats
    pairs: Ints
    of_pairs: Floats

    @classmethod
    def of(cls, equations: CrossedEquations) -> "EffectsHat":
        unit = np.sqrt(equations.inverse_diagonal)
        values, vectors = np.linalg.eigh(equations.dense() * unit * unit[:, None])
        is_fixed = values > NULL_EIGENVALUE
        root = unit[:, None] * vectors[:, is_fixed] / np.sqrt(values[is_fixed])
        inverse = root @ root.T

        means = sparse.csr_array(sparse.diags_array(1 / equations.totals) @ equations.shared)
        means.sort_indices()
        firsts, levels = means.shape
        first = np.repeat(np.arange(firsts), np.diff(means.indptr))
        of_pairs = np.empty(means.nnz)
        step = CHUNK_CELLS // levels
        for start in range(0, firsts, step):
            stop = min(start + step, firsts)
            own = slice(means.indptr[start], means.indptr[stop])
            of_pairs[own] = (means[start:stop] @ inverse)[first[own] - start, means.indices[own]]
        of_first = 1 / equations.totals + np.bincount(first, means.data * of_pairs, firsts)
        return cls(inverse, of_first, first * levels + means.indices, of_pairs)

    def at(self, block: Block) -> Floats:
        """(m,) The sum for each of some fitted rows, times its row weight."""
        assert block.level is not None and block.crossed is not None
        total = self.of_first.take(block.level, mode="clip")
        for own in block.crossed:
            # A pair is absent only if its rows have no weight, and so no hat value.
            pair = block.level.astype(np.int64) * len(self.inverse) + own
            total -= 2 * self.of_pairs.take(np.searchsorted(self.pairs, pair), mode="clip")
            total += self.inverse[own, block.crossed].sum(axis=0)
        return block.times_row_weight(np.maximum(total, 0))
