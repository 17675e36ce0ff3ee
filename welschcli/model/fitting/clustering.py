"""A fit's clustered covariance, and the warnings that it has too few clusters."""

from dataclasses import dataclass

import numpy as np

from welschcli.design.groups import Grouping
from welschcli.engines.partitions import Partitions, View
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.groups.levels import LevelBlock
from welschcli.estimator.groups.panel import Singletons
from welschcli.estimator.inference.clusters import (
    ClusteredCovariance,
    clustered_meat,
    effective_clusters,
    small_sample_factor,
)
from welschcli.estimator.inference.groupings import Influence, Way
from welschcli.estimator.inference.jackknife import jackknife
from welschcli.estimator.inference.sandwich import ALONE, sandwich
from welschcli.estimator.losses import Welsch
from welschcli.estimator.rows.block import Block
from welschcli.estimator.stages import Minimum
from welschcli.model.fitting.regression import Regression
from welschcli.model.model import Model
from welschcli.model.units import uncentred
from welschcli.notices import counted, named, quoted

FEW_CLUSTERS = 30
# Clusters so uneven that they are worth fewer equal ones than this mislead as much as a few do.
FEW_EFFECTIVE = 10
# A term rests on a few clusters when they are worth fewer equal ones than this, as up to four
# treated ones are; and fewer than the root of what the table's own are worth, so that a small
# table does not have all of its terms named.
FEW_TREATED = 6
# A level that one cluster has, against a reference that one other has, rests on just about two.
ONE_AGAINST_ONE = 2.1
# The jackknife solves G systems of p terms. Beyond this much of G·p³, that takes many minutes.
MAX_JACKKNIFE = 1e12


@dataclass(frozen=True)
class Clustering:
    groups: list[int]  # in each column, without those that hold only singletons
    covariance: ClusteredCovariance
    thin: Mask  # the regressors whose estimates rest on a few clusters


def cluster(
    regression: Regression, model: Model, minimum: Minimum, inverse: Floats, *, any_alone: bool
) -> Clustering:
    """`any_alone` says whether some row has a term to itself."""
    problem, columns = regression.problem, regression.encoding.clusters
    lone, loss = Singletons.of(problem).lone, Welsch(model.tau)
    remove = minimum.sweep.remover() if minimum.sweep else None

    def swept(each: Influence) -> Influence:
        return each._replace(block=remove(each.block)) if remove else each

    def influence(block: Block) -> Influence:
        scores = model.score(block)
        z, weight = scores.z, scores.weight
        alone = block.singletons(lone) if isinstance(block, LevelBlock) else np.zeros(len(z), bool)
        if any_alone:
            alone |= scores.leverage > ALONE
        slopes = loss.slope(z, weight), loss.damped_slope(z, weight)
        return Influence(block, z * weight, weight, *slopes, alone)

    rows: Partitions[Influence] = View(problem.blocks, influence)
    ways = Way.of(rows, *([(0,)] if len(columns) == 1 else [(0,), (1,), (0, 1)]))
    _check(regression, ways)
    factor = 1.0 if regression.estimating.jackknife else small_sample_factor(problem, rows)

    def covariance(way: Way) -> Floats:
        if regression.estimating.jackknife:
            return model.scale**2 * jackknife(problem, rows, way, swept)
        meat = clustered_meat(View(rows, swept), way, problem.layout.width)
        return model.scale**2 * factor * sandwich(problem, minimum.curvature, meat)

    thin = np.zeros(problem.layout.width, bool)
    for column, way in zip(columns, ways, strict=False):
        thin |= _diagnose(regression, View(rows, swept), way, column, inverse)
    groups = [len(way) for way in ways[: len(columns)]]
    return Clustering(groups, ClusteredCovariance.of(ways, covariance), thin)


def _check(regression: Regression, ways: list[Way]) -> None:
    for column, way in zip(regression.encoding.clusters, ways, strict=False):
        if len(way) < 2:
            raise WelschError(
                f"Column {quoted(column.name)} has only one group apart from rows that fit "
                "themselves, and --cluster needs at least two. Choose another, or leave it out."
            )
    groups, terms = sum(map(len, ways)), regression.problem.p
    if regression.estimating.jackknife and groups * terms**3 > MAX_JACKKNIFE:
        raise WelschError(
            f"--jackknife would take too long with {groups:,} groups and {terms:,} terms. Give the "
            "columns of many levels to --absorb, or leave it out: so many groups seldom need it."
        )


def _diagnose(
    regression: Regression, rows: Partitions[Influence], way: Way, column: Grouping, inverse: Floats
) -> Mask:
    encoding, notices = regression.encoding, regression.notices
    terms = np.array(
        [at for at in regression.terms if encoding.regressors[at].term is not None], int
    )
    effective, overall = effective_clusters(rows, way, uncentred(encoding, inverse)[terms])
    is_few = len(way) < FEW_CLUSTERS
    if (is_few or overall < FEW_EFFECTIVE) and not regression.estimating.jackknife:
        size = f"only {len(way)} groups" if is_few else f"{len(way):,} groups"
        size += "" if len(way) == column.size else " apart from singletons"
        size += "" if is_few else f", so uneven that they are worth about {overall:.0f}"
        notices.warn(
            "few-clusters",
            f"Column {quoted(column.name)} has {size}. With under about {FEW_CLUSTERS}, clustered "
            "standard errors tend to be too small: add --jackknife.",
        )
    limit = np.full(len(terms), min(FEW_TREATED, overall**0.5))
    limit[terms >= encoding.layout.dense] = max(limit.max(initial=0), ONE_AGAINST_ONE)
    thin = np.zeros(encoding.layout.width, bool)
    thin[terms[effective < limit]] = True
    if names := [encoding.regressors[regressor].name for regressor in terms if thin[regressor]]:
        notices.warn(
            "few-treated-clusters",
            f"Only a few groups of {quoted(column.name)} decide {counted(len(names), 'estimate')}: "
            f"{named(names)}. Such a standard error can be far too small, even with --jackknife. "
            "Do not rely on its p-value or its interval.",
        )
    return thin
