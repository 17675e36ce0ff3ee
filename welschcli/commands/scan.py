"""`scan`: the cells that are wrong, in any column."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from welschcli import progress
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.values import Notation
from welschcli.design.assignment import OWN_COLUMNS, find_id
from welschcli.design.learn import warn_of_strays
from welschcli.engines.sums import add
from welschcli.errors import WelschError
from welschcli.notices import Notices, listed, quoted
from welschcli.options.kinds import comma_list
from welschcli.readers.names import find_columns
from welschcli.scanning.columns import REASONS
from welschcli.scanning.findings import Finding, findings_of
from welschcli.scanning.held_out import with_baselines
from welschcli.scanning.learning.learn import learn_scanner
from welschcli.scanning.pictures import ColumnPicture, column_pictures
from welschcli.scanning.rows import scanned_rows
from welschcli.scanning.scanner import CUTOFF
from welschcli.scanning.table import check_width, sampled_columns, scan_values, worst_first


@dataclass(frozen=True)
class ScanSettings:
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    id: str | None = None
    categorical: tuple[str, ...] = ()
    cutoff: float = CUTOFF
    top: int = 10
    pictures: bool = False
    keeps_model: bool = False
    saves_model: bool = False

    def read(self, header: Sequence[str]) -> list[str]:
        """The columns that are judged or serve as evidence."""
        left_out = {*find_columns(self.exclude, header, "--exclude"), find_id(self.id, header)}
        for name in left_out.intersection(find_columns(self.columns, header, "--columns")):
            raise WelschError(
                f"{quoted(str(name))} cannot be both in --columns and left out. Drop one of them."
            )
        names = [name for name in header if name not in left_out | OWN_COLUMNS]
        check_width(len(names), "Leave some out with --exclude, or split the table.")
        return names


@dataclass(frozen=True)
class ScanCounts:
    read: int
    suspect: int
    skipped: int


@dataclass(frozen=True)
class ScannedColumn:
    column: str
    judged: bool
    reason: str | None
    suspects: int


@dataclass(frozen=True)
class SuspectCell:
    row: int
    id: str | None
    column: str
    value: float
    expected: float
    low: float
    high: float
    z: float
    hint: str | None


@dataclass(frozen=True, kw_only=True)
class ScanRecord(ResultWithRows):
    command = "scan"
    main_table = "cells"
    has_model = True

    cutoff: float
    engine: str
    row_counts: ScanCounts
    columns: tuple[ScannedColumn, ...] = field(repr=False)
    worst_cells: tuple[SuspectCell, ...] = field(repr=False)
    findings: tuple[Finding, ...] = field(repr=False)
    _cells: pl.DataFrame = field(repr=False, compare=False)
    _pictures: list[ColumnPicture] = field(repr=False, compare=False)

    @property
    def cells(self) -> pl.DataFrame:
        """Every suspect cell, the worst first."""
        return self._cells.clone()

    def table(self) -> pl.DataFrame:
        return self.cells

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        return {"cells" if key == "worst_cells" else key: item for key, item in document.items()}


SETTINGS, RESULT = ScanSettings, ScanRecord


def needs(settings: ScanSettings) -> Needs:
    text = (*settings.categorical, *comma_list(settings.categorical))
    return Needs(settings.read, text=text, id=settings.id)


def run(dataset: Dataset, settings: ScanSettings) -> ScanRecord:
    notices, id_column = dataset.notices(), find_id(settings.id, dataset.columns)
    notations, reasons = _notations(dataset, settings, notices)
    chosen = find_columns(settings.columns, dataset.columns, "--columns")
    columns, sample = sampled_columns(dataset, notations, chosen) if notations else ([], None)
    reasons |= {column.name: column.reason for column in columns}
    _check_judged(reasons, chosen, notices)
    assert sample is not None
    scanner = learn_scanner(columns, sample, dataset, settings.cutoff)

    scanned, done = None, 0
    for piece in dataset.values(scanner.notations).map(lambda values: scan_values(scanner, values)):
        scanned, done = add(scanned, piece), done + piece.rows
        progress.report("Judging the cells", done / dataset.rows)
    assert scanned is not None
    warn_of_strays(scanned.strays, notices)
    if sample.height < dataset.rows - scanned.skipped:
        notices.note(
            "sampled",
            f"Modelled the columns on a sample of {sample.height:,} rows, and judged every row.",
        )
    cells = worst_first(scanned.cells, dataset, id_column)
    counts = dict(cells["column"].value_counts().rows())
    wants_model = settings.keeps_model or settings.saves_model
    return ScanRecord(
        cutoff=settings.cutoff,
        engine=dataset.engine,
        row_counts=ScanCounts(dataset.rows, cells["row"].n_unique(), scanned.skipped),
        columns=tuple(
            ScannedColumn(name, reasons[name] is None, reasons[name], counts.get(name, 0))
            for name in dataset.columns
            if name in reasons
        ),
        worst_cells=tuple(SuspectCell(*cell) for cell in cells.head(settings.top).rows()),
        findings=tuple(findings_of(scanner, scanned.affected_rows, dataset.rows)),
        warnings=tuple(notices.items),
        _cells=cells,
        _pictures=column_pictures(scanner, sample, cells, dataset) if settings.pictures else [],
        _rows=scanned_rows(dataset, scanner.notations, scanner),
        _model=with_baselines(scanner, sample) if wants_model else None,
    )


def _notations(
    dataset: Dataset, settings: ScanSettings, notices: Notices
) -> tuple[dict[str, Notation], dict[str, str | None]]:
    """How to read each column; and for those that are not read, why."""
    names = settings.read(dataset.columns)
    reasons: dict[str, str | None] = dict.fromkeys(set(dataset.columns) - OWN_COLUMNS, "excluded")
    if id_column := find_id(settings.id, dataset.columns):
        reasons[id_column] = "identifier"
    categorical = find_columns(settings.categorical, dataset.columns, "--categorical")
    chosen, notations = find_columns(settings.columns, dataset.columns, "--columns"), {}
    with dataset.typing(notices) as types:
        for name in names:
            if (kind := types.kind(name)) in ("empty", "unsupported"):
                reasons[name] = kind
                continue
            if types.is_index(name) and name not in (*categorical, *chosen):
                reasons[name] = "identifier"
                continue
            if kind == "text" and name not in categorical:
                types.warn_if_mixed(name)
            notations[name] = types.notation(name, "text" if name in categorical else kind)
    return notations, reasons


def _check_judged(reasons: dict[str, str | None], chosen: list[str], notices: Notices) -> None:
    unjudged = [
        f"{quoted(name)} is {REASONS[why]}"
        for name in chosen or reasons
        if (why := reasons.get(name))
    ]
    if None not in reasons.values():
        raise WelschError(
            f"No column holds measurements to judge: {listed(unjudged, 4)}. If one should, check "
            "--decimal and --na, or name it in --columns."
        )
    if chosen and unjudged:
        notices.warn("not-judged", f"Not all of --columns can be judged: {listed(unjudged, 4)}.")
