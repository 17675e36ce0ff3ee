"""The fitted effects of one crossed column."""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import Block


@dataclass(frozen=True)
class CrossedEffects:
    """One crossed column's effects, in the problem's units. They average 0 over the rows.

    As in `LevelEffects`, each array ends with an entry for a level that is new.

    Attributes:
        values: (levels + 1,) The effects.
        variances: (levels + 1,) Theirs, in squared scales, if all other crossed effects were known.
        shifts: (width, levels + 1) What the levels account for in each regressor, if it is kept.
        homes: For each level of the first column, the level here that has most of its weight.
        shares: The share of its weight that is there.
    """

    values: Floats
    variances: Floats
    shifts: Floats | None
    homes: Ints
    shares: Floats

    def variance_at(self, first: Ints, own: Ints, row_share: Floats) -> Floats:
        """(m,) What these effects add to the variance of each row's first effect.

        `first` and `own` are the rows' levels, and `row_share` is each row's share in its first
        level's weight. The first effect has taken up the mean of these effects over its own rows,
        so only the row's departure from that mean is unsure: none, for a worker who never left the
        firm.
        """
        home = self.homes[first]
        home_share = self.shares[first]
        is_home = own == home
        taken_up = np.where(is_home, home_share, np.minimum(row_share, 1 - home_share))
        taken_up[own == len(self.values) - 1] = 0
        from_own = (1 - taken_up) ** 2 * self.variances[own]
        from_home = ~is_home * home_share**2 * self.variances[home]
        return from_own + from_home


def own_codes(block: Block) -> list[Ints]:
    """Give the rows' levels in each crossed column, counted from that column's own first."""
    if block.crossed is None:
        return []
    firsts = np.array([span.start for span in block.layout.crossed_spans])
    return list(block.crossed - firsts[:, None])
