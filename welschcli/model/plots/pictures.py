"""The numbers behind a report's plots, thinned so that their size does not grow with the table."""

from dataclasses import dataclass

import numpy as np

from welschcli import progress
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.filtering import filterable, remoteness
from welschcli.estimator.groups.levels import LevelBlock, by_level
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.model.fitting.fit import Fit
from welschcli.model.model import Model
from welschcli.model.plots.profiles import PartialEffect, curve_profiles, spread_profiles

PLOTTED_ROWS = 6_000
PLOTTED_WORST = 500
LANDSCAPE_ROWS = 20_000
LANDSCAPE_STEPS = 161


@dataclass(frozen=True)
class Points:
    """An even sample of the rows, and the worst outliers besides."""

    row: Ints
    actual: Floats
    fitted: Floats
    residual: Floats
    limit: Floats  # the residual beyond which the row is flagged
    z: Floats
    weight: Floats
    outlier: Mask
    sampled: Mask  # in the even sample, and not only among the worst
    distance: Floats  # robust distance in the numeric covariates; beyond 1 is far
    of: int  # rows in all


@dataclass(frozen=True)
class Slice:
    """The objective along a line through the solution."""

    position: Floats
    loss: Floats
    convex: tuple[float, float]  # the stretch around the solution where it curves upwards
    start: float | None = None


@dataclass(frozen=True)
class FitPictures:
    points: Points
    weight_curve: tuple[Floats, Floats]
    normal_qq: tuple[Floats, Floats, Mask]  # expected z, observed z, outlier
    from_start: Slice | None
    flattest: Slice | None
    landscape_rows: int
    curves: list[PartialEffect]
    spreads: list[PartialEffect]


def thinned_points(blocks: Partitions[Block], n: int, model: Model) -> Points:
    share = PLOTTED_ROWS / max(n, 1)

    def is_sampled(block: Block) -> Mask:
        return row_uniform(block.row, 2) < share

    def thinned(block: Block) -> Block:
        found = model.score(block)
        worst = np.flatnonzero(found.outlier)
        keep = is_sampled(block)
        keep[worst[np.argsort(-np.abs(found.encoded_residual[worst]))[:PLOTTED_WORST]]] = True
        return block.take(keep)

    pieces = blocks.map(thinned)
    block = next(pieces)
    for piece in pieces:
        block = Block.join([block, piece])
        block = thinned(block) if len(block) > 3 * PLOTTED_ROWS else block
    block = thinned(block)
    found = model.score(block)
    return Points(
        block.row,
        block.actual,
        found.fitted,
        found.residual,
        found.limit,
        found.z,
        found.weight,
        found.outlier,
        is_sampled(block),
        remoteness(filterable(block, with_target=False)),
        n,
    )


def fit_pictures(problem: Problem, fit: Fit) -> FitPictures:
    from scipy.special import ndtri

    progress.report("Drawing")
    model, initial, minimum = fit.model, fit.initial, fit.minimum
    points = thinned_points(problem.blocks, problem.n, model)
    order = np.argsort(points.z[points.sampled])
    expected = ndtri((np.arange(len(order)) + 0.5) / len(order))
    qq = expected, points.z[points.sampled][order], points.outlier[points.sampled][order]
    z = np.linspace(-2 * model.cutoff, 2 * model.cutoff, 201)
    curve = z, Welsch(model.tau).weight(z)
    if minimum is None:
        return FitPictures(points, curve, qq, None, None, 0, [], [])

    rows = problem.sample_of_levels(LANDSCAPE_ROWS)
    blocks = [
        (block, model.score(block)) for block in (by_level([rows]) if problem.levels else [rows])
    ]
    z = np.concatenate([scores.z for _, scores in blocks])
    if minimum.sweep:
        blocks = [(minimum.sweep.remover()(block), scores) for block, scores in blocks]
    rows = Block.join([b.within(s.weight) if isinstance(b, LevelBlock) else b for b, s in blocks])
    towards_start = initial.start.beta[: len(model.beta)] - model.beta
    from_start = _slice(rows, z, model, -towards_start, starts_at=-1.0)
    flattest = _slice(rows, z, model, minimum.curvature.flattest(1)[:, 0])
    return FitPictures(
        points,
        curve,
        qq,
        from_start,
        flattest,
        len(rows),
        curve_profiles(model),
        spread_profiles(model),
    )


def _slice(
    rows: Block, z: Floats, model: Model, direction: Floats, starts_at: float | None = None
) -> Slice | None:
    """Positions are in scales of movement of the fitted values, among the rows that move."""
    loss = Welsch(model.tau)
    move = rows.fitted(direction) / model.scale
    squares = loss.weight(z) * move * move
    if not squares.sum() > 1e-18:
        return None
    unit = np.sqrt((squares * move * move).sum() / squares.sum())
    move /= unit
    start = None if starts_at is None else float(starts_at * unit)
    reach = max(5 / np.sqrt(max(model.tau, 0.05)), 1.2 * abs(start or 0))
    position = np.linspace(-reach, reach, LANDSCAPE_STEPS)
    values = np.array(
        [np.average(loss.rho(z - step * move), weights=rows.count) for step in position]
    )
    bends_down = position[1:-1][np.diff(values, 2) <= 0]
    convex = (
        bends_down[bends_down <= 0].max(initial=-reach),
        bends_down[bends_down >= 0].min(initial=reach),
    )
    return Slice(position, values, convex, start)
