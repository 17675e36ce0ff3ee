"""A shape for a fit with absorbed effects is learned on a few hundred levels, as ordinary terms."""

from dataclasses import dataclass, replace

import numpy as np

from welschcli.adapt.sample import SAMPLE_ROWS
from welschcli.dataset.values import Notation, Values
from welschcli.design.block import Floats, Ints, row_uniform
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.profile import drawn_rows
from welschcli.design.stored import Stored
from welschcli.design.terms.base import CodedTerm, Slot
from welschcli.engines.partitions import Partitions
from welschcli.lazy import lazy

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

    @lazy
    def _slots(self) -> tuple[Slot, ...]:
        levels = enumerate(self.grouping.levels)
        return tuple(Slot(self.key, level, level, estimated=at > 0) for at, level in levels)

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self._slots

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
    few = replace(grouping, levels=grouping.levels.gather(chosen), rows=grouping.rows[chosen])
    shares = np.append(SAMPLE_ROWS / few.size / few.rows, 0)

    def draw(piece: Values) -> Values:
        codes = few.read(piece).replace_strict(few.levels, np.arange(few.size), default=few.size)
        return piece.take(drawn_rows(piece, shares[codes.to_numpy()], 3) & piece.unskipped())

    return StandIn(few), Values.join(list(values.map(draw)))


def standing_in(encoding: Encoding, stand_in: StandIn) -> Encoding:
    """It comes first, so that a covariate that is constant within levels is the one to go."""
    return replace(encoding, terms=(stand_in, *encoding.terms), absorbed=None, cluster=None)


def without_effects(encoding: Encoding, beta: Floats) -> Floats:
    """The coefficients with every level's effect at the average."""
    beta = beta.copy()
    for span in (encoding.spans[t.key] for t in encoding.terms[:1] if isinstance(t, StandIn)):
        beta[encoding.constant] += beta[span].mean()
        beta[span] = 0
    return beta


def absorbing(learned: Encoding, like: Encoding) -> Encoding:
    """An encoding that was learned with a stand-in, with the groups of `like` in its place."""
    encoding = replace(
        learned, terms=learned.terms[1:], absorbed=like.absorbed, cluster=like.cluster
    )
    if (spread := learned.spread) is None or spread.pilot is None:
        return encoding
    pilot = spread.pilot[[learned.index_of[slot.key] for slot in encoding.slots]]
    return replace(encoding, spread=replace(spread, pilot=pilot))
