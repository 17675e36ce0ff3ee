"""A shape for a fit with absorbed effects is learned on a few hundred levels, as ordinary terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from welschcli.adapt.sample import SAMPLE_ROWS, as_cases
from welschcli.dataset.values import Notation, Values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.profile import drawn_rows
from welschcli.design.spread import source_of
from welschcli.design.stored import Stored
from welschcli.design.terms.base import CodedTerm, Regressor
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.groups.levels import INLIER, LEAST_LEFT
from welschcli.estimator.rows.block import Block, row_uniform

# Each level is a term in every trial, so more would be slow.
LEVELS = 300
# Smaller levels are used only if there are too few others: their effects leave little to go by.
GOOD_SIZE = 5


@dataclass(frozen=True, eq=False)
class StandIn(CodedTerm):
    """No `Factor`, so that the search gives it no interaction and no spread."""

    grouping: Grouping

    @property
    def key(self) -> str:
        return self.grouping.name

    @cached_property
    def _regressors(self) -> tuple[Regressor, ...]:
        levels = enumerate(self.grouping.levels)
        return tuple(Regressor(self.key, level, level, estimated=at > 0) for at, level in levels)

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self._regressors

    @property
    def notations(self) -> dict[str, Notation]:
        return {self.key: self.grouping.notation}

    def codes(self, values: Values) -> Ints:
        codes = self.grouping.codes(values)
        return np.where(codes < self.grouping.size, codes, -1)

    def saved(self) -> Stored:
        raise NotImplementedError("It serves only to learn a shape.")


def sample_levels(values: Partitions[Values], grouping: Grouping) -> tuple[StandIn, Values]:
    """Some of the levels, and all or many of the rows of each."""
    ticket = row_uniform(np.arange(grouping.size), 7) - np.minimum(grouping.rows, GOOD_SIZE)
    chosen = np.sort(np.argsort(ticket)[: min(LEVELS, np.count_nonzero(grouping.rows > 1))])
    few = grouping.some(chosen)
    shares = np.append(SAMPLE_ROWS / few.size / few.rows, 0)

    def draw(piece: Values) -> Values:
        codes = few.read(piece).replace_strict(few.levels, np.arange(few.size), default=few.size)
        return piece.drawn(drawn_rows(piece, shares[codes.to_numpy()], 3) & piece.unskipped())

    return StandIn(few), Values.join(list(values.map(draw)))


def sample_panel(values: Partitions[Values], encoding: Encoding) -> tuple[list[StandIn], Values]:
    """Some levels of the first absorbed column, and of each other the commonest in their rows."""
    assert encoding.absorbed is not None
    first, sample = sample_levels(values, encoding.absorbed)
    if encoding.counts:  # One ticket for a whole level, so that its rows stay or go together.
        share = SAMPLE_ROWS / max(encoding.cases(sample).sum(), 1)
        sample = as_cases(sample, encoding, share, row_uniform(first.codes(sample), 8))
    stand_ins, kept = [first], encoding.usable(sample)
    for grouping in encoding.crossed:
        rows = np.bincount(grouping.codes(sample)[kept], minlength=grouping.size)
        commonest = np.argsort(-rows, kind="stable")[: min(LEVELS, np.count_nonzero(rows))]
        stand_ins.append(StandIn(grouping.some(np.sort(commonest))))
        kept &= stand_ins[-1].codes(sample) >= 0
    return stand_ins, sample.take(kept)


def standing_in(encoding: Encoding, stand_ins: Sequence[StandIn]) -> Encoding:
    """They come first, so that a covariate that is constant within levels is the one to go."""
    terms = (*stand_ins, *encoding.terms)
    return replace(encoding.as_stored(), terms=terms, absorbed=None, crossed=())


def level_codes(encoding: Encoding, block: Block) -> list[Ints]:
    """Each row's level in each stand-in."""
    keys = (term.key for term in encoding.terms if isinstance(term, StandIn))
    return [source_of(key, block, encoding.spans, None).astype(np.intp) for key in keys]


def net_of_levels(
    z: Floats, sqrt_weight: Floats, levels: Sequence[Ints], terms: int
) -> tuple[Floats, Floats]:
    """Each z about the mean of its level's inliers, with the variance of its noise; and each row's
    share in that mean.

    A robust effect hugs two rows of three and leaves the third, so its own residuals look like a
    small scale with heavy tails.
    """
    inliers, variance = np.abs(z) < INLIER, np.zeros(len(z))
    for level in levels:
        totals = np.bincount(level, inliers * sqrt_weight**2)[level] + 1e-100
        z = z - sqrt_weight * np.bincount(level, inliers * sqrt_weight * z)[level] / totals
        variance = np.maximum(variance, sqrt_weight**2 / totals)
    leverage = inliers * variance
    left = np.where(inliers, 1 - variance, 1 + np.minimum(variance, 1))
    by_other_terms = (inliers.sum() - terms) / max(inliers.sum() - leverage.sum(), 1)
    return z / np.sqrt(np.maximum(left * min(by_other_terms, 1), LEAST_LEFT)), leverage


def without_effects(encoding: Encoding, beta: Floats) -> Floats:
    """The coefficients with every level's effect at the average."""
    beta = beta.copy()
    for span in (encoding.spans[t.key] for t in encoding.terms if isinstance(t, StandIn)):
        beta[encoding.constant] += beta[span].mean()
        beta[span] = 0
    return beta


def absorbing(learned: Encoding, like: Encoding) -> Encoding:
    """An encoding that was learned on a sample, with the groups and the counts of `like`."""
    encoding = replace(
        learned,
        terms=tuple(term for term in learned.terms if not isinstance(term, StandIn)),
        absorbed=like.absorbed,
        crossed=like.crossed,
        cluster=like.cluster,
        counts=like.counts,
        sampling=like.sampling,
    )
    if (spread := learned.spread) is None or spread.pilot is None:
        return encoding
    pilot = spread.pilot[[learned.index_of[regressor.key] for regressor in encoding.regressors]]
    return replace(encoding, spread=replace(spread, pilot=pilot))
