"""Choosing each column's predictors, before any model is fitted.

The choice is by forward selection in least squares. It works on *normal scores*, which are the
normal quantiles of a column's ranks, so neither a wild value nor a skewed column can mislead it.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from itertools import combinations

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Mask
from welschcli.scanning.columns import LEVEL_ROWS, Column
from welschcli.scanning.copula import bounded
from welschcli.scanning.lookup import USUAL_ROWS, Lookup

# A search for a shape takes longer with each predictor and term, and more of them add little.
MOST_PREDICTORS = 8
MOST_TERMS = 220
# With fewer rows to a term, a fit follows its errors.
ROWS_A_TERM = 6
# A text column is screened by only so many of its commonest levels, which bounds the time.
SCREENED_LEVELS = 24
# Among this few, a number is taken even if it explains nothing in this way: it may be a wave. It
# takes so many rows to show one.
FEW_NUMBERS = 4
WAVE_ROWS = 100
# What the chosen columns leave of a regressor is only rounding, under this share of its variance.
SPENT = 1e-4
# So many predictors' products with all the regressors are kept, which bounds a wide table's memory.
SHARED_PRODUCTS = 100
# Labels take a model's place if they fix the value in this share of the rows.
LOOKED_UP = 0.8
# More labels than this together leave too few rows in each group.
MOST_KEYS = 3


class PredictorScreen:
    """All the columns of a sample as regressors, from which any one's predictors are picked.

    A number gives two regressors: its normal score, and the square of that. A text column gives an
    indicator for each of its commonest levels but the first.
    """

    def __init__(self, scores: Mapping[str, Floats], texts: Mapping[str, pl.Series]) -> None:
        """`scores` are the numeric columns' normal scores, each (n,)."""
        blocks = {}
        self._terms = dict.fromkeys(scores, 1)  # that each column would add to a real model
        for name, column in scores.items():
            score = bounded(column)
            blocks[name] = np.array([score, score * score], np.float32)
        for name, text in texts.items():
            levels = text.fill_null("").alias("level")
            counts = levels.value_counts().sort("count", "level", descending=[True, False])
            common = counts["level"].head(SCREENED_LEVELS + 1)[1:]
            blocks[name] = np.array([(levels == level).to_numpy() for level in common], np.float32)
            self._terms[name] = max(int((counts["count"] >= LEVEL_ROWS).sum()) - 1, 1)
        blocks = {name: block for name, block in blocks.items() if len(block)}

        self._names = list(blocks)
        self._numeric = list(scores)
        # Each column's regressors are a run of the matrix's rows, of this size and from this start.
        self._sizes = np.array([len(block) for block in blocks.values()])
        self._starts = np.cumsum(self._sizes) - self._sizes
        self.matrix = np.vstack(list(blocks.values()))  # (regressors, n), centred
        self.matrix -= self.matrix.mean(axis=1, keepdims=True)
        # All the targets that are judged in every row share these.
        self._products = lru_cache(SHARED_PRODUCTS)(partial(_products, self.matrix))

    def best(self, name: str, rows: Mask) -> list[str]:
        """Pick the predictors of a numeric column, best first, in the `rows` where it is judged.

        Each step takes the column with the greatest n·R² less its penalty, while that is positive.
        R² is the sum of its regressors' squared partial correlations with the target, given the
        columns so far. The penalty grows with its regressors and with the columns to choose from.
        """
        matrix = self.matrix
        if not rows.all():
            matrix = matrix.compress(rows, axis=1)
            matrix -= matrix.mean(axis=1, keepdims=True)
        products = self._products if matrix is self.matrix else partial(_products, matrix)
        n = matrix.shape[1]
        own = self._names.index(name)
        remainder = _Remainder(matrix, target=self._starts[own])
        penalty = self._sizes * np.log(n) / 2 + 2 * np.log(len(self._names)) + 2

        chosen: list[str] = []
        considered = [own]
        spare_terms = min(MOST_TERMS, n / ROWS_A_TERM) - 1
        while len(chosen) < MOST_PREDICTORS:
            explained = np.add.reduceat(remainder.explained_by_each(), self._starts)
            merit = n * explained / remainder.of_target() - penalty
            merit[considered] = -np.inf
            best = int(merit.argmax())
            if merit[best] <= 0:
                break
            considered.append(best)
            terms = self._terms[self._names[best]]
            if terms > spare_terms:
                continue
            chosen.append(self._names[best])
            spare_terms -= terms
            start = int(self._starts[best])
            for regressor, row in enumerate(products(start, start + int(self._sizes[best])), start):
                remainder.take_out(regressor, row)

        if len(self._numeric) <= FEW_NUMBERS and n >= WAVE_ROWS:
            chosen += [other for other in self._numeric if other not in (name, *chosen)]
        return chosen


class _Remainder:
    """What is left of each of k regressors, once the chosen ones have been regressed out of it.

    Only sums of squares and products are kept. They are updated by the steps of a Cholesky
    factorisation of the Gram matrix, which needs only the chosen regressors' rows of it.
    """

    def __init__(self, matrix: Floats, target: int) -> None:
        """`matrix` is (k, n), and `target` is one of its rows."""
        self._target = target
        self._with_target = (matrix @ matrix[target]).astype(float)  # (k,), sums of products
        self._squares = np.einsum("ij,ij->i", matrix, matrix).astype(float)  # (k,)
        self._rounding = SPENT * self._squares + 1e-9
        self._cholesky = np.empty((0, len(matrix)))  # (chosen, k)

    def of_target(self) -> float:
        """Return the target's residual sum of squares."""
        return self._squares[self._target] + self._rounding[self._target]

    def explained_by_each(self) -> Floats:
        """Return how much of that each regressor (k,) would explain, if it alone were added."""
        is_left = self._squares > self._rounding
        return np.where(is_left, self._with_target**2, 0) / (self._squares + self._rounding)

    def take_out(self, regressor: int, products: Floats) -> None:
        """Regress one more out of all the others, given its row (k,) of the first Gram matrix."""
        if self._squares[regressor] > self._rounding[regressor]:
            left = products - self._cholesky[:, regressor] @ self._cholesky
            factor = left / np.sqrt(self._squares[regressor])
            self._with_target -= factor * factor[self._target]
            self._squares = np.maximum(self._squares - factor**2, 0)
            self._cholesky = np.vstack([self._cholesky, factor])


def _products(matrix: Floats, start: int, stop: int) -> Floats:
    """Return these rows of the Gram matrix."""
    return matrix[start:stop] @ matrix.T


def fixed_by_labels(column: Column, predictors: Sequence[Column], sample: Values) -> Lookup | None:
    """Look for a table that gives a column's value from as few as will do of its best labels.

    A flag, or a size with few values, counts as a label here.
    """
    numbers = sample.numbers[column.name]
    filled = np.isfinite(numbers)
    values_recur = USUAL_ROWS * len(np.unique(numbers[filled])) <= filled.sum()
    if column.point_masses or not values_recur:
        return None
    labels = [c.name for c in predictors if c.role == "label" or c.has_few_values][:MOST_KEYS]
    for size in range(1, len(labels) + 1):
        for keys in combinations(labels, size):
            lookup = Lookup.find(sample, column.name, keys)
            if (
                lookup
                and lookup.expected(sample).filter(filled).count() >= LOOKED_UP * filled.sum()
            ):
                return lookup
    return None
