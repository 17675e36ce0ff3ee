"""Some rows of a table, both as values and as they were typed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, Values, as_text, read_values
from welschcli.estimator.arrays import Ints
from welschcli.readers.part import Part
from welschcli.scanning.lookup import as_labels


@dataclass(frozen=True)
class Excerpt:
    values: Values
    rows: Ints  # their numbers in the table
    cells: Mapping[str, pl.Series] = field(default_factory=dict)  # where they are at hand

    @classmethod
    def of(cls, values: Values) -> "Excerpt":
        return cls(values, np.arange(values.height) + values.first_row)

    @classmethod
    def read(cls, part: Part, notations: Mapping[str, Notation], na: tuple[str, ...]) -> "Excerpt":
        return replace(cls.of(read_values(part, notations, na)), cells=part.cells.to_dict())

    def typed(self, name: str, at: pl.Series | None = None) -> pl.Series:
        """A column's cells as text, or those at some places."""
        if (cells := self.cells.get(name)) is None:
            cells = as_labels(self.values, name)
            if (strays := self.values.strays.get(name)) is not None:
                cells = cells.scatter(strays["at"], strays["cell"])
        return as_text(cells if at is None else cells.gather(at)).cast(pl.String)

    def take(self, at: Ints) -> "Excerpt":
        """Unlike `Values.take`, it keeps the cells that could not be read."""
        moves = pl.DataFrame({"at": at}).cast(pl.get_index_type()).with_row_index("to")
        strays = {
            name: found.join(moves, "at", maintain_order="left").select(at="to", cell="cell")
            for name, found in self.values.strays.items()
        }
        cells = {name: column.gather(at) for name, column in self.cells.items()}
        return Excerpt(replace(self.values.take(at), strays=strays), self.rows[at], cells)

    @staticmethod
    def join(pieces: Sequence["Excerpt"]) -> "Excerpt":
        if len(pieces) == 1:
            return pieces[0]
        strays, start = dict[str, list[pl.DataFrame]](), 0
        for piece in pieces:
            for name, found in piece.values.strays.items():
                strays.setdefault(name, []).append(found.with_columns(pl.col("at") + start))
            start += piece.values.height
        values = Values.join([piece.values for piece in pieces])
        values.strays.update({name: pl.concat(found) for name, found in strays.items()})
        cells = {name: pl.concat(p.typed(name) for p in pieces) for name in pieces[0].cells}
        return Excerpt(values, np.concatenate([piece.rows for piece in pieces]), cells)
