"""What further absorbed columns do to a design: what they leave of it, and what they cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from welschcli.engines.partitions import Partitions, View
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.groups.levels import LevelBlock, all_columns, at_crossed, flat
from welschcli.estimator.groups.links import Links, link_sums
from welschcli.estimator.rows.block import Block, Layout

B = TypeVar("B", bound=Block)

# The error in a Gram matrix is the square of this, which is well below rounding.
TOLERANCE = 1e-9
# A column is fixed by the effects when they leave less than this share of its sum of squares.
FIXED = 1e-11
# A few arrays of terms × further levels are held at once, of 8 bytes an entry.
MAX_SHIFTS = 50_000_000
# Up to this many further levels, the rank is read from eigenvalues, in about a second.
EXACT_RANK = 2_000
# Each pass takes one more row off every chain of singletons. Longer chains are left as they are.
MAX_PEELS = 100


@dataclass(frozen=True)
class Sweep:
    """Each column's own weighted regression on all the absorbed levels."""

    links: Links
    shifts: Floats  # (regressors, further levels): its coefficients on the further ones
    gram: Floats  # of what they all leave

    @classmethod
    def of(cls, weighted: Partitions[tuple[Any, Floats]]) -> "Sweep":
        """From level blocks, each with its rows' weights."""
        sums = weighted.sum(lambda pair: link_sums(*pair))
        links = Links.of(sums)
        shifts, converged = links.solve(sums.cross, TOLERANCE)
        if not converged:
            raise WelschError(
                "The absorbed columns share too few rows for their effects to be told apart. "
                "Absorb fewer columns, or coarser ones."
            )
        explained = sums.cross.T @ shifts
        gram = sums.gram - explained - explained.T + shifts.T @ links.times(shifts)
        fixed = np.diag(gram) <= FIXED * np.diag(sums.gram)
        gram[fixed], gram[:, fixed] = 0, 0
        return cls(links, np.ascontiguousarray(shifts.T), gram)

    def remover(self, beta: Floats | None = None) -> Callable[[B], B]:
        """It takes the further columns out of a block, and leaves one with a single absorbed
        column. Given `beta`, the target goes too, so that the residuals stay those at `beta`."""
        shifts, regressors = self.shifts, len(self.shifts)
        effects = None if beta is None else beta[regressors:] + beta[:regressors] @ shifts

        def swept(block: B) -> B:
            x, y = all_columns(block) - at_crossed(block, shifts), block.y
            y = y if effects is None else y - block.weighted(at_crossed(block, effects))
            layout = flat(block.layout)
            return replace(block, layout=layout, x=x, codes=block.codes[:0], y=y, crossed=None)

        return swept


@dataclass(frozen=True)
class Crossing:
    sweep: Sweep  # with far rows shrunk
    free: list[int]  # the effects that each further column adds to those before it
    # For each, the sets of levels that rows link: among the first column's, then among its own.
    components: list[tuple[Ints, Ints]]
    lone: Mask  # the further levels whose rows are all singletons
    # The share of the residuals' variance within first levels that the further effects leave.
    left: float

    @classmethod
    def of(
        cls, blocks: Partitions[LevelBlock], layout: Layout, weigh: Callable[[Block], Floats]
    ) -> "Crossing":
        if layout.width * (places := sum(layout.crossed)) > MAX_SHIFTS:
            raise WelschError(
                f"{layout.width:,} terms are too many beside {places:,} levels in the smaller "
                "absorbed columns. Give any text column of many levels to --absorb too."
            )
        sweep = Sweep.of(View(blocks, lambda block: (block, weigh(block))))
        links, sizes = sweep.links, layout.crossed
        sweep.gram[0, 0] = links.totals.sum()
        spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        components = [_components(links.shared[:, span]) for span in spans]
        free = _free_effects(links, spans, components)
        lone, within, checkable = _peeled(blocks, places)
        left = (within - sum(free)) / max(checkable, 1)
        return cls(sweep, free, components, lone, float(np.clip(left, 1e-3, 1)))


def _components(shared: Any) -> tuple[Ints, Ints]:
    """Of the graph with a node for each row and each column of this table."""
    rows, columns = shared.shape
    ends = np.append(shared.indptr, np.full(columns, shared.nnz))
    graph = sparse.csr_array(
        (np.ones(shared.nnz), shared.indices + rows, ends), (rows + columns,) * 2
    )
    sets = connected_components(graph, directed=False)[1]
    return sets[:rows], sets[rows:]


def _free_effects(links: Links, spans: list[slice], sets: list[tuple[Ints, Ints]]) -> list[int]:
    """A column loses one effect for each set of levels that it forms with an earlier column.

    That is exact for two columns. Three can fix more, as birth year and year fix age, and only the
    rank shows it. Where that is too costly, the degrees of freedom err on the low side.
    """
    free = []
    for at, span in enumerate(spans):
        others = (_components(links.own[earlier, span]) for earlier in spans[:at])
        # A level without rows is a set of its own, so it adds nothing.
        fixed = max(len(np.unique(own)) for _, own in (sets[at], *others))
        free.append(span.stop - span.start - fixed)
    if len(spans) > 1 and spans[-1].stop <= EXACT_RANK:
        unit = np.sqrt(links.inverse_diagonal)
        rank = np.count_nonzero(np.linalg.eigvalsh(links.dense() * unit * unit[:, None]) > 1e-9)
        free = np.diff(np.minimum(np.cumsum(free), rank), prepend=0).tolist()
    return free


def _peeled(blocks: Partitions[LevelBlock], places: int) -> tuple[Mask, float, float]:
    """The lone levels, and the degrees of freedom within first levels: of all rows, and of those
    that are no singletons. Setting one singleton aside can leave another row alone."""
    lone = np.zeros(places, bool)

    def sums(block: LevelBlock) -> tuple[Floats, float, float]:
        kept = block.draws * ~block.singletons(lone)
        levels = np.count_nonzero(np.add.reduceat(kept, block.starts))
        return block.crossed_sums(kept), block.draws.sum() - len(block.starts), kept.sum() - levels

    for _ in range(MAX_PEELS):
        rows, within, checkable = blocks.sum(sums)
        lone = rows < 2
        if not rows[lone].any():
            break
    return lone, within, checkable
