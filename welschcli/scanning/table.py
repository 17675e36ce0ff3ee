"""From a dataset to its scanner, and the one pass that judges all its cells."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Values
from welschcli.design.outline import Outline
from welschcli.design.profile import Strays, drawn_rows, find_strays
from welschcli.errors import WelschError
from welschcli.scanning.columns import Column, describe, without_sentinels
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.findings import Affected, Key, affected_rows
from welschcli.scanning.scanner import Scanner

# A wide table has a shorter sample.
SAMPLE_ROWS, SAMPLE_CELLS, LEAST_SAMPLE_ROWS = 5_000, 400_000, 2_500
MOST_COLUMNS = 500


def check_width(count: int, remedy: str) -> None:
    if count > MOST_COLUMNS:
        raise WelschError(
            f"The table has {count:,} columns, and cells can be judged among at most "
            f"{MOST_COLUMNS}. {remedy}"
        )


def sampled_columns(outline: Outline, chosen: Collection[str] = ()) -> tuple[list[Column], Values]:
    """What each column is, and the sample that shows it, without its sentinels."""
    progress.report("Sampling")
    dataset, notations = outline.dataset, outline.notations
    size = min(max(SAMPLE_CELLS // len(notations), LEAST_SAMPLE_ROWS), SAMPLE_ROWS)
    share = 1.0 if dataset.rows <= 1.2 * size else size / dataset.rows

    def draw(piece: Values) -> Values:
        return piece.take(drawn_rows(piece, share, 4) & piece.unskipped())

    sample = Values.join(list(dataset.values(notations).map(draw)))
    columns = [describe(name, outline, sample) for name in notations]
    if chosen:
        columns = [
            column
            if column.reason or column.name in chosen
            else replace(column, reason="not-chosen")
            for column in columns
        ]
    return columns, without_sentinels(sample, columns)


class Scanned(NamedTuple):
    cells: list[pl.DataFrame]  # those that come under no finding
    affected_rows: dict[Key, Affected]
    strays: dict[str, Strays]
    rows: int
    skipped: int


def scan_values(scanner: Scanner, values: Values) -> Scanned:
    cells = suspect_cells(scanner, values)
    listed = cells.filter(pl.col("finding").is_null()).drop("finding")
    return Scanned(
        [listed],
        affected_rows(scanner, values, cells),
        find_strays(values),
        values.height,
        len(values.skipped),
    )


def worst_first(
    frames: Sequence[pl.DataFrame], dataset: Dataset, id_column: str | None
) -> pl.DataFrame:
    """One table of cells, with each row's id."""
    cells = pl.concat(frames).sort(-pl.col("z").abs(), "row", "column")
    rows = cells["row"].to_list()
    ids = {} if id_column is None else dataset.cells_at(id_column, sorted(set(rows)))
    return cells.insert_column(1, pl.Series("id", list(map(ids.get, rows)), pl.String))
