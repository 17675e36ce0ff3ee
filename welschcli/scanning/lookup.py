"""Values that labels fix, as a country fixes its continent, or a dish and its size a price."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Ints

# A group's usual value is one that at least so many of its rows have, and all but one row or
# this share of them.
USUAL_ROWS, MOST_OTHERS = 3, 0.2
# Labels fix a column if no more than this share of the rows differ from their group's commonest
# value. At one in ten, columns that merely tend to agree are taken in.
MOST_EXCEPTIONS = 0.05
# And if those are no more than this share of the rows that differ from the column's commonest
# value. Otherwise anything would fix a column that is nearly constant.
MOST_UNEXPLAINED = 0.15
_SEPARATOR = "\x1f"


def as_labels(values: Values, name: str) -> pl.Series:
    """Any column as text, with null in its gaps."""
    if name in values.texts:
        return values.texts[name]
    numbers = values.numbers[name] + 0.0  # −0 is 0.
    return pl.Series(numbers, nan_to_null=True).cast(pl.String).str.strip_suffix(".0")


def _groups(values: Values, keys: Sequence[str]) -> pl.Series:
    labels = [as_labels(values, name) for name in keys]
    return pl.select(pl.concat_str(labels, separator=_SEPARATOR)).to_series()


def label_codes(values: Values, name: str) -> Ints:
    """A small number for each label, and −1 in the gaps."""
    if name in values.texts:
        levels, places = values.levels(name)
        return np.where(np.array([level is None for level in levels])[places], -1, places)
    numbers = values.numbers[name]
    return np.where(np.isnan(numbers), -1, np.unique(numbers, return_inverse=True)[1])


@dataclass(frozen=True)
class Lookup:
    keys: tuple[ColumnName, ...]
    usual: Mapping[str, str]  # by group

    @classmethod
    def find(cls, sample: Values, name: str, keys: Sequence[str]) -> "Lookup | None":
        *labels, values = codes = np.array([label_codes(sample, n) for n in (*keys, name)])
        groups = np.ravel_multi_index(labels, np.max(labels, axis=1) + 2, "clip")
        filled = np.flatnonzero((codes >= 0).all(axis=0))
        groups, values = np.unique(groups[filled], return_inverse=True)[1], values[filled]
        pairs = groups * (values.max(initial=0) + 1) + values
        _, first, rows = np.unique(pairs, return_index=True, return_counts=True)
        group = groups[first]
        total = np.bincount(groups)[group]
        counted = np.where(total >= USUAL_ROWS, rows, 0)
        if not (judged := counted.sum()):
            return None
        commonest = np.maximum.reduceat(counted, np.flatnonzero(np.diff(group, prepend=-1)))
        varied = judged - np.bincount(values[first], counted).max()
        if judged - commonest.sum() >= min(MOST_EXCEPTIONS * judged, MOST_UNEXPLAINED * varied):
            return None
        is_usual = (rows >= USUAL_ROWS) & (total - rows <= np.maximum(MOST_OTHERS * total, 1))
        usual = sample.select([*keys, name]).take(filled[first[is_usual]])
        found = zip(_groups(usual, keys), as_labels(usual, name), strict=True)
        return cls(tuple(keys), dict(sorted(found)))

    def brought_up_to_date(self, name: str, sample: Values, period: Ints) -> "Lookup":
        """Give each group the value of its last few periods, if those agree on another."""
        rows = pl.DataFrame({"group": _groups(sample, self.keys), "period": period})
        periods_back = pl.col("period").rank("dense", descending=True).over("group")
        is_recent = rows.select(periods_back <= USUAL_ROWS).to_series().to_numpy()
        recent = Lookup.find(sample.take(is_recent), name, self.keys)
        return Lookup(self.keys, {**self.usual, **recent.usual}) if recent else self

    def expected(self, values: Values) -> pl.Series:
        """Null where the row's group has no usual value."""
        groups = _groups(values, self.keys)
        return groups.replace_strict(self.usual, default=None, return_dtype=pl.String)
