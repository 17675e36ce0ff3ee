"""The suspect numbers of a run of rows, as a table."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Ints
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.blame import suspects_in
from welschcli.scanning.detectors.hints import Cell, hints
from welschcli.scanning.detectors.peers import Peers
from welschcli.scanning.detectors.twins import with_copied_errors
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
# Any suspect makes its row an outlier, unless similar rows share its miss.
MAKES_OUTLIER = pl.col("finding").ne_missing("unusual-group")

# Some suspects, by the columns of their table. A frame for each model would be slow to make.
_Cells = dict[str, np.ndarray]


def suspect_cells(scanner: Scanner, values: Values, peers: Peers | None = None) -> pl.DataFrame:
    """By row, and within a row the worst first. Only a table's own rows have `peers`."""
    values = without_sentinels(values, scanner.columns)
    if not (groups := list(_by_column(scanner, values, peers))):
        return SCHEMA.to_frame()
    cells = pl.DataFrame([_joined(name, groups) for name in groups[0]])
    cells = cells.sort("row", -pl.col("z").abs(), "column")
    listed = cells["finding"].is_null()
    said = hints([Cell(*cell) for cell in cells.filter(listed).select(Cell._fields).iter_rows()])
    hint = pl.repeat(None, cells.height, dtype=pl.String, eager=True)
    hint = hint.scatter(listed.arg_true(), pl.Series(said, dtype=pl.String))
    return cells.with_columns(hint=hint).select(SCHEMA.names())


def _by_column(scanner: Scanner, values: Values, peers: Peers | None) -> Iterator[_Cells]:
    known = None
    if peers and scanner.models and (places := peers.places_of(values)) is not None:
        known = Judged.stacked(map(peers.fitted, scanner.models)).at(places)
    found = with_copied_errors(scanner, values, suspects_in(scanner, values, known))
    unblamed = values.unskipped()
    unblamed[found.at] = False
    suspect, rows = values.take(found.at).coded(), found.at + values.first_row

    def of_column(index: int) -> list[_Cells]:
        model, groups = scanner.models[index], []
        if (own := found.column == index).any():
            judged = Judged(found.z[own], found.fitted[own], found.noise[own])
            groups.append(_described(model, suspect.take(own), rows[own], judged, peers))
        if peers and 0 in model.column.point_masses:
            at, judged = contradicted_zeros(model, values, unblamed, peers)
            if len(at):
                groups.append(
                    _described(model, values.take(at), at + values.first_row, judged, None)
                )
        return groups

    chosen = [at for at, model in enumerate(scanner.models) if model.column.reason is None]
    return chain.from_iterable(each_of(values.height)(of_column, chosen))


def _described(
    model: ColumnModel, values: Values, rows: Ints, judged: Judged, peers: Peers | None
) -> _Cells:
    numbers, count = values.numbers[model.name], len(rows)
    alike: list[str | None] = [None] * count
    if peers:
        alike = peers.alike_in(model, values, rows, judged)
    # Company is no excuse for an impossible value, and only a label is for a repeated one.
    is_labelled = np.array([name in values.texts for name in alike])
    is_repeated = np.isin(numbers, model.repeated) & ~is_labelled
    is_alike = np.array([name is not None for name in alike])
    is_alike &= ~((numbers > model.column.ceiling) | is_repeated)
    covered = model.findings(numbers, judged, is_alike)
    if peers:
        is_of_group = peers.is_a_groups_value(model, numbers, judged.z)
        is_of_group &= (numbers <= model.column.ceiling) & ~covered["second-unit"]
        for code in ("many-suspects", "repeated-value"):
            covered[code] &= ~is_of_group
        covered["unusual-group"] = is_alike = is_alike | is_of_group
        alike = [name or model.name for name in alike]
    # The model has shown that it does not predict these.
    is_excused = is_alike & (np.abs(judged.z) < NOTABLE_CUTOFFS * model.model.cutoff)
    figures = (numbers, model.expected(judged), *model.bounds(judged), judged.z)
    first = np.argmax([*covered.values(), np.ones(count, bool)], axis=0)
    cells = dict(zip(FIGURES, figures, strict=True)) | {
        "row": rows,
        "column": np.full(count, model.name, object),
        "width": model.width(judged) * max(model.widening),
        "rarity": np.abs(model.margin.score(numbers)),
        "ceiling": np.full(count, model.column.ceiling),
        "finding": np.array([*covered, None])[first],
        "alike_in": np.where(is_alike, np.array(alike, object), np.array(None)),
    }
    return {name: column[~is_excused] for name, column in cells.items()}


def _joined(name: str, groups: list[_Cells]) -> pl.Series:
    cells = np.concatenate([group[name] for group in groups])
    if cells.dtype == object:
        return pl.Series(name, cells.tolist(), pl.String)
    return pl.Series(name, cells)
