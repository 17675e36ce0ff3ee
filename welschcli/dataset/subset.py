"""Some of a dataset's rows, as a dataset of their own."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import TypeInference
from welschcli.engines.memory import InMemory
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Ints
from welschcli.notices import Notices
from welschcli.readers.metadata import Metadata
from welschcli.readers.part import Part

# One more column in a subset's parts: each row's number in the whole table.
WHOLE_ROW = "\x1fwelsch row"


class Subset(Dataset):
    """Its rows are numbered from 1, as they would be in a file of their own.

    Its columns are read as the whole table's are, since more cells leave less doubt of a type, a
    decimal mark or the order of a date. If its parts are in memory, it can be pickled.
    """

    def __init__(self, whole: Dataset) -> None:
        """It has no rows yet. The subsets that `holding` makes of it share all else."""
        self.parts = InMemory([])
        self.engine = whole.engine
        self.keep_cells = whole.keep_cells
        self.na = whole.na
        self.derived = whole.derived
        self._rows = 0
        self._schema = whole.schema
        self._forms = whole.forms
        self._parsed = whole._parsed
        self._whole_types = whole._types(Notices())
        self._metadata = whole.metadata
        self._needs = Needs(revisited=True)  # Rows' numbers are looked up in the cells.

    def holding(self, parts: Partitions[Part], rows: int) -> Self:
        """A subset with these parts, made of the whole's by `with_whole_rows` and `rows_of`."""
        subset = copy(self)
        subset.parts = parts
        subset._rows = rows
        return subset

    @property
    def schema(self) -> dict[str, pl.DataType]:
        return self._schema

    @property
    def rows(self) -> int:
        return self._rows

    @property
    def files(self) -> list[tuple[str, int]]:
        return [("the group", 1)]

    @property
    def forms(self) -> set[str]:
        return self._forms

    @property
    def metadata(self) -> Metadata:
        return self._metadata

    def notices(self) -> Notices:
        """A new list, which is empty: what reading gave rise to is said of the whole table."""
        return Notices(row_numbers=self.in_whole)

    def _types(self, notices: Notices) -> TypeInference:
        types = copy(self._whole_types)
        types.notices = notices
        types.remarks = {}
        return types

    def in_whole(self, rows: Sequence[int]) -> list[int]:
        """The numbers that these of its rows have in the whole table."""
        wanted = np.array(rows, int)

        def look_up(part: Part) -> Ints:
            at = wanted - part.first_row
            numbers = part.cells[WHOLE_ROW].to_numpy()
            is_inside = (at >= 0) & (at < len(numbers))
            return np.where(is_inside, numbers.take(at, mode="clip"), 0)

        return self.parts.sum(look_up).tolist() if len(wanted) else []

    def own_numbers(self, whole_rows: Sequence[int]) -> dict[int, int]:
        """Its own number for each of these rows of the whole table, if it has that row."""
        wanted = np.array(whole_rows, int)

        def look_up(part: Part) -> dict[int, int]:
            numbers = part.cells[WHOLE_ROW].to_numpy()
            at = np.flatnonzero(np.isin(numbers, wanted))
            return dict(zip(numbers[at].tolist(), (at + part.first_row).tolist(), strict=True))

        return self.parts.sum(look_up)


def with_whole_rows(part: Part) -> Part:
    """A part of the whole table, whose rows will keep their numbers wherever they go."""
    numbers = pl.Series(WHOLE_ROW, np.arange(part.cells.height) + part.first_row)
    return replace(part, cells=part.cells.with_columns(numbers))


def rows_of(part: Part, rows: Ints | slice, first_row: int = 1) -> Part:
    """The rows at these places, in that order, as a part that begins at `first_row`."""

    def picked(frame: pl.DataFrame | None) -> pl.DataFrame | None:
        return frame if frame is None or not frame.width else frame[rows]

    skipped = {}
    if part.skipped:
        places = np.arange(part.cells.height)[rows].tolist()
        skipped = {new: part.skipped[old] for new, old in enumerate(places) if old in part.skipped}
    return replace(
        part,
        cells=part.cells[rows],
        first_row=first_row,
        skipped=skipped,
        floats=picked(part.floats),
        unmarked=picked(part.unmarked),
        filtered=None if part.filtered is None else part.filtered[rows],
    )


def form_of(part: Part) -> tuple[object, ...]:
    """All that two parts must share to be `joined`. Parts of one file seldom differ in it."""
    frames = (part.cells, part.floats, part.unmarked)
    schemas = [None if frame is None else frame.schema for frame in frames]
    return schemas, part.parsed, part.decimal, part.labels


def joined(parts: Sequence[Part]) -> Part:
    """One part of several that have the same form."""

    def stacked(frames: Sequence[pl.DataFrame | None]) -> pl.DataFrame | None:
        present = [frame for frame in frames if frame is not None]
        return pl.concat(present) if present else None

    masks = [part.filtered for part in parts if part.filtered is not None]
    skipped: dict[int, str] = {}
    start = 0
    for part in parts:
        skipped |= {start + at: why for at, why in part.skipped.items()}
        start += part.cells.height
    return replace(
        parts[0],
        cells=pl.concat(part.cells for part in parts),
        skipped=skipped,
        floats=stacked([part.floats for part in parts]),
        unmarked=stacked([part.unmarked for part in parts]),
        filtered=np.concatenate(masks) if masks else None,
    )
