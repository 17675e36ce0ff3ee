"""Value labels: whether a column of codes stands for them, or is numbers with a few notes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from welschcli.notices import listed, quoted
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import matches

# A column stands for its labels when this share of its codes have one: a list of answers may lack
# the odd label, but a quantity has them only for its ends, or for "refused" and the like.
LABELLED = 0.8


class Labeller:
    """One for a table, so that all of its files read a column alike.

    `numbers` are columns that keep their codes whatever their labels, and `levels` are columns
    that will not be read as numbers in any case.
    """

    def __init__(self, numbers: Sequence[str], levels: Sequence[str]) -> None:
        self._numbers, self._levels = numbers, levels
        self._unlabelled: dict[str, set[Any]] = defaultdict(set)
        self.is_outdated = False  # a later file has overturned how an earlier one was read

    def read(
        self, column: pl.Series, declared: Mapping[Any, str], metadata: Metadata
    ) -> tuple[pl.Series, dict[str, str]]:
        """The column, and the label of each code."""
        name, uses = column.name, Counter(map(str.strip, declared.values()))
        labels = {
            code: label.strip() if uses[label.strip()] == 1 else f"{label.strip()} ({_text(code)})"
            for code, label in declared.items()
            # Among numbers, a letter is one of Stata's or SAS's kinds of missing.
            if label.strip() and isinstance(code, str) != column.dtype.is_numeric()
        }
        by_text = {_text(code): label for code, label in labels.items()}
        if not labels or any(matches(wanted, [name]) for wanted in self._numbers):
            return column, by_text
        codes = column.drop_nulls().unique().sort()
        # Declared labels count whether or not they are used, so fewer rows never lose them. One
        # more code without a label than there are labels already settles the matter.
        unlabelled = self._unlabelled[name]
        unlabelled.update(set(codes.head(2 * len(labels) + 1)) - labels.keys())
        if column.dtype == pl.String or len(labels) >= LABELLED * (len(labels) + len(unlabelled)):
            metadata.categorical.add(name)
            levels = [labels.get(code, _text(code)) for code in codes]
            shown = column.replace_strict(codes, levels, default=None, return_dtype=pl.String)
            return shown.cast(pl.String), by_text
        self.is_outdated |= name in metadata.categorical
        used = codes.filter(codes.cast(pl.Float64).is_in(list(map(float, labels))))
        if len(used) and not any(matches(wanted, [name]) for wanted in self._levels):
            pairs = listed((f"{code:g} is {quoted(labels[code])}" for code in used), 4)
            metadata.notices.warn(
                "partly-labelled",
                f"Column {quoted(name)} is read as numbers, and only some have a label: "
                f"{pairs}. Give --na for any that stands for missing.",
            )
        return column, by_text


def _text(code: Any) -> str:
    return code if isinstance(code, str) else str(code).removesuffix(".0")
