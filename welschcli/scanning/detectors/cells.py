"""The suspect cells of a run of rows, as a table."""

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.blame import suspects_in
from welschcli.scanning.detectors.hints import Cell, hints
from welschcli.scanning.scanner import Judged, Scanner

FIGURES = ("value", "expected", "low", "high", "z")
# `finding` is the code of a finding about the whole column that the cell comes under.
SCHEMA = pl.Schema(
    {"row": pl.Int64, "column": pl.String}
    | dict.fromkeys(FIGURES, pl.Float64)
    | dict.fromkeys(("hint", "finding"), pl.String)
)


def suspect_cells(scanner: Scanner, values: Values) -> pl.DataFrame:
    """By row, and within a row the worst first."""
    values = without_sentinels(values, scanner.columns)
    found, frames = suspects_in(scanner, values), []
    for index in np.unique(found.column):
        model, own = scanner.models[index], found.column == index
        if model.column.reason is not None:
            continue
        numbers = values.numbers[model.name][found.at[own]]
        judged = Judged(found.z[own], found.fitted[own], found.noise[own])
        low, high = model.bounds(numbers, judged)
        covered = model.findings(numbers, judged)
        finding = pl.coalesce(
            pl.when(pl.Series(rows)).then(pl.lit(code)) for code, rows in covered.items()
        )
        figures = (numbers, model.restore(judged.fitted), low, high, judged.z)
        frame = pl.DataFrame(
            {"row": found.at[own] + values.first_row, **dict(zip(FIGURES, figures, strict=True))}
        )
        frames.append(
            frame.with_columns(
                column=pl.lit(model.name),
                width=model.width(judged) * max(model.widening),
                finding=finding,
            )
        )
    if not frames:
        return SCHEMA.to_frame()
    cells = pl.concat(frames).sort("row", -pl.col("z").abs(), "column")
    listed = cells["finding"].is_null()
    said = hints([Cell(*cell) for cell in cells.filter(listed).select(Cell._fields).iter_rows()])
    hint = pl.repeat(None, cells.height, dtype=pl.String, eager=True)
    hint = hint.scatter(listed.arg_true(), pl.Series(said, dtype=pl.String))
    return cells.with_columns(hint=hint).select(SCHEMA.names())
