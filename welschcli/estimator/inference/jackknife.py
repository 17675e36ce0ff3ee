"""The cluster jackknife: (G − 1)/G · Σδδᵀ, where δ is the move of the fit without one cluster.

Each δ is one Newton step from the full fit, and so exact for least squares (CR3). With H the
Hessian, and Hc and gc a cluster's own shares of it and of the gradient, δ = (H − Hc)⁻¹·gc. One pass
gives those shares for all clusters. The work is in whitened coordinates, where H = I.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.inference.ways import Influence, Way, pair_keys
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.rows.pieces import Pieces

# Where less than about this is left of the whitened Hessian without a cluster, nothing else says
# where the fit should be, and it stays.
UNIDENTIFIED = 1e-6
# Up to so many clusters, crossed effects are found again without each, in two passes apiece. With
# more, one cluster moves them so little that they are held.
REFIT_EFFECTS = 60


def jackknife(
    estimate: Estimate, rows: Pieces[Influence], swept: Pieces[Influence], way: Way
) -> Floats:
    """(width, width) Measure the covariance. `swept` is `rows` without any crossed columns."""

    def hessian_and_slopes(piece: Influence) -> tuple[Floats, float, float]:
        block = piece.block
        damped = block.counted(piece.damped_slope).sum()
        return block.gram(piece.damped_slope), damped, block.counted(piece.slope).sum()

    problem = estimate.problem
    hessian, damped_slopes, true_slopes = swept.sum(hessian_and_slopes)
    whitener = make_whitener(hessian, problem.estimated)
    if problem.layout.crossed and len(way) <= REFIT_EFFECTS:
        runs = _moves_with_crossed_effects(rows, way, whitener)
    else:
        runs = _moves(swept, way, whitener)
    squares = np.zeros((whitener.shape[1],) * 2)
    for moves in runs:
        squares += moves.T @ moves

    # The damping made the Hessian a little too large, in every direction alike.
    undamping = damped_slopes / max(true_slopes, damped_slopes / 2)
    factor = (len(way) - 1) / len(way) * (undamping * estimate.fitted.scale) ** 2
    return factor * whitener @ squares @ whitener.T


def _moves(rows: Pieces[Influence], way: Way, whitener: Floats) -> Iterator[Floats]:
    """Give the whitened δ, a run of clusters at a time, as (clusters, p)."""
    p = whitener.shape[1]
    if not p:
        return

    def shares(piece: Influence, groups: Ints, count: int) -> Floats:
        sums = np.zeros((p, p + 1, count))  # Hc, with gc as a last column
        for part in _contributions(piece, groups):
            x = whitener.T @ part.x
            _add_products(sums, x, np.vstack([x * part.curvature, part.score]), part.groups)
        return sums.reshape(-1, count)

    for run in way.sums(rows, p * (p + 1), shares):
        own = run.reshape(-1, p, p + 1)
        yield _newton_steps(np.eye(p) - own[..., :-1], own[..., -1])


class _Contributions(NamedTuple):
    """k vectors x. When its group goes, each takes curvature·xxᵀ from H and score·x from g."""

    x: Floats  # (width, k)
    curvature: Floats
    score: Floats
    groups: Ints


def _contributions(piece: Influence, groups: Ints) -> Iterator[_Contributions]:
    """Give what a block adds to Hc and gc: a vector for each row, and more for absorbed levels."""
    block = piece.block
    curvature = block.counted(block.times_row_weight(piece.damped_slope))
    score = block.counted(block.weighted(piece.psi))
    if not isinstance(block, LevelBlock):
        for cut in block.layout.all_dense().cuts(len(block)):
            yield _Contributions(block.take(cut).matrix(), curvature[cut], score[cut], groups[cut])
        return

    x = block.within(piece.damped_slope).x
    yield _Contributions(x, curvature, score, groups)

    # Where a level lies in several clusters, its mean moves when one of them goes. That is one more
    # vector for each cell of level and cluster.
    level = np.repeat(np.arange(len(block.starts)), block.sizes)
    _, first_row, cell = np.unique(pair_keys(level, groups), return_index=True, return_inverse=True)
    in_level = block.totals(piece.damped_slope)[level[first_row]]
    elsewhere = in_level - np.bincount(cell, curvature)
    shared = elsewhere > UNIDENTIFIED * in_level
    if shared.any():
        yield _Contributions(
            x=np.array([np.bincount(cell, column * curvature)[shared] for column in x], float),
            curvature=1 / elsewhere[shared],
            score=np.bincount(cell, score)[shared] / elsewhere[shared],
            groups=groups[first_row[shared]],
        )


def _add_products(sums: Floats, left: Floats, right: Floats, groups: Ints) -> None:
    """Add left·rightᵀ to `sums[..., group]` within each group, by the shorter of two loops."""
    count = sums.shape[-1]
    if count < len(left) * len(right):
        order = np.argsort(groups, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            sums[..., groups[rows[0]]] += left[:, rows] @ right[:, rows].T
        return
    for i, j in np.ndindex(len(left), len(right)):
        sums[i, j] += np.bincount(groups, left[i] * right[j], count)


def _newton_steps(hessians: Floats, gradients: Floats) -> Floats:
    """Give H⁻¹g for each pair, by Tikhonov's (H² + ε²)⁻¹H, which is 0 along what H lacks."""
    squares = hessians @ hessians + UNIDENTIFIED**2 * np.eye(hessians.shape[-1])
    return np.linalg.solve(squares, hessians @ gradients[..., None])[..., 0]


def _moves_with_crossed_effects(
    rows: Pieces[Influence], way: Way, whitener: Floats
) -> Iterator[Floats]:
    """As `_moves`, with the crossed effects swept out anew from the other clusters' rows."""
    for cluster in progress.track("Leaving out each cluster", range(len(way))):
        hessian, gradient = _without_cluster(rows, way, cluster)
        yield _newton_steps(whitener.T @ hessian @ whitener, gradient @ whitener)[None]


def _without_cluster(rows: Pieces[Influence], way: Way, cluster: int) -> tuple[Floats, Floats]:
    """Measure the Hessian and the gradient of the slopes, on all clusters but one."""
    # These need SciPy, which other fits do not wait for.
    from welschcli.estimator.effects.crossed.equations import CrossedSums
    from welschcli.estimator.effects.crossed.sweep import Sweep

    def crossed_sums(piece: Influence) -> CrossedSums:
        assert isinstance(piece.block, LevelBlock)
        kept = way.codes(piece.block) != cluster
        return CrossedSums.of(piece.block, kept * piece.damped_slope)

    sweep = Sweep.of_sums(rows.sum(crossed_sums))
    swept = sweep.remover()

    def gradient(piece: Influence) -> Floats:
        kept = way.codes(piece.block) != cluster
        return swept(piece.block).within(kept * piece.damped_slope).project(kept * piece.psi)

    return sweep.gram, rows.sum(gradient)
