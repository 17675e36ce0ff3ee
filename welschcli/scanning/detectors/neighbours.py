"""Finding the rows of a sample that are nearest to a given row, in any one column."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints

# Enough to show a share of a tenth, and few enough to keep the work for a suspect small.
NEIGHBOURS = 64


class Ordering(NamedTuple):
    """The n rows of a sample, ranked by one column.

    A gap has the rank 0, and the column's distinct values have 2, 4, 6 and so on. That leaves the
    odd ranks for the values of other rows that the sample lacks.
    """

    distinct: Mapping[str, int] | Floats  # each label with its place, or the numbers in order
    ranks: Ints  # (n,)

    @classmethod
    def of(cls, sample: Values, name: str) -> "Ordering":
        distinct: Mapping[str, int] | Floats
        if name in sample.texts:
            labels = sorted(label for label in sample.levels(name)[0] if label is not None)
            distinct = {label: place for place, label in enumerate(labels)}
        else:
            numbers = sample.numbers[name]
            distinct = np.unique(numbers[~np.isnan(numbers)])
        return cls(distinct, _ranks(distinct, sample, name))

    def ranks_of(self, values: Values, name: str) -> Ints:
        """Return the ranks that other rows would have in the sample."""
        return _ranks(self.distinct, values, name)

    def nearest(self, ranks: Ints, by_fit: Ints, places: Ints) -> Ints:
        """Return the neighbours of m rows, as indices into the sample: (m, NEIGHBOURS).

        The nearest come first, and −1 fills in where there are too few. Nearness goes by rank, and
        among equal ranks by fitted value. In a text column, only rows of one label are neighbours.
        A row that is itself in the sample can be among its own neighbours.

        `by_fit` lists the rows of the sample that may be chosen, in the order of their fitted
        values. `ranks` (m,) are the m rows' ranks, and `places` (m,) their places in that list.
        """
        # Each row gets one integer key, rank · stride + place, and a distance is a difference of
        # keys. A key also says whose it is, so `sort` serves, which is much quicker than `argsort`.
        count = len(by_fit)
        stride = 2 * count  # So rows of one rank are under `count` apart, and others are not.
        out_of_reach = stride * (2 * len(self.distinct) + 2)
        key_type = np.min_scalar_type(out_of_reach)
        keys = self.ranks[by_fit].astype(key_type) * stride + np.arange(count, dtype=key_type)
        keys.sort()
        own_keys = (ranks.astype(np.int64) * stride + places)[:, None]

        # The nearest lie within NEIGHBOURS places on either side of a row's own key.
        window = keys.searchsorted(own_keys.astype(key_type)) + np.arange(-NEIGHBOURS, NEIGHBOURS)
        offsets = keys.take(window, mode="clip").astype(np.int64) - own_keys
        offsets[(window < 0) | (window >= count)] = out_of_reach

        # The offsets are sorted by size, each with its sign kept in the lowest bit.
        closest = np.sort(2 * np.abs(offsets) + (offsets > 0))[:, :NEIGHBOURS]
        distance, is_ahead = np.divmod(closest, 2)
        found_keys = own_keys + np.where(is_ahead, distance, -distance)
        found = by_fit.take(found_keys % stride, mode="clip")
        reach = count if isinstance(self.distinct, Mapping) else out_of_reach
        return np.where(distance < reach, found, -1)


def _ranks(distinct: Mapping[str, int] | Floats, values: Values, name: str) -> Ints:
    """Rank each row. The type is short, because a sample keeps the ranks of every column."""
    if isinstance(distinct, Mapping):
        labels, codes = values.levels(name)
        # A few rows may come with all the labels of a table, so only their own are looked up.
        present = np.flatnonzero(np.bincount(codes))
        label_ranks = np.zeros(len(labels))
        label_ranks[present] = [
            0 if label is None else 2 * distinct.get(label, -0.5) + 2  # An unknown label gets 1.
            for label in (labels[code] for code in present.tolist())
        ]
        ranks = label_ranks[codes]
    else:
        numbers = values.numbers[name]
        below = np.searchsorted(distinct, numbers)
        is_known = np.append(distinct, np.nan)[below] == numbers
        ranks = np.where(np.isnan(numbers), 0, 2 * below + is_known + 1)
    return ranks.astype(np.min_scalar_type(2 * len(distinct) + 1))
