"""What a report shows of a column with suspects."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset, RowCells
from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats
from welschcli.scanning.scanner import Scanner

# A report stays small enough to mail, and quick to draw.
COLUMNS, ROWS_A_COLUMN, PLOTTED_ROWS, PLOTTED_SUSPECTS = 12, 10, 2_000, 500


@dataclass(frozen=True)
class ColumnPicture:
    column: str
    shown: list[str]  # itself, and the columns that it was judged by
    expected: Floats  # of some rows of the sample
    value: Floats
    suspects: pl.DataFrame  # worst first
    total: int
    cells: RowCells  # of the worst


def column_pictures(
    scanner: Scanner, sample: Values, cells: pl.DataFrame, dataset: Dataset
) -> list[ColumnPicture]:
    """The columns with the worst cells, and then those with a finding."""
    models = dict(zip(scanner.names, scanner.models, strict=True))
    names = cells["column"].unique(maintain_order=True).to_list()
    names += [
        m.name for m in scanner.chosen if m.second_unit or m.repeated or any(m.unlisted_within)
    ]
    sample = sample.take(np.arange(0, sample.height, -(-sample.height // PLOTTED_ROWS)))
    pictures = []
    for name in list(dict.fromkeys(names))[:COLUMNS]:
        model, own = models[name], cells.filter(column=name)
        judged, shown = model.judge(sample), [name, *model.predictors]
        rows = judged.noise > 0
        found = dataset.rows_at(shown, own["row"].head(ROWS_A_COLUMN).to_list())
        expected, value = model.restore(judged.fitted[rows]), sample.numbers[name][rows]
        pictures.append(
            ColumnPicture(
                name, shown, expected, value, own.head(PLOTTED_SUSPECTS), own.height, found
            )
        )
    return pictures
