"""Whether the rows that are like a suspect's row miss in the same way.

Mistakes fall at random. Misses that gather under one label, on one day or at one end of a column
show a place where the model does not predict, and there it is not trusted.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.block import Floats, Ints, Mask
from welschcli.lazy import lazy
from welschcli.scanning.scanner import CUTOFF, ColumnModel, Judged

NEIGHBOURS = 64
# So many of a row's nearest neighbours must miss likewise. One may be a copy of the same mistake.
LEAST_ALIKE = 2
# And this share of them. Where misses are rarer, the model predicts well enough.
LEAST_SHARE = 0.1
# The chance that a mistake has such neighbours, in any of the columns.
CHANCE = 0.003


class Ordering(NamedTuple):
    """The sample by one column, and among equal values by row number."""

    levels: pl.Series  # its distinct values, in order
    order: Ints
    places: Floats  # of the rows in that order: twice the level's rank, and a fraction for the row

    @classmethod
    def of(cls, column: pl.Series, rows: Ints) -> "Ordering":
        unsorted = cls(column.drop_nulls().unique().sort(), rows, np.empty(0))
        places = unsorted.place(column, rows)
        return unsorted._replace(order=(order := places.argsort()), places=places[order])

    def place(self, column: pl.Series, rows: Ints) -> Floats:
        """Gaps have a level of their own, and so has each value that the sample lacks."""
        low, high = (self.levels.search_sorted(column, side) for side in ("left", "right"))
        rank = (low + high).cast(pl.Float64).set(column.is_null(), -len(self.levels) - 1.0)
        return 2 * rank.to_numpy() + rows / 2.0**32

    def nearest(self, column: pl.Series, rows: Ints) -> Ints:
        """Each row's neighbours in the sample, the nearest first, and then −1."""
        own = self.place(column, rows)[:, None]
        window = np.searchsorted(self.places, own) + np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
        distance = np.abs(self.places.take(window, mode="clip") - own)
        # A label has no neighbouring levels.
        reach = 1 if column.dtype == pl.String else np.inf
        distance[(window < 0) | (window >= len(self.order)) | (distance == 0)] = np.inf
        first = np.argsort(distance, kind="stable")[:, :NEIGHBOURS]
        found = self.order.take(np.take_along_axis(window, first, 1), mode="clip")
        return np.where(np.take_along_axis(distance, first, 1) < reach, found, -1)


def _column(values: Values, name: str) -> pl.Series:
    if name in values.texts:
        return values.texts[name]
    return pl.Series(values.numbers[name], nan_to_null=True)


@dataclass(frozen=True)
class Peers:
    sample: Values  # without its sentinels
    rows: Ints  # their numbers in the table
    _judged: dict[tuple[str, bool], Judged] = field(default_factory=dict, init=False)

    @lazy
    def _orderings(self) -> dict[str, Ordering]:
        names = [*self.sample.texts, *self.sample.numbers]
        return {name: Ordering.of(_column(self.sample, name), self.rows) for name in names}

    def judged(self, model: ColumnModel) -> Judged:
        if (key := (model.name, bool(model.column.piles))) not in self._judged:
            self._judged[key] = model.judge(self.sample)
        return self._judged[key]

    def alike_in(
        self, model: ColumnModel, values: Values, rows: Ints, z: Floats, share: float = LEAST_SHARE
    ) -> pl.Series:
        """For each of some rows with this z: the column in which the rows near it miss likewise,
        or null. `rows` are their numbers."""
        judged, size = self.judged(model), np.abs(z)
        # The farther out a cell is, the less closely another need match it.
        least = np.minimum(size / 2, CUTOFF * (size / CUTOFF) ** 0.75)
        ordered = np.sort(judged.z[judged.noise > 0])
        below, above = np.searchsorted(ordered, -least, "right"), np.searchsorted(ordered, least)
        misses = np.where(z < 0, below, len(ordered) - above) - np.isin(rows, self.rows)
        names = [name for name in self._orderings if name != model.name]
        evidence = np.zeros((1 + len(names), len(z)))
        evidence[0] = np.log(max(len(names), 1) / CHANCE)
        at = np.flatnonzero(misses >= LEAST_ALIKE)
        for index, name in enumerate(names if len(at) else (), 1):
            near = self._orderings[name].nearest(_column(values, name).gather(at), rows[at])
            counted = (near >= 0) & (judged.noise[near] > 0)
            likewise = counted & (np.sign(z[at, None]) * judged.z[near] >= least[at, None])
            evidence[index, at] = _evidence(likewise, counted, misses[at] / len(ordered), share)
        return pl.Series([None, *names], dtype=pl.String).gather(evidence.argmax(axis=0))


def _evidence(likewise: Mask, counted: Mask, rate: Floats, least_share: float) -> Floats:
    """Kulldorff's scan statistic: the largest log-likelihood ratio for a higher rate of misses
    among the first few neighbours than the column's own `rate`."""
    hits, trials = likewise.cumsum(axis=1), np.maximum(counted.cumsum(axis=1), 1)
    share, usual = np.clip(hits / trials, 1e-9, 1 - 1e-9), np.minimum(rate, 1 - 1e-9)[:, None]
    ratio = hits * np.log(share / usual) + (trials - hits) * np.log((1 - share) / (1 - usual))
    is_raised = (hits >= LEAST_ALIKE) & (share >= np.maximum(least_share, usual))
    return np.where(is_raised, ratio, 0).max(axis=1)
