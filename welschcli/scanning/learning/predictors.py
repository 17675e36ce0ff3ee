"""Each column's best predictors, picked one at a time by what they explain of its normal score."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.block import Floats, Mask
from welschcli.scanning.columns import Column
from welschcli.scanning.copula import bounded
from welschcli.scanning.lookup import USUAL_ROWS, Lookup

MOST_PREDICTORS = 8
MOST_TERMS = 220
ROWS_A_TERM = 6
# A text column is stood for by its commonest levels.
SCREENED_LEVELS = 24
# Among this few, a number is taken even if it explains nothing in this way: it may be a wave.
FEW_NUMBERS = 4
# Labels take a model's place if they fix the value in this share of the rows.
LOOKED_UP = 0.8


def fixed_by_labels(column: Column, predictors: Sequence[str], sample: Values) -> Lookup | None:
    """By one of its three best labels, or two of them."""
    numbers = sample.numbers[column.name]
    filled = np.isfinite(numbers)
    if column.piles or USUAL_ROWS * len(np.unique(numbers[filled])) > filled.sum():
        return None
    labels = [name for name in predictors if name in sample.texts][:3]
    for keys in (*combinations(labels, 1), *combinations(labels, 2)):
        found = Lookup.find(sample, column.name, keys)
        if found and found.expected(sample).filter(filled).count() >= LOOKED_UP * filled.sum():
            return found
    return None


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
            self.terms[name] = max(int((counts["count"] >= 5).sum()) - 1, 1)
        blocks = {name: block for name, block in blocks.items() if len(block)}
        self.names, self.numeric = list(blocks), list(scores)
        self.sizes = np.array([len(block) for block in blocks.values()])
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.matrix = np.vstack(list(blocks.values()))
        self.matrix -= self.matrix.mean(axis=1, keepdims=True)

    def best(self, name: str, rows: Mask) -> list[str]:
        """For this column, in the rows where it is judged."""
        matrix = self.matrix
        if not rows.all():
            matrix = matrix[:, rows] - matrix[:, rows].mean(axis=1, keepdims=True)
        barred, n = [self.names.index(name)], matrix.shape[1]
        own = self.starts[barred[0]]
        cost = self.sizes * np.log(n) / 2 + 2 * np.log(len(self.names)) + 2
        # With the target, and with itself, of what the chosen columns leave of each term.
        cross = (matrix @ matrix[own]).astype(float)
        left = np.einsum("ij,ij->i", matrix, matrix).astype(float)
        least, factors = 1e-4 * left + 1e-9, np.empty((0, len(left)))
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
            span = slice(self.starts[at], self.starts[at] + self.sizes[at])
            # A step of a Cholesky factorisation takes each new term out of all the others.
            for slot, products in enumerate(matrix[span] @ matrix.T, span.start):
                if left[slot] > least[slot]:
                    factor = (products - factors[:, slot] @ factors) / np.sqrt(left[slot])
                    cross -= factor * factor[own]
                    left, factors = np.maximum(left - factor**2, 0), np.vstack([factors, factor])
        if len(self.numeric) <= FEW_NUMBERS and n >= 100:
            chosen += [other for other in self.numeric if other not in (name, *chosen)]
        return chosen
