"""The numbers behind a report's plots, thinned so that their size does not grow with the table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from welschcli import progress
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.effects.regrouping import by_level
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.fitted import FittedRows
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.estimator.rows.pieces import Pieces
from welschcli.estimator.start.filtering import filterable, remoteness
from welschcli.model.fitting.fit import Fit
from welschcli.model.model import Model
from welschcli.model.plots.profiles import PartialEffect, curve_profiles, spread_profiles

if TYPE_CHECKING:
    from welschcli.estimator.inference.distance import RobustDistance

# A scatter plot has about this many rows, and up to so many of the worst outliers besides. More
# would only hide one another.
PLOTTED_ROWS = 6_000
PLOTTED_WORST = 500
PLOTTED_FARTHEST = 50  # by the distance of --leverage
# Which of `row_uniform`'s draws picks those rows.
PLOT_DRAW = 2
# The objective is drawn from about this many rows, at so many points along a line.
LANDSCAPE_ROWS = 20_000
LANDSCAPE_STEPS = 161
# A dip in it under this share of the plot's height is thinner than the line that draws it.
VISIBLE_DIP = 0.002


@dataclass(frozen=True)
class Points:
    """An even sample of the rows, and the worst outliers besides.

    Attributes:
        limit: The residual beyond which each row is flagged.
        sampled: Whether each is in the even sample, and not only among the worst.
        distance: Its robust distance in the numeric covariates.
        far: The distance beyond which a row is far.
        of: The number of rows in the whole table.
    """

    row: Ints
    actual: Floats
    fitted: Floats
    residual: Floats
    limit: Floats
    z: Floats
    weight: Floats
    outlier: Mask
    sampled: Mask
    distance: Floats
    far: float
    of: int


@dataclass(frozen=True)
class Slice:
    """The objective along a line through the solution.

    Attributes:
        position: How far the fitted values have moved, in scales, among the rows that move.
        convex: The stretch around the solution where it curves upwards.
        start: The position of stage 1's start, if the line goes through that.
    """

    position: Floats
    loss: Floats
    convex: tuple[float, float]
    start: float | None = None

    @property
    def has_second_minimum(self) -> bool:
        """Whether the loss, on its way out from the solution, falls again to either side."""
        middle = len(self.loss) // 2
        sides = (self.loss[middle:], self.loss[middle::-1])
        deepest = max((np.maximum.accumulate(side) - side).max() for side in sides)
        return bool(deepest > VISIBLE_DIP * np.ptp(self.loss))


@dataclass(frozen=True, kw_only=True)
class FitPictures:
    """All that a fit's report draws. An exact fit has only the first three.

    Attributes:
        weight_curve: Some values of z, and their weights.
        normal_qq: For each sampled row in order of z: its z if the noise were Gaussian, its own z,
            and whether it is flagged.
        from_start: The objective along the line from the start.
        flattest: The same, along the direction of least curvature.
        landscape_rows: How many rows those two were drawn from.
    """

    points: Points
    weight_curve: tuple[Floats, Floats]
    normal_qq: tuple[Floats, Floats, Mask]
    from_start: Slice | None
    flattest: Slice | None
    landscape_rows: int
    curves: list[PartialEffect]
    spreads: list[PartialEffect]

    @property
    def show_second_minimum(self) -> bool:
        return any(line.has_second_minimum for line in (self.from_start, self.flattest) if line)


def thinned_points(
    blocks: Pieces[Block], n: int, model: Model, distance: "RobustDistance | None" = None
) -> Points:
    """Score a table of n rows, and keep those to plot."""
    share = PLOTTED_ROWS / max(n, 1)

    def is_sampled(block: Block) -> Mask:
        return row_uniform(block.row, PLOT_DRAW) < share

    def thinned(block: Block) -> Block:
        scores = model.score(block)
        outliers = np.flatnonzero(scores.outlier)
        worst_first = np.argsort(-np.abs(scores.encoded_residual[outliers]))
        keep = is_sampled(block)
        keep[outliers[worst_first[:PLOTTED_WORST]]] = True
        if distance is not None:
            keep[np.argsort(distance.at(block))[-PLOTTED_FARTHEST:]] = True
        return block.take(keep)

    pieces = blocks.map(thinned)
    block = next(pieces)
    for piece in pieces:
        block = Block.join([block, piece])
        if len(block) > 3 * PLOTTED_ROWS:  # Each piece brings its own worst rows.
            block = thinned(block)
    block = thinned(block)
    scores = model.score(block)
    return Points(
        row=block.row,
        actual=block.actual,
        fitted=scores.fitted,
        residual=scores.residual,
        limit=scores.limit,
        z=scores.z,
        weight=scores.weight,
        outlier=scores.outlier,
        sampled=is_sampled(block),
        distance=(
            distance.at(block) if distance else remoteness(filterable(block, with_target=False))
        ),
        far=distance.cutoff if distance else 1.0,
        of=n,
    )


def fit_pictures(fit: Fit, confidence: float, distance: "RobustDistance | None") -> FitPictures:
    """Work out all that the report of a fit draws. `distance` is that of --leverage."""
    progress.report("Drawing")
    model = fit.model
    estimate = fit.estimate
    points = thinned_points(estimate.problem.blocks, estimate.problem.n, model, distance)
    z = np.linspace(-2 * model.cutoff, 2 * model.cutoff, 201)

    from_start = flattest = None
    landscape_rows = 0
    if estimate.minimum is not None:
        rows = _landscape_rows(estimate)
        landscape_rows = len(rows.block)
        travelled = model.beta - estimate.initial.start.beta[: len(model.beta)]
        from_start = _slice(estimate, rows, travelled, starts_at=-1.0)
        flattest = _slice(estimate, rows, estimate.minimum.curvature.flattest(1)[:, 0])
    return FitPictures(
        points=points,
        weight_curve=(z, estimate.fitted.loss.weight(z)),
        normal_qq=_normal_qq(points),
        from_start=from_start,
        flattest=flattest,
        landscape_rows=landscape_rows,
        curves=curve_profiles(model, confidence) if estimate.minimum else [],
        spreads=spread_profiles(model) if estimate.minimum else [],
    )


def _normal_qq(points: Points) -> tuple[Floats, Floats, Mask]:
    from scipy.special import ndtri

    z = points.z[points.sampled]
    order = np.argsort(z)
    expected = ndtri((np.arange(len(z)) + 0.5) / len(z))
    return expected, z[order], points.outlier[points.sampled][order]


def _landscape_rows(estimate: Estimate) -> FittedRows:
    """Draw a sample at the fit, whose regressors are net of any absorbed effects."""
    fitted = estimate.fitted
    sample = estimate.problem.sample_of_groups(LANDSCAPE_ROWS)
    pieces = [
        fitted.rows(each) for each in ([sample] if sample.level is None else by_level([sample]))
    ]
    net = [fitted.without_crossed(each.block).within(each.weight) for each in pieces]
    return FittedRows(
        block=Block.join(net),
        residuals=np.concatenate([each.residuals for each in pieces]),
        z=np.concatenate([each.z for each in pieces]),
        weight=np.concatenate([each.weight for each in pieces]),
    )


def _slice(
    estimate: Estimate, rows: FittedRows, direction: Floats, starts_at: float | None = None
) -> Slice | None:
    """Follow the objective along a direction in β. Returns None if that moves no row.

    `starts_at` is the multiple of the direction at which the start lies.
    """
    fitted = estimate.fitted
    move = rows.block.fitted(direction) / fitted.scale
    squares = rows.weight * move * move
    if not squares.sum() > 1e-18:
        return None
    # The typical move, with each row counted by how much it moves.
    unit = np.sqrt((squares * move * move).sum() / squares.sum())
    move /= unit
    start = None if starts_at is None else float(starts_at * unit)

    # It goes far enough for the loss to level off, and past the start.
    reach = max(5 / np.sqrt(max(estimate.tau.value, 0.05)), 1.2 * abs(start or 0))
    position = np.linspace(-reach, reach, LANDSCAPE_STEPS)
    losses = (fitted.loss.rho(rows.z - step * move) for step in position)
    values = np.array([np.average(each, weights=rows.block.count) for each in losses])
    bends_down = position[1:-1][np.diff(values, 2) <= 0]
    convex = (
        bends_down[bends_down <= 0].max(initial=-reach),
        bends_down[bends_down >= 0].min(initial=reach),
    )
    return Slice(position, values, convex, start)
