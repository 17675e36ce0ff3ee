"""Each column's best predictors, picked one at a time by what they explain of its normal score."""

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
MOST_PREDICTORS, MOST_TERMS = 8, 220
# With fewer rows to a term, a fit follows its errors.
ROWS_A_TERM = 6
# A text column is stood for by its commonest levels.
SCREENED_LEVELS = 24
# Among this few, a number is taken even if it explains nothing in this way: it may be a wave. It
# takes so many rows to show one.
FEW_NUMBERS, WAVE_ROWS = 4, 100
# What the chosen columns leave of a term is only rounding, under this share of its variance.
SPENT = 1e-4
# So many predictors' products with all the terms are kept, which bounds a wide table's memory.
SHARED_PRODUCTS = 100
# Labels take a model's place if they fix the value in this share of the rows. More than so many
# labels together leave too few rows in each group.
LOOKED_UP, MOST_KEYS = 0.8, 3


def fixed_by_labels(column: Column, predictors: Sequence[Column], sample: Values) -> Lookup | None:
    """By as few as will do of its best labels. A flag or a size with few values is one too."""
    numbers = sample.numbers[column.name]
    filled = np.isfinite(numbers)
    if column.piles or USUAL_ROWS * len(np.unique(numbers[filled])) > filled.sum():
        return None
    labels = [c.name for c in predictors if c.role == "label" or c.has_few_values][:MOST_KEYS]
    for keys in (keys for size in range(len(labels)) for keys in combinations(labels, size + 1)):
        found = Lookup.find(sample, column.name, keys)
        if found and found.expected(sample).filter(filled).count() >= LOOKED_UP * filled.sum():
            return found
    return None


def _products(matrix: Floats, start: int, stop: int) -> Floats:
    return matrix[start:stop] @ matrix.T


class Screen:
    def __init__(self, scores: Mapping[str, Floats], texts: Mapping[str, pl.Series]) -> None:
        """`scores` are the numeric columns' normal scores."""
        blocks, self.terms = {}, dict.fromkeys(scores, 1)
        for name, column in scores.items():
            blocks[name] = np.array([score := bounded(column), score * score], np.float32)
        for name, text in texts.items():
            levels = text.fill_null("").alias("level")
            counts = levels.value_counts().sort("count", "level", descending=[True, False])
            common = counts["level"].head(SCREENED_LEVELS + 1)[1:]
            blocks[name] = np.array([(levels == level).to_numpy() for level in common], np.float32)
            self.terms[name] = max(int((counts["count"] >= LEVEL_ROWS).sum()) - 1, 1)
        blocks = {name: block for name, block in blocks.items() if len(block)}
        self.names, self.numeric = list(blocks), list(scores)
        self.sizes = np.array([len(block) for block in blocks.values()])
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.matrix = np.vstack(list(blocks.values()))
        self.matrix -= self.matrix.mean(axis=1, keepdims=True)
        # Columns that are judged in every row share these.
        self._products = lru_cache(SHARED_PRODUCTS)(partial(_products, self.matrix))

    def best(self, name: str, rows: Mask) -> list[str]:
        """For this column, in the rows where it is judged."""
        matrix = self.matrix
        if not rows.all():
            matrix = matrix.compress(rows, axis=1)
            matrix -= matrix.mean(axis=1, keepdims=True)
        barred, n = [self.names.index(name)], matrix.shape[1]
        own = self.starts[barred[0]]
        cost = self.sizes * np.log(n) / 2 + 2 * np.log(len(self.names)) + 2
        # With the target, and with itself, of what the chosen columns leave of each term.
        cross = (matrix @ matrix[own]).astype(float)
        left = np.einsum("ij,ij->i", matrix, matrix).astype(float)
        least, factors = SPENT * left + 1e-9, np.empty((0, len(left)))
        chosen: list[str] = []
        room = min(MOST_TERMS, n / ROWS_A_TERM) - 1
        while len(chosen) < MOST_PREDICTORS:
            each = np.where(left > least, cross**2, 0) / (left + least)
            merit = n * np.add.reduceat(each, self.starts) / (left + least)[own] - cost
            merit[barred] = -np.inf
            if merit[at := int(merit.argmax())] <= 0:
                break
            barred.append(at)
            if self.terms[self.names[at]] > room:
                continue
            chosen, room = [*chosen, self.names[at]], room - self.terms[self.names[at]]
            span = int(self.starts[at]), int(self.starts[at] + self.sizes[at])
            gram = self._products(*span) if matrix is self.matrix else _products(matrix, *span)
            # A step of a Cholesky factorisation takes each new term out of all the others.
            for regressor, products in enumerate(gram, span[0]):
                if left[regressor] > least[regressor]:
                    factor = (products - factors[:, regressor] @ factors) / np.sqrt(left[regressor])
                    cross -= factor * factor[own]
                    left, factors = np.maximum(left - factor**2, 0), np.vstack([factors, factor])
        if len(self.numeric) <= FEW_NUMBERS and n >= WAVE_ROWS:
            chosen += [other for other in self.numeric if other not in (name, *chosen)]
        return chosen
