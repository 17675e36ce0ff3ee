"""Long whole numbers that only name things, whatever their column is called."""

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.roles import NEARLY_ALL

# Shorter numbers are as often amounts, and fewer values show no pattern.
LEAST_DIGITS, LEAST_VALUES = 5, 30
# Prices end in 00, 95 or 99. Of numbers that name things, under this share have any one ending.
MOST_ALIKE_ENDINGS = 0.25
# Numbers are handed out in blocks, as to each state its own. Then this share of them have the label
# of the next number, though no label has more than the second share. Measured groups overlap.
IN_BLOCKS, LARGEST_BLOCK = 0.7, 0.25


def is_numbering(name: str, sample: Values) -> bool:
    """They have one length, and each goes with one level of some text, or each block of them."""
    numbers = sample.numbers[name]
    values = np.unique(numbers[np.isfinite(numbers)])
    if len(values) < LEAST_VALUES or (values % 1).any():
        return False
    digits = np.floor(np.log10(np.maximum(numbers[np.isfinite(numbers)], 1))) + 1
    usual, endings = np.median(digits), np.unique(values % 100, return_counts=True)[1]
    if usual < LEAST_DIGITS or np.mean(digits == usual) < NEARLY_ALL:
        return False
    if endings.max() > MOST_ALIKE_ENDINGS * len(values):
        return False
    own = pl.Series(numbers, nan_to_null=True)
    return any(
        _go_together(pl.DataFrame({"number": own, "label": text}).drop_nulls())
        for text in sample.texts.values()
    )


def _go_together(rows: pl.DataFrame) -> bool:
    pairs = rows.unique(maintain_order=True).sort("number", maintain_order=True)
    numbers, labels = pairs["number"].n_unique(), pairs["label"]
    if numbers < LEAST_VALUES or numbers < NEARLY_ALL * pairs.height:
        return False
    if labels.n_unique() >= NEARLY_ALL * pairs.height:
        # Where no row repeats another's label, any number goes with just one.
        return numbers < NEARLY_ALL * rows.height
    largest = labels.unique_counts().to_numpy().max() / len(labels)
    return bool(
        largest <= LARGEST_BLOCK and (labels == labels.shift()).sum() >= IN_BLOCKS * numbers
    )
