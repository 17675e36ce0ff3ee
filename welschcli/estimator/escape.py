"""Leaving a saddle or a plateau.

These arise when a direction rests on a few rows that disagree, such as a level of two rows far
apart with the fit midway. The way out is to move the fit onto some of those rows.
"""

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.convexity import FLAT, Curvature
from welschcli.estimator.losses import Loss
from welschcli.estimator.rows.block import Block
from welschcli.estimator.solver import Objective, z_scores

MAX_DIRECTIONS = 100
ROWS_A_BLOCK = 500
MAX_LANDINGS = 200


def escape(objective: Objective, curvature: Curvature) -> Floats | None:
    """Coefficients with a lower loss, along the directions without curvature, if there are any."""
    count = min(int((curvature.values <= FLAT).sum()), MAX_DIRECTIONS)
    directions = curvature.flattest(count)
    scale, beta = objective.scale, curvature.point.beta
    if objective.problem.levels:  # The effects move too, so only the loss itself can tell.
        lengths = (sign * size for sign in (1, -1) for size in (1e-3, 1e-2, 0.1, 1))
        return _lowest(objective, curvature, [length * directions[:, 0] for length in lengths])

    def most_moved(block: Block) -> Block:
        movement = sum(block.fitted(direction) ** 2 for direction in directions.T)
        return block.take(np.argsort(movement)[-ROWS_A_BLOCK:])

    rows = Block.join(list(objective.problem.blocks.map(most_moved)))
    moves = np.array([rows.fitted(direction) for direction in directions.T]).T
    z = z_scores(rows, beta, objective.loss, scale)
    landing = _land(
        objective.loss, moves, z, rows.fitted(beta) / scale, rows.counted(np.ones(len(z)))
    )
    # A saddle that rests on many rows has no landing, but any small step off it goes down.
    nudge = directions[:, 0] * 0.3 / np.abs(moves[:, 0]).max()
    return _lowest(objective, curvature, [directions @ landing, nudge, -nudge])


def _lowest(objective: Objective, curvature: Curvature, steps: list[Floats]) -> Floats | None:
    trials = [objective.at(curvature.point.beta + objective.scale * step) for step in steps]
    best = min(trials, key=lambda trial: trial.value)
    return best.beta if best.value < curvature.point.value * (1 - 1e-12) else None


def _land(loss: Loss, moves: Floats, z: Floats, fitted: Floats, count: Floats) -> Floats:
    """Take the directions one group of rows at a time, and put the fit through the best row."""
    left, sizes, right = np.linalg.svd(moves, full_matrices=False)
    spanned = sizes > 1e-9 * sizes[0]
    basis, back = left[:, spanned], right[spanned].T / sizes[spanned]
    total = np.zeros(basis.shape[1])
    for _ in range(len(total)):
        # In an orthonormal basis, one row's coordinates are the direction of its own group.
        lead = basis[np.argmax(np.einsum("ij,ij->i", basis, basis))]
        lead = lead / np.linalg.norm(lead)
        move = basis @ lead
        moved = np.flatnonzero(np.abs(move) > 0.05 * np.abs(move).max())
        lengths = np.sort(z[moved] / move[moved])
        lengths = lengths[:: max(len(lengths) // MAX_LANDINGS, 1)]
        losses = np.array([loss.rho(z[moved] - t * move[moved]) @ count[moved] for t in lengths])
        # Between equally good rows, side with the one nearer the middle of the target.
        ties = lengths[losses <= losses.min() + 1e-6]
        length = min(ties, key=lambda t: np.abs(fitted[moved] + t * move[moved]).sum())
        total += length * lead
        z, fitted = z - length * move, fitted + length * move
        basis = basis - np.outer(move, lead)
    return back @ total
