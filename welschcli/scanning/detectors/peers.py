"""Whether the rows that are like a suspect's row miss in the same way.

Mistakes fall at random. Misses that gather under one label, on one day or at one end of a column
show a place where the model does not predict, and there it is not trusted.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.scanning.column_model import CUTOFF, ColumnModel, Judged
from welschcli.scanning.detectors.hints import is_decimal_slip

# Enough to show a share of a tenth, and few enough to keep the work for a suspect small.
NEIGHBOURS = 64
# So many of a row's nearest neighbours must miss likewise. One may be a copy of the same mistake.
LEAST_ALIKE = 2
# And this share of them. Where misses are rarer, the model predicts well enough.
LEAST_SHARE = 0.1
# The chance that a mistake has such neighbours, in any of the columns.
CHANCE = 0.003
# Another row misses likewise from half a suspect's z, or this power of it in cutoffs if that is
# less. The farther out a cell is, the less closely another need match it.
LIKEWISE_POWER = 0.75
# With so many misses in the sample, a number is tried on the whole table only if it accounts for
# this share of them. The work would otherwise be that of all the misses times all the columns.
MANY_MISSES, TELLING = 300, 0.01
# In a wide table so many numbers are tried, or the work would grow as the square of their count.
MOST_NUMBERS = 16
# Of so many of a column's worst misses, so many in a row show how closely they gather.
GATHERINGS = ((4, 3), (16, 3), (16, 6), (64, 6), (64, 16), (256, 16), (256, 64))


class Ordering(NamedTuple):
    """The sample by one column."""

    levels: Mapping[str, int] | Floats  # its distinct values, in order
    ranks: Ints  # each row's

    @classmethod
    def of(cls, values: Values, name: str) -> "Ordering":
        levels: Mapping[str, int] | Floats
        if name in values.texts:
            own = values.levels(name)[0]
            levels = {x: at for at, x in enumerate(sorted(x for x in own if x is not None))}
        else:
            levels = np.unique(values.numbers[name][~np.isnan(values.numbers[name])])
        return cls(levels, _ranks(levels, values, name))

    def nearest(self, ranks: Ints, by_fit: Ints, places: Ints) -> Ints:
        """The neighbours of some rows, the nearest first, and then −1. Among equal values, the
        fitted value decides: `by_fit` orders the sample so, and the rows have `places` in that."""
        # A key holds a row's rank and its place, since `sort` is much quicker than `argsort`.
        size = 2 * len(by_fit)
        beyond = size * (2 * len(self.levels) + 2)
        kind = np.min_scalar_type(beyond)
        keys = np.sort(self.ranks[by_fit].astype(kind) * size + np.arange(len(by_fit), dtype=kind))
        own = (ranks.astype(np.int64) * size + places)[:, None]
        window = keys.searchsorted(own.astype(kind)) + np.arange(-NEIGHBOURS, NEIGHBOURS)
        ahead = keys.take(window, mode="clip").astype(np.int64) - own
        ahead[(window < 0) | (window >= len(keys))] = beyond
        distance, is_ahead = np.divmod(np.sort(2 * np.abs(ahead) + (ahead > 0))[:, :NEIGHBOURS], 2)
        found = by_fit.take((own + np.where(is_ahead, distance, -distance)) % size, mode="clip")
        # A label has no neighbouring levels.
        reach = len(by_fit) if isinstance(self.levels, Mapping) else beyond
        return np.where(distance < reach, found, -1)


def _ranks(levels: Mapping[str, int] | Floats, values: Values, name: str) -> Ints:
    """Gaps come first, and a value that the levels lack lies between two of them. The type is
    short because a sample keeps the ranks of every column."""
    if isinstance(levels, Mapping):
        own, places = values.levels(name)
        ranks, present = np.zeros(len(own)), np.flatnonzero(np.bincount(places))
        labels = (own[at] for at in present.tolist())
        ranks[present] = [0 if x is None else 2 * levels.get(x, -0.5) + 2 for x in labels]
        ranks = ranks[places]
    else:
        numbers = values.numbers[name]
        below = np.searchsorted(levels, numbers)
        is_level = np.append(levels, np.nan)[below] == numbers
        ranks = np.where(np.isnan(numbers), 0, 2 * below + is_level + 1)
    return ranks.astype(np.min_scalar_type(2 * len(levels) + 1))


@dataclass(frozen=True)
class Peers:
    sample: Values  # without its sentinels
    rows: Ints  # their numbers in the table
    # What each model made of the sample when it was first asked. A copy of the peers shares it.
    fits: dict[tuple[str, bool], Judged] = field(default_factory=dict)
    _telling: dict[str, set[str]] = field(default_factory=dict, init=False)
    _judged: dict[tuple[str, bool], Judged] = field(default_factory=dict, init=False)
    _by_fit: dict[tuple[str, bool], Ints] = field(default_factory=dict, init=False)

    @cached_property
    def _orderings(self) -> dict[str, Ordering]:
        names = [*self.sample.texts, *self.sample.numbers]
        return {name: Ordering.of(self.sample, name) for name in names}

    @cached_property
    def _extents(self) -> Floats:
        """(2, numbers, rows): the share of the rows that are below each cell, and not above it."""
        found = np.empty((2, len(self.sample.numbers), self.sample.height), np.float32)
        for at, name in enumerate(self.sample.numbers):
            counts = np.bincount(ranks := self._orderings[name].ranks) / self.sample.height
            found[:, at] = np.array([counts.cumsum() - counts, counts.cumsum()])[:, ranks]
        return found

    def are(self, values: Values) -> bool:
        """Whether these are the very rows of the sample, as in a table of a usual size."""
        return np.array_equal(self.rows, values.first_row + np.arange(values.height))

    def fitted(self, model: ColumnModel) -> Judged:
        """As `model.judge`. Since it was last asked, only the model's limits may have changed."""
        if (key := _key(model)) not in self.fits:
            self.fits[key] = model.judge(self.sample)
        return model.with_z(self.sample.numbers[model.name], self.fits[key])

    def judged(self, model: ColumnModel) -> Judged:
        """A slip vouches for no other value, and so has a z of 0."""
        if (key := _key(model)) not in self._judged:
            judged, numbers = self.fitted(model), self.sample.numbers[model.name]
            width = model.width(judged) * max(model.widening)
            judged.z[is_decimal_slip(numbers, model.expected(judged), width)] = 0
            self._judged[key] = judged
        return self._judged[key]

    def _in_order_of_fit(self, model: ColumnModel) -> Ints:
        """The rows that it judges."""
        if (key := _key(model)) not in self._by_fit:
            rows = np.flatnonzero((judged := self.judged(model)).noise > 0)
            self._by_fit[key] = rows[np.argsort(judged.fitted[rows], kind="stable")]
        return self._by_fit[key]

    def alike_in(
        self,
        model: ColumnModel,
        values: Values,
        rows: Ints,
        own: Judged,
        share: float = LEAST_SHARE,
    ) -> list[str | None]:
        """For each of some suspects: the column in which the rows near it miss likewise, if any.
        `rows` are their numbers in the table."""
        tried = self._worth_trying(model) if share == LEAST_SHARE else set(self._orderings)
        return self._alike_in(model, values, rows, own, share, tried)

    def _worth_trying(self, model: ColumnModel) -> set[str]:
        """Where the sample itself has many misses, they show by which numbers misses gather."""
        if model.name not in self._telling:
            judged, tried = self.judged(model), {*self.sample.texts, *self._likeliest(model)}
            if len(at := np.flatnonzero(np.abs(judged.z) > CUTOFF)) >= MANY_MISSES:
                at = at[:: len(at) // MANY_MISSES]
                own = self.sample.take(at), self.rows[at], judged.at(at)
                wins = Counter(self._alike_in(model, *own, LEAST_SHARE, tried))
                tried = {*self.sample.texts, *(n for n in tried if wins[n] >= TELLING * len(at))}
            self._telling[model.name] = tried
        return self._telling[model.name]

    def _likeliest(self, model: ColumnModel) -> list[str]:
        """The numbers along which its worst misses gather most closely."""
        if len(names := list(self.sample.numbers)) <= MOST_NUMBERS:
            return names
        z, surprise = self.judged(model).z, np.full(len(names), -np.inf)
        order = np.argsort(z, kind="stable")
        for side, (count, run) in product((-1, 1), GATHERINGS):
            worst = order[::-side][:count]
            if len(worst := worst[side * z[worst] > CUTOFF / 2]) >= run:
                low, high = np.sort(self._extents[:, :, worst])
                span = (high[:, run - 1 :] - low[:, : 1 - run]).min(axis=1)
                # Minus the logarithm of the number of such runs that chance would make.
                chance = np.log(run * float(comb(len(worst), run))) + (run - 1) * np.log(span)
                surprise = np.maximum(surprise, -chance)
        return [names[at] for at in np.argsort(-surprise, kind="stable")[:MOST_NUMBERS]]

    def _alike_in(
        self,
        model: ColumnModel,
        values: Values,
        rows: Ints,
        own: Judged,
        share: float,
        tried: set[str],
    ) -> list[str | None]:
        judged, size = self.judged(model), np.abs(own.z)
        least = np.minimum(size / 2, CUTOFF * (size / CUTOFF) ** LIKEWISE_POWER)
        by_fit = self._in_order_of_fit(model)
        ordered = np.sort(judged.z[by_fit])
        below, above = np.searchsorted(ordered, -least, "right"), np.searchsorted(ordered, least)
        misses = np.where(own.z < 0, below, len(ordered) - above) - np.isin(rows, self.rows)
        at = np.flatnonzero(misses >= LEAST_ALIKE)
        places = np.searchsorted(judged.fitted[by_fit], own.fitted[at])

        names = [name for name in self._orderings if name != model.name]
        evidence = np.zeros((1 + len(names), len(rows)))
        evidence[0] = np.log(max(len(names), 1) / CHANCE)
        values, rate = values.select(tried).take(at), misses[at] / max(len(ordered), 1)
        for index, name in enumerate(names, 1):
            if not (len(at) and name in tried):
                continue
            ordering = self._orderings[name]
            near = ordering.nearest(_ranks(ordering.levels, values, name), by_fit, places)
            counted = (near >= 0) & (self.rows[near] != rows[at, None])
            likewise = counted & (np.sign(own.z[at, None]) * judged.z[near] >= least[at, None])
            # Most have too few hits to be evidence, however near those are.
            if (may := likewise.sum(axis=1) * -np.log(rate) > evidence[0, 0]).any():
                evidence[index, at[may]] = _evidence(likewise[may], counted[may], rate[may], share)
        found = [None, *names]
        return [found[at] for at in evidence.argmax(axis=0).tolist()]


def _key(model: ColumnModel) -> tuple[str, bool]:
    """A column's zeros are judged by its model without the piles."""
    return model.name, bool(model.column.piles)


def _evidence(likewise: Mask, counted: Mask, rate: Floats, least_share: float) -> Floats:
    """Kulldorff's scan statistic: the largest log-likelihood ratio for a higher rate of misses
    among the first few neighbours than the column's own `rate`."""
    hits, trials = likewise.cumsum(axis=1), np.maximum(counted.cumsum(axis=1), 1)
    share, usual = np.clip(hits / trials, 1e-9, 1 - 1e-9), np.minimum(rate, 1 - 1e-9)[:, None]
    ratio = hits * np.log(share / usual) + (trials - hits) * np.log((1 - share) / (1 - usual))
    is_raised = (hits >= LEAST_ALIKE) & (share >= np.maximum(least_share, usual))
    return np.where(is_raised, ratio, 0).max(axis=1)
