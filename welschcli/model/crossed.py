"""The fitted effects of the absorbed columns after the first."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from welschcli.design import stored as entries
from welschcli.design.groups import Grouping
from welschcli.design.stored import Stored
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import Block

if TYPE_CHECKING:
    from welschcli.estimator.groups.crossing import Sweep


@dataclass(frozen=True)
class CrossedEffects:
    """One column's, in the encoded target's units. They average 0 over the rows.

    As in `LevelEffects`, each array ends with an entry for a level that is new.
    """

    values: Floats
    variances: Floats  # in squared scales, with all other effects of further columns known
    shifts: Floats | None  # (regressors, levels + 1): what the levels account for in each column
    # For each level of the first column: the level here with most of its weight, and that share.
    homes: Ints
    shares: Floats

    @classmethod
    def fitted(
        cls, sweep: "Sweep", span: slice, values: Floats, scale: float, *, keeps_shifts: bool
    ) -> tuple["CrossedEffects", float]:
        """With the mean that was taken off the values. `span` is the column's own places."""
        links, values = sweep.links, values[span][:-1]
        mean = float(np.average(values, weights=links.own.diagonal()[span][:-1] + 1e-300))
        variances = links.inverse_diagonal[span][:-1]
        spread = values.var(ddof=1) / scale**2 if scale else 0.0
        homes, weights = _heaviest(links.shared[:, span])
        return cls(
            np.append(values, np.median(values)) - mean,
            np.append(variances, spread + np.median(variances)),
            sweep.shifts[:, span] if keeps_shifts else None,
            np.append(homes, 0),
            np.append(np.minimum(weights / links.totals, 1), 0),
        ), mean

    def variance_at(self, first: Ints, own: Ints, row_share: Floats) -> Floats:
        """What these effects add to the variance of each row's first effect.

        That effect has taken up the mean of these over its own rows, so only the row's departure
        from that mean is unsure: none, for a worker who never left the firm.
        """
        home, share = self.homes[first], self.shares[first]
        is_home = own == home
        taken = np.where(is_home, share, np.minimum(row_share, 1 - share))
        taken[own == len(self.values) - 1] = 0
        return (1 - taken) ** 2 * self.variances[own] + ~is_home * share**2 * self.variances[home]

    def saved(self, grouping: Grouping, active: list[int]) -> Stored:
        return grouping.saved() | {
            "scaled": self.values.tolist(),
            "variances": self.variances.tolist(),
            "shifts": None if self.shifts is None else self.shifts[active].tolist(),
            "homes": self.homes.tolist(),
            "shares": self.shares.tolist(),
        }

    @classmethod
    def from_saved(
        cls, stored: Stored, active: list[int], regressors: int, firsts: int
    ) -> "CrossedEffects":
        keys = ("scaled", "variances", "homes", "shares")
        values, variances, homes, shares = (entries.array(stored, key) for key in keys)
        size, shifts = len(stored["levels"]) + 1, None
        entries.check(len(values) == len(variances) == size and variances.min() >= 0, "effects")
        entries.check(len(homes) == len(shares) == firsts, "effects")
        entries.check(0 <= homes.min() <= homes.max() < size, "effects")
        if active and stored["shifts"] is not None:
            own, shifts = entries.array(stored, "shifts", 2), np.zeros((regressors, size))
            entries.check(own.shape == (len(active), size), "effects")
            shifts[active] = own
        return cls(values, variances, shifts, homes.astype(int), shares)


def own_codes(block: Block) -> list[Ints]:
    """Each further absorbed column's levels, counted from its own first."""
    if block.crossed is None:
        return []
    firsts = np.cumsum((0, *block.layout.crossed[:-1]))
    return list(block.crossed - firsts[:, None])


def _heaviest(table: Any) -> tuple[Ints, Floats]:
    """The column and the size of the largest entry in each row of a sparse table without gaps."""
    starts = table.indptr[:-1]
    largest = np.maximum.reduceat(table.data, starts)
    is_largest = table.data == np.repeat(largest, np.diff(table.indptr))
    return np.maximum.reduceat(np.where(is_largest, table.indices, 0), starts), largest
