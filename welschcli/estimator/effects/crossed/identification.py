"""Which crossed effects the rows can tell apart, and what they cost in degrees of freedom.

Two levels are *linked* if a row has both. Effects can be compared only within a *component*: a set
of levels that are linked, directly or through others (Abowd, Creecy and Kramarz, 2002).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.crossed.equations import CrossedEquations
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.effects.noise import CrossedCost
from welschcli.estimator.rows.pieces import Pieces

# Up to this many crossed levels, the rank is read from eigenvalues, in about a second.
EXACT_RANK = 2_000
# Each pass takes one more row off every chain of singletons. Longer chains are left as they are.
MAX_PASSES = 100
# The share of the variance that the crossed effects leave is taken as at least this.
LEAST_VARIANCE_LEFT = 1e-3


class Components(NamedTuple):
    """The component of each level of two columns."""

    first: Ints
    second: Ints

    @classmethod
    def of(cls, shared: Any) -> "Components":
        """Find them from a sparse table with an entry for each pair of linked levels."""
        rows, columns = shared.shape
        nodes = rows + columns
        ends = np.append(shared.indptr, np.full(columns, shared.nnz))
        graph = sparse.csr_array((np.ones(shared.nnz), shared.indices + rows, ends), (nodes, nodes))
        _, component = connected_components(graph, directed=False)
        return cls(component[:rows], component[rows:])


def free_effects(
    equations: CrossedEquations, spans: list[slice], with_first: list[Components]
) -> list[int]:
    """Count the effects that each crossed column adds to the columns before it.

    A column loses one effect for each component that it forms with an earlier column. That is exact
    for two columns. Three can fix more, as birth year and year fix age, and only the rank shows it.
    Where that is too costly, the degrees of freedom err on the low side.
    """
    free = []
    for at, span in enumerate(spans):
        with_crossed = [Components.of(equations.own[earlier, span]) for earlier in spans[:at]]
        # A level without rows is a component of its own, so it adds nothing.
        fixed = max(len(np.unique(each.second)) for each in (with_first[at], *with_crossed))
        free.append(span.stop - span.start - fixed)
    if len(spans) > 1 and spans[-1].stop <= EXACT_RANK:
        unit = np.sqrt(equations.inverse_diagonal)
        eigenvalues = np.linalg.eigvalsh(equations.dense() * unit * unit[:, None])
        rank = np.count_nonzero(eigenvalues > 1e-9)
        free = np.diff(np.minimum(np.cumsum(free), rank), prepend=0).tolist()
    return free


def crossed_cost(blocks: Pieces[LevelBlock], levels: int, free: int) -> CrossedCost:
    """Find the singletons among so many crossed `levels`, of which `free` have an effect.

    Setting one singleton aside can leave another row alone in its level, so it takes some passes.
    """
    singletons = np.zeros(levels, bool)

    def sums(block: LevelBlock) -> tuple[Floats, float, float]:
        checkable = block.draws * ~block.singletons(singletons)
        checkable_levels = np.count_nonzero(np.add.reduceat(checkable, block.starts))
        return (
            block.crossed_sums(checkable),
            block.draws.sum() - len(block.starts),
            checkable.sum() - checkable_levels,
        )

    for _ in range(MAX_PASSES):
        # The degrees of freedom are within first levels: of all rows, and of those left to check.
        rows, df, checkable_df = blocks.sum(sums)
        singletons = rows < 2
        if not rows[singletons].any():
            break
    variance_left = (df - free) / max(checkable_df, 1)
    return CrossedCost(singletons, float(np.clip(variance_left, LEAST_VARIANCE_LEFT, 1)))
