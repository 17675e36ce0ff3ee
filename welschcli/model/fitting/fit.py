"""The two-stage fit of a regression, and the pass that scores its rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.design.block import Block, Floats, Ints
from welschcli.estimator.groups.levels import LevelBlock
from welschcli.estimator.groups.panel import net_of_levels
from welschcli.estimator.inference.clusters import clustered_meat
from welschcli.estimator.inference.sandwich import (
    InferenceSums,
    inference_sums,
    inverse_of,
    sandwich,
)
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.stages import InitialFit, Minimum, descend, for_least_squares
from welschcli.estimator.tally import EXACT_ROWS
from welschcli.model.fitting.regression import Regression
from welschcli.model.fitting.residuals import ResidualSums, histogram
from welschcli.model.fitting.tau import choose_tau
from welschcli.model.flags import FlagCounts, count_flags
from welschcli.model.model import Model
from welschcli.settings import Folding


class RowSums(NamedTuple):
    flags: FlagCounts
    inference: InferenceSums
    inliers: ResidualSums
    outliers: ResidualSums
    histogram: Ints
    flagged_levels: Ints
    split_levels: list[Ints]  # the absorbed ones with half or more of their rows flagged


@dataclass(frozen=True)
class Fit:
    model: Model  # applied to its training rows
    initial: InitialFit
    minimum: Minimum | None  # None for an exact fit
    inverse_gram: Floats
    sums: RowSums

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
    model = regression.model_at(minimum.beta if minimum else initial.beta, initial.scale, loss)

    progress.report("Judging the rows")
    weighted = minimum.curvature.weighted if minimum else _weighted_gram(problem, model)
    inverse = inverse_of(weighted, problem)
    model = model.on_training_rows(inverse)
    exact = problem.blocks.in_memory or problem.n <= EXACT_ROWS
    if not exact:
        regression.notices.note(
            "binned",
            "The residuals' quartiles and MAD are read from a histogram of all rows, "
            "to about 0.1%.",
        )
    sums = problem.blocks.sum(lambda block: _row_sums(block, model, inverse, top, exact=exact))
    model = model.on_training_rows(inverse, any_unchecked=sums.flags.unchecked > 0)
    model = replace(model, outlier_share=sums.flags.outliers / problem.n)
    if minimum:
        meat = sums.inference.meat
        if model.clusters is not None:
            meat = clustered_meat(problem, model.clusters, partial(_scored, model))
        covariance = sandwich(problem, minimum.curvature, meat, model.scale)
        model = replace(model, covariance=covariance)
    return Fit(model, initial, minimum, inverse, sums)


def _weighted_gram(problem: Problem, model: Model) -> Floats:
    return problem.blocks.sum(lambda block: block.gram(model.score(block).weight))


def _scored(model: Model, block: Block) -> tuple[Block, Floats]:
    scores = model.score(block)
    if isinstance(block, LevelBlock):
        block = block.within(scores.weight)
    return block, scores.z * scores.weight


def _row_sums(block: Block, model: Model, inverse: Floats, top: int, *, exact: bool) -> RowSums:
    scores = model.score(block)
    residuals = block.unweighted(scores.encoded_residual)
    finite_z = scores.z if model.scale else np.zeros(len(block))
    columns, leverage, split = block, scores.leverage, []
    if isinstance(block, LevelBlock):
        is_split = 2 * block.level_sums(1.0 * scores.outlier) >= block.sizes
        split = [np.asarray(block.level)[block.starts[is_split]]]
        columns, leverage = net_of_levels(block, scores.weight, inverse)
    return RowSums(
        count_flags(scores, top),
        inference_sums(columns, scores.encoded_residual, finite_z, scores.weight, leverage),
        ResidualSums.of(residuals[~scores.outlier], model.scale, exact=exact),
        ResidualSums.of(residuals[scores.outlier], model.scale, exact=exact),
        histogram(scores.z, model.cutoff),
        block.level_counts(scores.outlier),
        split,
    )
