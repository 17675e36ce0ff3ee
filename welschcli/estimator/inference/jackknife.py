"""The cluster jackknife: (G − 1)/G · Σδδᵀ, where δ is the move of the fit without one cluster.

Each δ is one Newton step from the full fit, and so exact for least squares. It needs only the
cluster's own share of the gradient and the Hessian, which one pass gives for all clusters.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from welschcli import progress
from welschcli.engines.partitions import Partitions, View
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.groups.levels import LevelBlock, all_columns, flat
from welschcli.estimator.inference.groupings import Influence, Way, pair_keys
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.problem import Problem

# In the whitened Hessian. Where less than about this is left without a cluster, nothing else says
# where the fit should be, and it stays.
UNIDENTIFIED = 1e-6
# Up to so many clusters, further absorbed effects are found again without each, in a pass apiece.
# With more, one cluster moves them so little that they are held.
REFIT_EFFECTS = 60


def jackknife(
    problem: Problem, rows: Partitions[Influence], way: Way, swept: Callable[[Influence], Influence]
) -> Floats:
    """In squared scales. `swept` takes any further absorbed columns out of a block."""

    def measure(each: Influence) -> tuple[Floats, Floats]:
        slopes = [each.block.counted(slope).sum() for slope in (each.damped_slope, each.slope)]
        return each.block.gram(each.damped_slope), np.array(slopes)

    net = View(rows, swept)
    hessian, (damped, true) = net.sum(measure)
    whitener = make_whitener(hessian, problem.active[1:] if problem.levels else problem.active)
    refits = problem.crossing and len(way) <= REFIT_EFFECTS
    runs = _with_effects(rows, way, whitener) if refits else _moves(net, way, whitener)
    squares = sum((moves.T @ moves for moves in runs), np.zeros(()))
    # The damping made the Hessian a little too large, in every direction alike.
    factor = (len(way) - 1) / len(way) * (damped / max(true, damped / 2)) ** 2
    return factor * whitener @ squares @ whitener.T


def _moves(rows: Partitions[Influence], way: Way, whitener: Floats) -> Iterator[Floats]:
    """Runs of them, whitened (clusters × terms)."""
    terms = whitener.shape[1]

    def shares(each: Influence, groups: Ints, count: int) -> Floats:
        sums = np.zeros((terms, terms + 1, count))
        for x, curvature, score, own in _removed(each, groups):
            x = whitener.T @ x
            _add_products(sums, x, np.vstack([x * curvature, score]), own)
        return sums.reshape(-1, count)

    for run in way.sums(rows, max(terms * (terms + 1), 1), shares) if terms else ():
        own = run.reshape(-1, terms, terms + 1)
        yield _steps(np.eye(terms) - own[..., :-1], own[..., -1])
    yield np.zeros((1, terms))


def _removed(each: Influence, groups: Ints) -> Iterator[tuple[Floats, Floats, Floats, Ints]]:
    """Columns x, whose xxᵀ·curvature and x·score leave the Hessian and the gradient with a group.

    They are the rows. Where an absorbed level lies in several clusters, its mean moves too: that is
    one more column for each cell of level and cluster.
    """
    block = each.block
    curvature = block.counted(block.weighted(block.weighted(each.damped_slope)))
    score = block.counted(block.weighted(each.psi))
    if not isinstance(block, LevelBlock):
        for cut in flat(block.layout).cuts(len(block)):
            yield all_columns(block.take(cut)), curvature[cut], score[cut], groups[cut]
        return
    x = block.within(each.damped_slope).x
    yield x, curvature, score, groups
    level = np.repeat(np.arange(len(block.starts)), block.sizes)
    _, first, cell = np.unique(pair_keys(level, groups), return_index=True, return_inverse=True)
    totals = block.totals(each.damped_slope)[level[first]]
    others = totals - np.bincount(cell, curvature)
    if (shared := others > UNIDENTIFIED * totals).any():
        sums = np.array([np.bincount(cell, column * curvature)[shared] for column in x], float)
        scores = np.bincount(cell, score)[shared]
        yield sums, 1 / others[shared], scores / others[shared], groups[first[shared]]


def _add_products(sums: Floats, left: Floats, right: Floats, groups: Ints) -> None:
    """Add left·rightᵀ within each group, by whichever loop is the shorter."""
    count = sums.shape[-1]
    if count < len(left) * len(right):
        order = np.argsort(groups, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            sums[..., groups[rows[0]]] += left[:, rows] @ right[:, rows].T
        return
    for i, j in np.ndindex(len(left), len(right)):
        sums[i, j] += np.bincount(groups, left[i] * right[j], count)


def _steps(hessians: Floats, gradients: Floats) -> Floats:
    """H⁻¹g for each, by Tikhonov's (H² + ε²)⁻¹H, which is 0 along what is unidentified."""
    squares = hessians @ hessians + UNIDENTIFIED**2 * np.eye(hessians.shape[-1])
    return np.linalg.solve(squares, hessians @ gradients[..., None])[..., 0]


def _with_effects(rows: Partitions[Influence], way: Way, whitener: Floats) -> Iterator[Floats]:
    """As `_moves`, with the further effects eliminated anew from the other clusters' rows."""
    for cluster in progress.track("Leaving out each cluster", range(len(way))):
        hessian, gradient = _of_others(rows, way, cluster)
        yield _steps(whitener.T @ hessian @ whitener, gradient @ whitener)[None]


def _of_others(rows: Partitions[Influence], way: Way, cluster: int) -> tuple[Floats, Floats]:
    from welschcli.estimator.groups.crossing import Sweep

    def masked(each: Influence) -> tuple[Any, Floats, Floats]:
        kept = way.codes(each.block) != cluster
        return each.block, kept * each.damped_slope, kept * each.psi

    sweep = Sweep.of(View(rows, lambda each: masked(each)[:2]))
    swept = sweep.remover()

    def gradient(each: Influence) -> Floats:
        block, curvature, psi = masked(each)
        return swept(block).within(curvature).project(psi)

    return sweep.gram, rows.sum(gradient)
