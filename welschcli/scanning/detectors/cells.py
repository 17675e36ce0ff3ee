"""The suspect numbers of a run of rows, as a table."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.block import Ints
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.blame import suspects_in
from welschcli.scanning.detectors.hints import Cell, hints
from welschcli.scanning.detectors.peers import Peers
from welschcli.scanning.detectors.zeros import contradicted_zeros
from welschcli.scanning.scanner import Scanner
from welschcli.threads import each_of

FIGURES = ("value", "expected", "low", "high", "z")
# `finding` is the code of a finding about the whole column that the cell comes under, and
# `alike_in` the column in which it is like the others of an "unusual-group".
SCHEMA = pl.Schema(
    {"row": pl.Int64, "column": pl.String}
    | dict.fromkeys(FIGURES, pl.Float64)
    | dict.fromkeys(("hint", "finding", "alike_in"), pl.String)
)
# Misses that similar rows share are worth a finding from so many cutoffs out.
NOTABLE_CUTOFFS = 3


def suspect_cells(scanner: Scanner, values: Values, peers: Peers | None = None) -> pl.DataFrame:
    """By row, and within a row the worst first. Only a table's own rows have `peers`."""
    values = without_sentinels(values, scanner.columns)
    if not (frames := list(_by_column(scanner, values, peers))):
        return SCHEMA.to_frame()
    cells = pl.concat(frames, how="diagonal").sort("row", -pl.col("z").abs(), "column")
    cells = cells.remove("is_excused")
    listed = cells["finding"].is_null()
    said = hints([Cell(*cell) for cell in cells.filter(listed).select(Cell._fields).iter_rows()])
    hint = pl.repeat(None, cells.height, dtype=pl.String, eager=True)
    hint = hint.scatter(listed.arg_true(), pl.Series(said, dtype=pl.String))
    return cells.with_columns(hint=hint).select(SCHEMA.names())


def _by_column(scanner: Scanner, values: Values, peers: Peers | None) -> Iterator[pl.DataFrame]:
    known = None
    if peers and scanner.models and peers.are(values):
        known = Judged.stacked(map(peers.fitted, scanner.models))
    found, unblamed = suspects_in(scanner, values, known), values.unskipped()
    unblamed[found.at] = False
    suspect, rows = values.take(found.at).coded(), found.at + values.first_row

    def of_column(index: int) -> list[pl.DataFrame]:
        model, frames = scanner.models[index], []
        if (own := found.column == index).any():
            judged = Judged(found.z[own], found.fitted[own], found.noise[own])
            frames.append(_described(model, suspect.take(own), rows[own], judged, peers))
        if peers and 0 in model.column.piles:
            at, judged = contradicted_zeros(model, values, unblamed, peers)
            if len(at):
                frames.append(
                    _described(model, values.take(at), at + values.first_row, judged, None)
                )
        return frames

    chosen = [at for at, model in enumerate(scanner.models) if model.column.reason is None]
    return chain.from_iterable(each_of(values.height)(of_column, chosen))


def _described(
    model: ColumnModel, values: Values, rows: Ints, judged: Judged, peers: Peers | None
) -> pl.DataFrame:
    numbers = values.numbers[model.name]
    expected, width = model.expected(judged), model.width(judged) * max(model.widening)
    alike = pl.repeat(None, len(rows), dtype=pl.String, eager=True)
    if peers:
        alike = peers.alike_in(model, values, rows, judged)
        # Company is no excuse for an impossible value, and only a label is for a repeated one.
        is_labelled = alike.is_in(list(values.texts)).fill_null(False).to_numpy()
        is_repeated = np.isin(numbers, model.repeated) & ~is_labelled
        alike = alike.set(pl.Series((numbers > model.column.ceiling) | is_repeated), None)
    covered = model.findings(numbers, judged, alike.is_not_null().to_numpy())
    finding = pl.coalesce(
        pl.when(pl.Series(cells)).then(pl.lit(code)) for code, cells in covered.items()
    )
    # The model has shown that it does not predict these. Nor does any line predict a calendar.
    is_excused = covered["unusual-group"] & (
        np.abs(judged.z) < NOTABLE_CUTOFFS * model.model.cutoff
    )
    if model.column.role == "time":
        is_excused = covered["unusual-group"] | covered["many-suspects"]
    figures = (numbers, expected, *model.bounds(judged), judged.z)
    return pl.DataFrame({"row": rows, **dict(zip(FIGURES, figures, strict=True))}).with_columns(
        column=pl.lit(model.name),
        width=width,
        rarity=np.abs(model.margin.score(numbers)),
        ceiling=model.column.ceiling,
        finding=finding,
        alike_in=alike,
        is_excused=is_excused,
    )
