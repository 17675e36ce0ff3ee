"""A fit's covariance by clusters or in time, with the refusals and warnings that name columns."""

from typing import NamedTuple

import numpy as np

from welschcli.design.groups import Grouping
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.inference.clusters import ClusteredRows
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.sandwich import InferenceSums
from welschcli.estimator.inference.serial import Bartlett
from welschcli.estimator.inference.ways import Way
from welschcli.model.fitting.regression import Regression
from welschcli.model.units import uncentred
from welschcli.notices import counted, named, quoted

# With fewer clusters, the sandwich is known to give errors that are too small.
FEW_CLUSTERS = 30
# Clusters so uneven that they are worth fewer equal ones than this mislead as much as a few do.
FEW_EFFECTIVE = 10
# A term rests on a few clusters when they are worth fewer equal ones than this, as up to four
# treated ones are; and fewer than the root of what the table's own are worth, so that a small
# table does not have all of its terms named.
FEW_TREATED = 6
# A level that one cluster has, against a reference that one other has, rests on just about two.
ONE_AGAINST_ONE = 2.1
# With fewer times, Newey and West's 95% intervals can hold well under 90% of the time.
FEW_TIMES = 50
# The jackknife solves G systems of p terms. Beyond this much of G·p³, that takes many minutes.
MAX_JACKKNIFE = 1e12


class Clustering(NamedTuple):
    covariance: Covariance
    clusters: list[int]  # in each column, without those whose rows all fit themselves
    few_clusters: Mask  # (width,) the coefficients that rest on just a few
    kernel: Bartlett | None = None  # if the clusters are times


def cluster(regression: Regression, estimate: Estimate, sums: InferenceSums) -> Clustering:
    """Measure the covariance by the columns of --cluster, and warn where it cannot be trusted."""
    columns = regression.encoding.clusters
    rows = ClusteredRows.of(estimate, sums, len(columns))
    if columns[0].is_time:
        return _in_time(regression, rows, columns[0])
    own_ways = rows.ways[: len(columns)]
    _refuse_unusable(regression, rows.ways)

    few_clusters = np.zeros(estimate.problem.layout.width, bool)
    for column, way in zip(columns, own_ways, strict=True):
        few_clusters |= _warn_of_few_clusters(regression, rows, way, column)
    covariance = rows.covariance(by_jackknife=regression.estimating.jackknife)
    return Clustering(covariance, [len(way) for way in own_ways], few_clusters)


def _in_time(regression: Regression, rows: ClusteredRows, column: Grouping) -> Clustering:
    (way,) = rows.ways
    name = quoted(column.name)
    times = len(way)
    if times < 2:
        raise WelschError(
            f"Column {name} has only one time apart from rows that fit themselves, and "
            "--newey-west needs many. Choose another column, or leave it out."
        )
    kernel = Bartlett.usual(times) if regression.lags is None else Bartlett(times, regression.lags)
    if kernel.lags >= times:
        raise WelschError(
            f"Column {name} has {times:,} times, so --newey-west takes at most "
            f"{counted(times - 1, 'lag')}. Give fewer, or leave out the number."
        )
    if times < FEW_TIMES:
        regression.notices.warn(
            "few-times",
            f"Column {name} has only {times} times. With under about {FEW_TIMES}, Newey-West "
            "standard errors tend to be too small. If the rows are many series, --cluster by "
            "the column that names them instead.",
        )
    slopes, effective, overall = _effective_clusters(regression, rows, way)
    on_few = _on_few_clusters(regression, slopes, effective, overall)
    _warn_of_terms(regression, on_few, f"times of {name}", "")
    return Clustering(rows.covariance_in_time(kernel), [times], on_few, kernel)


def _refuse_unusable(regression: Regression, ways: list[Way]) -> None:
    for column, way in zip(regression.encoding.clusters, ways, strict=False):
        if len(way) < 2:
            raise WelschError(
                f"Column {quoted(column.name)} has only one group apart from rows that fit "
                "themselves, and --cluster needs at least two. Choose another, or leave it out."
            )
    groups = sum(map(len, ways))
    terms = regression.problem.p
    if regression.estimating.jackknife and groups * terms**3 > MAX_JACKKNIFE:
        raise WelschError(
            f"--jackknife would take too long with {groups:,} groups and {terms:,} terms. Give the "
            "columns of many levels to --absorb, or leave it out: so many groups seldom need it."
        )


def _warn_of_few_clusters(
    regression: Regression, rows: ClusteredRows, way: Way, column: Grouping
) -> Mask:
    """Warn of too few in all, or for some coefficients. Returns those coefficients."""
    slopes, effective, overall = _effective_clusters(regression, rows, way)
    is_few = len(way) < FEW_CLUSTERS
    if (is_few or overall < FEW_EFFECTIVE) and not regression.estimating.jackknife:
        size = f"only {len(way)} groups" if is_few else f"{len(way):,} groups"
        if len(way) != column.size:
            size += " apart from singletons"
        if not is_few:
            size += f", so uneven that they are worth about {overall:.0f}"
        regression.notices.warn(
            "few-clusters",
            f"Column {quoted(column.name)} has {size}. With under about {FEW_CLUSTERS}, clustered "
            "standard errors tend to be too small: add --jackknife.",
        )

    on_few = _on_few_clusters(regression, slopes, effective, overall)
    _warn_of_terms(
        regression, on_few, f"groups of {quoted(column.name)}", ", even with --jackknife"
    )
    return on_few


def _effective_clusters(
    regression: Regression, rows: ClusteredRows, way: Way
) -> tuple[Ints, Floats, float]:
    """Give the slopes' places, the equal clusters that each is worth, and the rows' worth."""
    encoding = regression.encoding
    estimated = regression.problem.estimated
    slopes = np.array([at for at in estimated if encoding.regressors[at].term is not None], int)
    contrasts = uncentred(encoding, rows.estimate.inverse_gram)[slopes]
    return slopes, *rows.effective_clusters(way, contrasts)


def _on_few_clusters(
    regression: Regression, slopes: Ints, effective: Floats, overall: float
) -> Mask:
    """(width,) Find the coefficients that just a few clusters decide."""
    layout = regression.encoding.layout
    limit = min(FEW_TREATED, overall**0.5)
    is_level = slopes >= layout.dense
    on_few = slopes[effective < np.where(is_level, max(limit, ONE_AGAINST_ONE), limit)]
    return np.isin(np.arange(layout.width), on_few)


def _warn_of_terms(regression: Regression, on_few: Mask, clusters: str, aside: str) -> None:
    names = [regression.encoding.regressors[at].name for at in np.flatnonzero(on_few)]
    if names:
        regression.notices.warn(
            "few-treated-clusters",
            f"Only a few {clusters} decide {counted(len(names), 'estimate')}: {named(names)}. "
            f"Such a standard error can be far too small{aside}. "
            "Do not rely on its p-value or its interval.",
        )
