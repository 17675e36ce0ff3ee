"""Stage 1 with crossed effects: the slopes and those effects in turn, from least squares.

The slopes are found on differences whose regressors are swept of the effects, so that errors in the
effects are only noise to them. The effects are found with the slopes held, so that no wrong
covariate has a say in them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.objective import Objective
from welschcli.estimator.effects.crossed.newton import minimise_jointly
from welschcli.estimator.effects.crossed.sweep import Sweep
from welschcli.estimator.effects.differences import design_of_differences, start_on_differences
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.effects.noise import CrossedCost
from welschcli.estimator.losses import PILOT_LOSS, Huber, Welsch
from welschcli.estimator.options import StartMethod
from welschcli.estimator.quantiles import MAD_TO_SD
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import FAR, DesignMatrix, bounded_weights
from welschcli.estimator.rows.pieces import ListedPieces
from welschcli.estimator.start.search import Start, start_sample

RowWeights = Callable[[Block], Floats]

# The loss of the effects in each round. A convex one draws each level to its majority from
# anywhere. The other then sheds the outliers, which an exact fit needs.
ROUNDS = (Huber(), Huber(), *[PILOT_LOSS] * 10)
STEPS_A_ROUND = 25
# Another round is worth its passes while the scale falls below this share of the last one.
FALLING = 0.8
# In robust spreads of a covariate's differences within levels. Gaussian ones are never remote.
REMOTE = 5.5
# A row's distance from its level's mean is √2 times smaller, and under this 199 times in 200.
ORDINARY = 2.0
# A filtered row keeps this much weight, so that a level with no other rows is still fitted.
LEAST_WEIGHT = 1e-6
# The range of the scale at which the last levels are brought onto an exact fit.
EXACT_SCALES = (1e-9, 1e-6)


def crossed_start(
    design: DesignMatrix, sweep: Sweep, cost: CrossedCost, method: StartMethod, tolerance: float
) -> Start:
    """Find slopes, crossed effects and a trimmed scale. `sweep` is under `bounded_weights`."""
    pairs = design_of_differences(design, cost.singletons)
    sample = start_sample(pairs)
    weights = _filter(sample, sweep)
    if weights is not None:
        sweep = Sweep.of(design.blocks, weights)
    effects = _least_squares_effects(design, sweep, weights or bounded_weights)
    beta = np.append(np.zeros(design.layout.width), effects)

    slopes_held = replace(design, active=design.active[:1])
    previous_scale = np.inf
    for loss in ROUNDS:
        swept = ListedPieces([sweep.remover(beta)(sample)])
        start = start_on_differences(DesignMatrix.of(swept, pairs.layout, pairs.active), method)
        scale = start.scale / cost.variance_left**0.5
        beta = sweep.with_slopes(beta, start.beta)
        if not 0 < scale < FALLING * previous_scale:
            break
        # Near enough is when all the levels together could gain less than one row's loss.
        near_enough = design.cases**-0.5
        objective = Objective(slopes_held, loss, scale)
        beta = minimise_jointly(objective, beta, near_enough, STEPS_A_ROUND).beta
        previous_scale = scale

    if scale == 0:  # Most levels are exact, and the others must be made so too.
        for loss in (Huber(), Welsch()):
            objective = Objective(slopes_held, loss, float(np.clip(previous_scale, *EXACT_SCALES)))
            beta = minimise_jointly(objective, beta, tolerance, STEPS_A_ROUND).beta
    return replace(start, beta=beta, scale=scale)


def _least_squares_effects(design: DesignMatrix, sweep: Sweep, weights: RowWeights) -> Floats:
    """Regress the target alone on the absorbed levels. Its far values are drawn in first."""
    width = design.layout.width

    def target_sums(block: Block) -> Floats:
        assert isinstance(block, LevelBlock)
        y = np.clip(block.unweighted(block.y), -FAR, FAR)
        own = weights(block)
        means = block.level_sums(block.times_row_weight(own * y)) / block.totals(own)
        return block.project(block.weighted(own * (y - block.to_rows(means))))[width:, None]

    effects, _ = sweep.equations.solve(design.blocks.sum(target_sums), tolerance=1e-6)
    return effects[:, 0]


def _filter(pairs: Block, sweep: Sweep) -> RowWeights | None:
    """Make weights that shed the rows whose covariates are remote from what their levels give.

    Least squares would spread such an error over all the rows of its levels. Returns None if the
    sample of `pairs` has no such row.
    """
    swept = sweep.remover()
    measured = np.array(pairs.layout.measured, int)
    sizes = np.abs(swept(pairs).x[measured])
    spreads = np.median(sizes, axis=1, keepdims=True) * MAD_TO_SD
    spreads[spreads == 0] = np.inf
    if not (sizes > REMOTE * spreads).any():
        return None

    def weights(block: Block) -> Floats:
        assert isinstance(block, LevelBlock)
        x = swept(block).x[measured]
        means = np.add.reduceat(x, block.starts, axis=1) / block.sizes
        distance = (np.abs(x - block.to_rows(means)) / spreads).max(axis=0)
        shed = (ORDINARY / np.maximum(distance, ORDINARY)) ** 4
        return bounded_weights(block) * np.maximum(shed, LEAST_WEIGHT)

    return weights
