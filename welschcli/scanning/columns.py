"""What a sample shows each column to be: a measurement to judge, mere evidence, or neither."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli.adapt.columns import is_growing
from welschcli.adapt.sample import are_piles
from welschcli.dataset.values import Notation, Values
from welschcli.design.block import Floats, Mask
from welschcli.design.screening import has_id_name, has_postal_name
from welschcli.design.sentinels import find_sentinels

LEAST_ROWS = 8
# A column is a rating or a count if it has at most so many values, with so many rows to each.
FEW_VALUES = ((14, 4), (24, 40))
MOST_LEVELS = 200
MOST_UNROUNDED = 0.035

REASONS = {
    "text": "text",
    "identifier": "an identifier",
    "code": "a code",
    "flag": "a flag with two values",
    "date": "a date or running number",
    "constant": "constant",
    "mostly-one-value": "nearly always one value",
    "few-rows": f"filled in under {LEAST_ROWS} rows",
    "empty": "empty",
    "unsupported": "lists, structures or binary data",
    "not-chosen": "not in --columns",
    "excluded": "excluded",
}


@dataclass(frozen=True)
class Column:
    name: str
    notation: Notation
    reason: str | None  # why it is not judged
    is_evidence: bool = False
    sentinels: tuple[float, ...] = ()
    piles: tuple[float, ...] = ()  # values so common that they are taken as right
    step: float = 0.0  # what its values are rounded to
    has_few_values: bool = False

    @property
    def hidden(self) -> float:
        """What rounding may have taken off a value. Whole numbers are taken to be exact."""
        return 0.57 * self.step if self.step < 1 else 0.0

    def unrounded(self, numbers: Floats) -> Mask:
        """The values with more digits than the column's own."""
        return _off_step(numbers, self.step) if self.step else np.zeros(len(numbers), bool)


def describe(name: str, notation: Notation, sample: Values, rows: int, *, chosen: bool) -> Column:
    """`chosen` says that the user named it, so its name and its order are not held against it."""
    if notation.kind == "text":
        texts = sample.texts[name].drop_nulls()
        levels = texts.n_unique() + (len(texts) < sample.height)
        if levels > max(len(texts) / 2, 2):
            return Column(name, notation, "identifier" if len(texts) else "empty")
        common = int((texts.unique_counts() >= 5).sum())
        return Column(name, notation, "text", is_evidence=levels > 1 and common <= MOST_LEVELS)

    numbers = sample.numbers[name]
    sentinels = find_sentinels(numbers) if notation.kind == "number" else ()
    numbers = numbers[np.isfinite(numbers) & ~np.isin(numbers, sentinels)]
    values, counts = np.unique(numbers, return_counts=True)
    column = Column(name, notation, None, True, sentinels)
    if len(numbers) < LEAST_ROWS or len(values) == 1:
        reason = "constant" if len(numbers) >= LEAST_ROWS else "few-rows"
        return replace(column, reason=reason if len(numbers) else "empty", is_evidence=False)
    if notation.kind == "date" or (not chosen and is_growing(name, notation, numbers, rows)):
        return replace(column, reason="identifier" if has_id_name(name) else "date")
    if not chosen and (has_id_name(name) or has_postal_name(name)) and (values % 1 == 0).all():
        is_code = 2 * len(values) <= len(numbers)
        return replace(column, reason="code" if is_code else "identifier", is_evidence=False)
    if len(values) == 2:
        return replace(column, reason="flag")

    few = any(len(values) <= min(most, len(numbers) / rows) for most, rows in FEW_VALUES)
    piled = are_piles(counts)
    if counts[~piled].sum() < LEAST_ROWS:
        return replace(column, reason="mostly-one-value")
    # A rating is spread over its few values. Otherwise they are what is left beside a pile.
    few = few and not (counts[~piled] == 1).all()
    piles = () if few else tuple(values[piled].tolist())
    return replace(column, piles=piles, step=rounding_step(numbers), has_few_values=few)


def rounding_step(numbers: Floats) -> float:
    """The largest power of ten that nearly all are multiples of; 0 if they are not rounded."""
    numbers = numbers[numbers != 0]
    top = int(np.floor(np.log10(np.median(np.abs(numbers)))))
    for step in 10.0 ** np.arange(min(top, 6), max(top - 9, -300), -1):
        if np.mean(_off_step(numbers, step)) <= MOST_UNROUNDED:
            return float(step)
    return 0.0


def _off_step(numbers: Floats, step: float) -> Mask:
    """Beyond the error of a number that was once stored in single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        units = numbers / step
        return np.abs(units - np.round(units)) > np.minimum(1e-6 + 3e-7 * np.abs(units), 0.01)


def without_sentinels(values: Values, columns: Sequence[Column]) -> Values:
    cleared = {
        column.name: np.where(np.isin(numbers, column.sentinels), np.nan, numbers)
        for column in columns
        if column.sentinels and (numbers := values.numbers.get(column.name)) is not None
    }
    return replace(values, numbers=values.numbers | cleared)
