"""Fitting a regression, and the one pass that then judges its rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.estimate import Estimate, estimate
from welschcli.estimator.fitted import FittedRows
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.sandwich import InferenceSums, inference_sums, sandwich
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale.distribution import EXACT_ROWS
from welschcli.model.fitting.regression import Regression
from welschcli.model.fitting.residuals import ResidualSums, histogram
from welschcli.model.fitting.tau import note_choice
from welschcli.model.fitting.totals import TotalSums, measured, total_sums
from welschcli.model.flags import FlagCounts, count_flags
from welschcli.model.model import UNCHECKED_LEVERAGE, Model
from welschcli.model.smearing import Smearing, noise_sums
from welschcli.settings import Folding


class RowSums(NamedTuple):
    """What the pass finds of the flags and the residuals."""

    flags: FlagCounts
    inliers: ResidualSums
    outliers: ResidualSums
    histogram: Ints  # of z
    noise: Floats  # for `Smearing`
    totals: TotalSums
    flagged_in_levels: Ints  # (width,) the flagged rows in each factor's level
    split_levels: list[Ints]  # the first absorbed column's with half or more of their rows flagged
    flagged_in_crossed: Floats | None  # the flagged rows in each level of the crossed columns


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A regression's fit, with all that the passes over its rows have found.

    Attributes:
        model: The fit with its encoding, set to score the rows that it was made on.
        covariance: That of β. It is 0 for an exact fit.
        clusters: If that is clustered, how many clusters of each column it rests on.
        few_clusters: (width,) Whether each coefficient rests on just a few of them.
        lags: Those of Newey and West's weights, if the clusters are times.
    """

    estimate: Estimate
    model: Model
    sums: RowSums
    inference: InferenceSums
    covariance: Covariance
    clusters: list[int] | None
    few_clusters: Mask
    lags: int | None


def fit_model(regression: Regression, folding: Folding, top: int) -> Fit:
    """Fit, flag the rows and measure the covariance. It keeps at least the `top` worst rows."""
    problem = regression.problem
    result = estimate(problem, regression.options(folding))
    note_choice(regression, result.tau)

    progress.report("Judging the rows")
    model = regression.model_of(result.fitted).on_training_rows(result.inverse_gram)
    exact = problem.blocks.in_memory or problem.n <= EXACT_ROWS
    if not exact:
        regression.notices.note(
            "binned",
            "The residuals' quartiles and MAD are read from a histogram of all rows, "
            "to about 0.1%.",
        )
    judge = partial(_row_sums, model, result.inverse_gram, top=top, exact=exact)
    inference, sums = inference_sums(result, besides=judge)

    kernel = None
    if result.minimum and regression.encoding.clusters:
        from welschcli.model.fitting.clustering import cluster  # Other fits do not wait for it.

        covariance, clusters, few_clusters, kernel = cluster(regression, result, inference)
        if kernel is None:
            model = replace(model, clusters=min(clusters))
        else:
            model = replace(model, residual_df=kernel.df)
    else:
        covariance = Covariance.single(sandwich(result, inference.meat))
        clusters = None
        few_clusters = np.zeros(problem.layout.width, bool)

    extent = sums.inliers.extent if model.tau else sums.inliers.extent + sums.outliers.extent
    model = replace(
        model.on_training_rows(result.inverse_gram, any_unchecked=sums.flags.unchecked > 0),
        covariance=covariance.positive(problem.active) if result.minimum else None,
        outlier_share=sums.flags.outliers / problem.n,
        smearing=measured(Smearing.of(sums.noise), model, sums.totals, extent.high),
    )
    return Fit(
        estimate=result,
        model=model,
        sums=sums,
        inference=inference,
        covariance=covariance,
        clusters=clusters,
        few_clusters=few_clusters,
        lags=None if kernel is None else kernel.lags,
    )


def _row_sums(
    model: Model, inverse_gram: Floats, rows: FittedRows, leverage: Floats, *, top: int, exact: bool
) -> RowSums:
    block = rows.block
    if model.effects is None and leverage.max(initial=0) <= UNCHECKED_LEVERAGE:
        # The model would work out the same leverages again, only to find no row unchecked.
        model = model.on_training_rows(inverse_gram, any_unchecked=False)
    scores = model.score(block)
    outlier = scores.outlier
    residuals = block.unweighted(rows.residuals)
    in_mean = ~outlier | (model.tau == 0)  # Least squares takes every row at its word.
    split_levels, flagged_in_crossed = _flags_in_absorbed_levels(block, outlier)
    return RowSums(
        flags=count_flags(scores, top),
        inliers=ResidualSums.of(residuals[~outlier], model.scale, exact=exact),
        outliers=ResidualSums.of(residuals[outlier], model.scale, exact=exact),
        histogram=histogram(scores.z, model.cutoff),
        noise=noise_sums(rows.z, block.counted(1.0 * in_mean), model.encoding.target.transform),
        totals=total_sums(model, rows),
        flagged_in_levels=block.level_counts(outlier),
        split_levels=split_levels,
        flagged_in_crossed=flagged_in_crossed,
    )


def _flags_in_absorbed_levels(block: Block, outlier: Mask) -> tuple[list[Ints], Floats | None]:
    """Give the last two fields of `RowSums`."""
    if not isinstance(block, LevelBlock):
        return [], None
    assert block.level is not None
    is_split = 2 * block.level_sums(1.0 * outlier) >= block.level_sums(np.ones(len(block)))
    in_crossed = None if block.crossed is None else block.crossed_sums(1.0 * outlier)
    return [block.level[block.starts[is_split]]], in_crossed
