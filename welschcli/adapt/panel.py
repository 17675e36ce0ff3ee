"""Learning a shape for a fit that has absorbed effects.

A trial cannot absorb effects. So a few hundred of the absorbed levels are sampled, and each is
given an ordinary indicator regressor. `with_indicators` puts these in an encoding, and
`with_absorbed` takes them out again once the shape is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from welschcli.adapt.sample import SAMPLE_LEVELS, draw_cases_by_level, draw_levels
from welschcli.dataset.values import Notation, Values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.spread import source_of
from welschcli.design.terms.base import CodedTerm, Regressor
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.noise import INLIER, LEAST_LEFT
from welschcli.estimator.rows.block import Block


@dataclass(frozen=True, eq=False)
class LevelIndicators(CodedTerm):
    """A term with one regressor for each sampled level of an absorbed column.

    It is not a `Factor`, so that the search gives it no interaction and no spread. It serves only
    to learn a shape, and is never saved.
    """

    grouping: Grouping  # of the sampled levels only

    @property
    def key(self) -> str:
        return self.grouping.name

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self._regressors

    @cached_property
    def _regressors(self) -> tuple[Regressor, ...]:
        """The first level is the reference."""
        levels = enumerate(self.grouping.levels)
        return tuple(Regressor(self.key, level, level, estimated=at > 0) for at, level in levels)

    @property
    def notations(self) -> dict[str, Notation]:
        return {self.key: self.grouping.notation}

    def codes(self, values: Values) -> Ints:
        """Return each row's level, or −1 if that was not sampled."""
        codes = self.grouping.codes(values)
        return np.where(codes < self.grouping.size, codes, -1)


def sample_panel(
    values: Partitions[Values], encoding: Encoding
) -> tuple[list[LevelIndicators], Values]:
    """Draw a sample of a panel, and return a term for each absorbed column with it.

    Levels of the first column are drawn at random. Of each further column, the commonest levels in
    those rows are kept, and the rows of its other levels are dropped.
    """
    assert encoding.absorbed is not None
    levels, sample = draw_levels(values, encoding.absorbed)
    indicators = [LevelIndicators(levels)]
    if encoding.counts:
        sample = draw_cases_by_level(sample, encoding, levels)
    kept = encoding.usable(sample)
    for grouping in encoding.crossed:
        rows = np.bincount(grouping.codes(sample)[kept], minlength=grouping.size)
        commonest = np.argsort(-rows, kind="stable")[: min(SAMPLE_LEVELS, np.count_nonzero(rows))]
        term = LevelIndicators(grouping.some(np.sort(commonest)))
        indicators.append(term)
        kept &= term.codes(sample) >= 0
    return indicators, sample.take(kept)


def with_indicators(encoding: Encoding, indicators: Sequence[LevelIndicators]) -> Encoding:
    """Return the encoding for a sample, with these terms in place of any absorbed columns.

    They come first, so that a covariate that is constant within levels is the one to be dropped
    as collinear.
    """
    terms = (*indicators, *encoding.terms)
    return replace(encoding.as_stored(), terms=terms, absorbed=None, crossed=())


def with_absorbed(learned: Encoding, like: Encoding) -> Encoding:
    """Undo `with_indicators`, so that an encoding that was learned on a sample suits the table.

    It takes its absorbed columns, its clusters and its weights from `like`.
    """
    encoding = replace(
        learned,
        terms=tuple(term for term in learned.terms if not isinstance(term, LevelIndicators)),
        absorbed=like.absorbed,
        crossed=like.crossed,
        cluster=like.cluster,
        counts=like.counts,
        sampling=like.sampling,
    )
    spread = learned.spread
    if spread is None or spread.pilot is None:
        return encoding
    # A spread that goes by the fitted value holds coefficients, whose places have now changed.
    old_places = [learned.index_of[regressor.key] for regressor in encoding.regressors]
    return replace(encoding, spread=replace(spread, pilot=spread.pilot[old_places]))


def level_codes(encoding: Encoding, block: Block) -> list[Ints]:
    """Return the rows' levels (n,) in each absorbed column. The list is empty if there is none."""
    keys = (term.key for term in encoding.terms if isinstance(term, LevelIndicators))
    return [source_of(key, block, encoding.spans, None).astype(np.intp) for key in keys]


def net_of_levels(
    z: Floats, sqrt_weight: Floats, codes: Sequence[Ints], p: int
) -> tuple[Floats, Floats]:
    """Take each z about the mean of its level's inliers. Return those z, and each row's leverage.

    A robust effect hugs two rows of three and leaves the third, so its own residuals look like a
    small scale with heavy tails. Residuals from a mean have a known variance instead. With
    a = `sqrt_weight`, and sums over the inliers of the row's level:

        z′ = z − a · Σaz / Σa²   and   h = a² / Σa².

    The variance of z′ is 1 − h for an inlier, and 1 + h for a row that had no part in the mean.
    Each z′ is divided by the root of that, less the share that the slopes have used up.

    The arrays are (n,), `codes` is as from `level_codes`, and p counts the effects too.
    """
    inliers = np.abs(z) < INLIER
    share = np.zeros(len(z))  # h, in the column where it is largest
    for code in codes:
        totals = np.bincount(code, inliers * sqrt_weight**2)[code] + 1e-100
        z = z - sqrt_weight * np.bincount(code, inliers * sqrt_weight * z)[code] / totals
        share = np.maximum(share, sqrt_weight**2 / totals)
    leverage = inliers * share
    variance = np.where(inliers, 1 - share, 1 + np.minimum(share, 1))
    left_by_slopes = (inliers.sum() - p) / max(inliers.sum() - leverage.sum(), 1)
    variance = np.maximum(variance * min(left_by_slopes, 1), LEAST_LEFT)
    return z / np.sqrt(variance), leverage


def without_effects(encoding: Encoding, beta: Floats) -> Floats:
    """Return the coefficients with each absorbed column's mean effect moved to the intercept.

    They give a fitted value that is known without the row's level, as a spread needs.
    """
    beta = beta.copy()
    for term in encoding.terms:
        if isinstance(term, LevelIndicators):
            span = encoding.spans[term.key]
            beta[encoding.constant] += beta[span].mean()
            beta[span] = 0
    return beta
