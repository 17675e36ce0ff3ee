"""Labels looked up among very many levels.

Polars' own ways go through all the levels at every call. Where levels grow with the rows, as
customers do, the time for a table would then grow as the square of its length.
"""

from itertools import count
from typing import Any

import numpy as np
import polars as pl

from welschcli.estimator.arrays import Ints


class LevelIndex:
    def __init__(self, levels: pl.Series) -> None:
        self._levels = levels.rechunk()
        for seed in count():  # until no two different levels share a hash
            hashes = levels.hash(seed).to_numpy()
            self._seed, self._order = seed, np.argsort(hashes)
            self._hashes = hashes[self._order]
            tied = np.flatnonzero(np.diff(self._hashes) == 0)
            if levels.gather(self._order[tied]).equals(levels.gather(self._order[tied + 1])):
                break

    def __reduce__(self) -> tuple[Any, ...]:
        return LevelIndex, (self._levels,)  # Another machine may hash differently.

    def places(self, labels: pl.Series) -> Ints:
        """Among the levels. A label that is none of them comes after the last."""
        if not (size := len(self._levels)):
            return np.zeros(len(labels), np.int32)
        hashes = labels.hash(self._seed).to_numpy()
        order, at = np.argsort(hashes), np.empty(len(labels), np.int32)
        # In order, each search begins where the last one ended.
        at[order] = self._order.take(np.searchsorted(self._hashes, hashes[order]), mode="clip")
        at[~(self._levels.gather(at) == labels).to_numpy()] = size
        return at
