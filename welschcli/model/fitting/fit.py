"""The two-stage fit of a regression, and the pass that scores its rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from welschcli import progress
from welschcli.engines.partitions import View
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.groups.levels import LevelBlock
from welschcli.estimator.groups.panel import Singletons, net_of_levels
from welschcli.estimator.inference.sandwich import (
    InferenceSums,
    inference_sums,
    inverse_of,
    sandwich,
)
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.stages import InitialFit, Minimum, descend, for_least_squares
from welschcli.estimator.tally import EXACT_ROWS
from welschcli.model.fitting.regression import Regression
from welschcli.model.fitting.residuals import ResidualSums, histogram
from welschcli.model.fitting.tau import choose_tau
from welschcli.model.flags import FlagCounts, count_flags
from welschcli.model.model import Model
from welschcli.model.smearing import Smearing, noise_sums
from welschcli.settings import Folding

if TYPE_CHECKING:
    from welschcli.model.fitting.clustering import Clustering


class RowSums(NamedTuple):
    flags: FlagCounts
    inference: InferenceSums
    inliers: ResidualSums
    outliers: ResidualSums
    histogram: Ints
    flagged_levels: Ints
    split_levels: list[Ints]  # the absorbed ones with half or more of their rows flagged
    crossed_flags: Floats | None  # the flagged rows in each level of further absorbed columns
    noise: Floats


@dataclass(frozen=True)
class Fit:
    model: Model  # applied to its training rows
    initial: InitialFit
    minimum: Minimum | None  # None for an exact fit
    inverse_gram: Floats
    sums: RowSums
    clustering: "Clustering | None"
    explained_within: float  # the weighted sum of squares that the slopes take off

    @property
    def converged(self) -> bool:
        return self.minimum is None or self.minimum.converged


def fit_model(regression: Regression, folding: Folding, top: int) -> Fit:
    problem = regression.problem
    progress.report("Finding a start")
    initial = regression.initial_fit()
    loss = Welsch(choose_tau(regression, initial, folding))
    if loss.tau == 0:
        initial = for_least_squares(problem, initial)
    progress.report("Fitting")
    minimum = (
        descend(problem, loss, initial, regression.estimating.max_iter) if initial.scale else None
    )
    sweep = minimum.sweep if minimum else None
    model = regression.model_at(
        minimum.beta if minimum else initial.beta, initial.scale, loss, sweep
    )
    if problem.crossing and sweep is None:
        from welschcli.estimator.groups.crossing import Sweep

        exact_model = model
        sweep = Sweep.of(View(problem.blocks, lambda b: (b, exact_model.score(b).weight)))
    swept: Callable[[Any], Any] = sweep.remover() if sweep else lambda block: block

    progress.report("Judging the rows")
    weighted = minimum.curvature.weighted if minimum else _weighted_gram(problem, model, swept)
    inverse, left = inverse_of(weighted, problem), Singletons.of(problem).left
    model = model.on_training_rows(inverse)
    exact = problem.blocks.in_memory or problem.n <= EXACT_ROWS
    if not exact:
        regression.notices.note(
            "binned",
            "The residuals' quartiles and MAD are read from a histogram of all rows, "
            "to about 0.1%.",
        )
    sums = problem.blocks.sum(
        lambda block: _row_sums(block, model, inverse, top, swept, left, exact=exact)
    )
    model = model.on_training_rows(inverse, any_unchecked=sums.flags.unchecked > 0)
    share, clustering = sums.flags.outliers / problem.n, None
    model = replace(model, outlier_share=share, smearing=Smearing.of(sums.noise))
    if minimum and regression.encoding.clusters:
        from welschcli.model.fitting.clustering import cluster

        any_alone = sums.inference.alone is not None
        clustering = cluster(regression, model, minimum, inverse, any_alone=any_alone)
        covariance = clustering.covariance.positive(problem.active)
        model = replace(model, covariance=covariance, clusters=min(clustering.groups))
    elif minimum:
        covariance = model.scale**2 * sandwich(problem, minimum.curvature, sums.inference.meat)
        model = replace(model, covariance=covariance)
    explained = float(model.beta @ weighted @ model.beta)
    return Fit(model, initial, minimum, inverse, sums, clustering, explained)


def _weighted_gram(problem: Problem, model: Model, swept: Callable[[Any], Any]) -> Floats:
    return problem.blocks.sum(lambda block: swept(block).gram(model.score(block).weight))


def _row_sums(
    block: Block,
    model: Model,
    inverse: Floats,
    top: int,
    swept: Callable[[Any], Any],
    left: float,
    *,
    exact: bool,
) -> RowSums:
    scores = model.score(block)
    residuals = block.unweighted(scores.encoded_residual)
    finite_z = scores.z if model.scale else np.zeros(len(block))
    columns, leverage, split, crossed = block, scores.leverage, [], None
    if isinstance(block, LevelBlock):
        is_split = 2 * block.level_sums(1.0 * scores.outlier) >= block.level_sums(
            np.ones(len(block))
        )
        split = [np.asarray(block.level)[block.starts[is_split]]]
        crossed = None if block.crossed is None else block.crossed_sums(1.0 * scores.outlier)
        columns, leverage = net_of_levels(swept(block), scores.weight, inverse, left)
    transform = model.encoding.target.transform
    return RowSums(
        count_flags(scores, top),
        inference_sums(columns, scores.encoded_residual, finite_z, scores.weight, leverage),
        ResidualSums.of(residuals[~scores.outlier], model.scale, exact=exact),
        ResidualSums.of(residuals[scores.outlier], model.scale, exact=exact),
        histogram(scores.z, model.cutoff),
        block.level_counts(scores.outlier),
        split,
        crossed,
        noise_sums(finite_z, block.counted(1.0 * ~scores.outlier), transform),
    )
