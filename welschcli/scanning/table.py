"""From a dataset to its samples, and the one pass that judges all its cells."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.keys import keys_of
from welschcli.dataset.values import Notation, Values
from welschcli.design.outline import Outline
from welschcli.design.profile import Strays, find_strays
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Ints, Mask
from welschcli.readers.part import Part, unshared
from welschcli.scanning.columns import Column, describe, without_sentinels
from welschcli.scanning.detectors.cells import MAKES_OUTLIER, suspect_cells
from welschcli.scanning.detectors.duplicates import row_hashes
from welschcli.scanning.detectors.peers import Peers
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.findings import Affected, Topic, affected_rows
from welschcli.scanning.scanner import Scanner

# The models are fitted on so many rows. A wide table has a shorter sample.
SAMPLE_ROWS, SAMPLE_CELLS, LEAST_SAMPLE_ROWS = 5_000, 400_000, 2_500
# Levels and small groups need more rows to show, and counting them is cheap.
WIDER = 4
# A table is taken whole up to so many times the size of its sample, which would save little.
WHOLE = 1.2
# Which of a row's random numbers says whether the models are fitted on it.
MODELLED_DRAW = 4
# Each column has a model, so more would take many minutes.
MOST_COLUMNS = 500


def check_width(count: int, remedy: str) -> None:
    if count > MOST_COLUMNS:
        raise WelschError(
            f"The table has {count:,} columns, and cells can be judged among at most "
            f"{MOST_COLUMNS}. {remedy}"
        )


class Sampled(NamedTuple):
    columns: list[Column]
    values: Values  # for the models, and without sentinels
    excerpt: Excerpt  # those rows and more
    modelled: Mask  # which of the excerpt's rows they are


def sampled_columns(
    outline: Outline, chosen: Collection[str] = (), unread: Sequence[str] = ()
) -> Sampled:
    """What each column is, and the rows that show it. These have the `unread` cells too.

    The rows are drawn by their contents, and put in the order of their keys. So nothing that is
    learned from them can hang on the order of the table.
    """
    progress.report("Sampling")
    dataset, notations, na = outline.dataset, outline.notations, outline.dataset.na
    size = min(max(SAMPLE_CELLS // len(notations), LEAST_SAMPLE_ROWS), SAMPLE_ROWS)
    total, names = dataset.rows, [*notations, *unread]

    def share_for(rows: int) -> float:
        return 1.0 if total <= WHOLE * rows else rows / total

    share = share_for(WIDER * size)
    drawn = outline.drawn_by_contents(share) if share < 1 else None

    def draw(part: Part) -> Excerpt:
        rows = np.arange(part.cells.height) + part.first_row
        kept = part.unskipped()
        if drawn is not None:
            kept &= np.isin(rows, drawn)
        few = Part(unshared(part.for_reading()[names].filter(pl.Series(kept))))
        return replace(Excerpt.read(few, notations, na), rows=rows[kept])

    excerpt = Excerpt.join(list(dataset.parts.map(draw)))
    keys = keys_of(excerpt.values)
    excerpt = replace(excerpt, values=replace(excerpt.values, keys=keys)).take(np.argsort(keys))
    modelled = excerpt.values.uniform(MODELLED_DRAW) < share_for(size) / share
    sample = excerpt.values.take(modelled).coded()
    columns = [describe(name, outline, sample) for name in notations]
    if chosen:
        columns = [
            column
            if column.reason or column.name in chosen
            else replace(column, reason="not-chosen")
            for column in columns
        ]
    return Sampled(columns, without_sentinels(sample, columns), excerpt, modelled)


class Scanned(NamedTuple):
    cells: list[pl.DataFrame]  # those that come under no finding
    text_cells: list[pl.DataFrame]  # likewise
    unlisted_rows: list[pl.Series]  # those that a finding makes outliers
    affected_rows: dict[Topic, Affected]
    hashes: list[tuple[np.ndarray, Ints]]
    strays: dict[str, Strays]
    rows: int
    skipped: int


@dataclass(frozen=True)
class TableScan:
    """All that judges a piece of a table."""

    scanner: Scanner
    notations: Mapping[str, Notation]
    na: tuple[str, ...]
    peers: Peers | None = None  # None for rows that the scanner was not learned on

    def found(self, part: Part) -> tuple[Excerpt, pl.DataFrame, pl.DataFrame]:
        """With its suspect numbers, and the faults in its text."""
        excerpt = Excerpt.read(part, self.notations, self.na)
        cells = suspect_cells(self.scanner, excerpt.values, self.peers)
        return excerpt, cells, self.scanner.text.cells(excerpt)

    def scanned(self, part: Part, compared: Sequence[str]) -> Scanned:
        """Rows are repeats if they agree in the `compared` columns."""
        excerpt, cells, text = self.found(part)
        return Scanned(
            [cells.filter(pl.col("finding").is_null()).drop("finding", "alike_in")],
            [unshared(text.remove("common"))],
            [cells.filter(pl.col("finding").is_not_null() & MAKES_OUTLIER)["row"]],
            affected_rows(self.scanner, excerpt.values, cells, text),
            [row_hashes(excerpt, compared)],
            find_strays(excerpt.values),
            excerpt.values.height,
            len(part.skipped),
        )


def with_row_ids(cells: pl.DataFrame, dataset: Dataset, id_column: str | None) -> pl.DataFrame:
    rows = cells["row"].to_list()
    ids = {} if id_column is None else dataset.cells_at(id_column, sorted(set(rows)))
    return cells.insert_column(1, pl.Series("id", list(map(ids.get, rows)), pl.String))
