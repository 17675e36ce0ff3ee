"""A cell that cannot be read, in a column of numbers, dates or booleans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, read_values
from welschcli.estimator.arrays import Floats
from welschcli.readers.part import Part
from welschcli.scanning.columns import Column
from welschcli.scanning.detectors.text.base import FOUND, Detector
from welschcli.scanning.excerpt import Excerpt

_LOOKALIKES = {"O": "0", "o": "0", "l": "1", "I": "1"}
# Marks that say nothing of the size, as < or ~ would.
_STRAY_MARKS = "?*!'`\"_ "


def as_numbers(cells: pl.Series, notation: Notation) -> Floats:
    return read_values(Part(cells.to_frame("x")), {"x": notation}, ()).numbers["x"]


@dataclass(frozen=True)
class Unreadable(Detector):
    kind, fault = "unreadable", "cannot be read"

    notation: Notation

    @classmethod
    def learn(cls, sample: Excerpt, columns: Sequence[Column]) -> Iterator[Self]:
        return (cls(c.name, c.notation) for c in columns if c.notation.kind != "text")

    def find(self, excerpt: Excerpt) -> pl.DataFrame:
        if (strays := excerpt.values.strays.get(self.column)) is None:
            return FOUND.to_frame()
        bare = strays["cell"].str.strip_chars(_STRAY_MARKS)
        mended = bare.str.replace_many(_LOOKALIKES)
        is_mended = bare.str.contains("[0-9]") & pl.Series(
            np.isfinite(as_numbers(mended, self.notation))
        )
        return strays.select("at", expected=pl.when(is_mended).then(mended), certainty=1.0)
