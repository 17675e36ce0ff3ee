"""Leaving a saddle or a plateau. The paper has no such step.

These arise when a direction rests on a few rows that disagree, such as a level of two rows far
apart with the fit midway. The way out is to move the fit onto some of those rows.
"""

from collections.abc import Iterable

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.curvature import Curvature
from welschcli.estimator.descent.objective import Objective
from welschcli.estimator.losses import Loss
from welschcli.estimator.rows.block import Block

# Bounds on the work of one escape: the directions, the rows that each block offers, and the rows
# that are tried as the one to pass through. A later escape takes any directions that are left.
MAX_DIRECTIONS = 100
ROWS_A_BLOCK = 500
MAX_LANDINGS = 200
# A row belongs to a direction if it moves by this share of what the most moved row does.
MOVED = 0.05
# In scales, the most that a small step off a saddle moves any row.
SMALL_STEP = 0.3
# Losses this close count as tied, so that rounding does not choose the row.
TIED = 1e-6


def escape_onto_rows(objective: Objective, curvature: Curvature) -> Floats | None:
    """Find a lower β by moving the fit through some rows. Returns None if there is none."""
    directions = curvature.unheld_directions(MAX_DIRECTIONS)
    beta = curvature.point.beta

    def most_moved(block: Block) -> Block:
        movement = (block.fitted(directions.T) ** 2).sum(axis=0)
        return block.take(np.argsort(movement)[-ROWS_A_BLOCK:])

    rows = Block.join(list(objective.design.blocks.map(most_moved)))
    moves = rows.fitted(directions.T).T
    landing = _landing(
        objective.loss,
        moves,
        z=rows.z_scores(beta, objective.loss, objective.scale),
        fitted=rows.fitted(beta) / objective.scale,
        count=rows.counted(np.ones(len(rows))),
    )
    # A saddle that rests on many rows has no landing, but any small step off it goes down.
    small_step = directions[:, 0] * SMALL_STEP / np.abs(moves[:, 0]).max()
    return _lowest(objective, curvature, [directions @ landing, small_step, -small_step])


def escape_by_trial(objective: Objective, curvature: Curvature) -> Floats | None:
    """Find a lower β by trying steps of several lengths along the flattest direction.

    It is for problems in which the rows do not move in a straight line with β.
    """
    direction = curvature.flattest(1)[:, 0]
    steps = (sign * length * direction for sign in (1, -1) for length in (1e-3, 1e-2, 0.1, 1))
    return _lowest(objective, curvature, steps)


def _lowest(objective: Objective, curvature: Curvature, steps: Iterable[Floats]) -> Floats | None:
    """Take the best of these steps, given in scales, if it gains more than rounding."""
    here = curvature.point
    trials = (objective.at(here.beta + objective.scale * step) for step in steps)
    best = min(trials, key=lambda trial: trial.value)
    return best.beta if best.value < here.value * (1 - 1e-12) else None


def _landing(loss: Loss, moves: Floats, z: Floats, fitted: Floats, count: Floats) -> Floats:
    """Take the directions one group of rows at a time, and put the fit through the best row.

    `moves` is (m, d): how far each of m rows' fitted values moves along each of d directions.
    Returns how far to go along each direction, in scales.
    """
    left, sizes, right = np.linalg.svd(moves, full_matrices=False)
    spanned = sizes > 1e-9 * sizes[0]
    basis = left[:, spanned]
    total = np.zeros(basis.shape[1])
    for _ in range(len(total)):
        # In an orthonormal basis, one row's coordinates are the direction of its own group.
        lead = basis[np.argmax(np.einsum("ij,ij->i", basis, basis))]
        lead = lead / np.linalg.norm(lead)
        move = basis @ lead
        group = np.abs(move) > MOVED * np.abs(move).max()
        length = _best_length(loss, move[group], z[group], fitted[group], count[group])
        total += length * lead
        z = z - length * move
        fitted = fitted + length * move
        basis = basis - np.outer(move, lead)
    return (right[spanned].T / sizes[spanned]) @ total


def _best_length(loss: Loss, move: Floats, z: Floats, fitted: Floats, count: Floats) -> float:
    """Of the lengths that put the fit through one of a group's rows, give that of least loss."""
    lengths = np.sort(z / move)
    lengths = lengths[:: max(len(lengths) // MAX_LANDINGS, 1)]
    losses = np.array([loss.rho(z - length * move) @ count for length in lengths])
    # Between equally good rows, side with the one nearer the middle of the target.
    ties = lengths[losses <= losses.min() + TIED]
    return float(min(ties, key=lambda length: np.abs(fitted + length * move).sum()))
