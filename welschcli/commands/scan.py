"""`scan`: the cells that are wrong, in any column."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from welschcli import progress
from welschcli.commands.results import ResultWithRows
from welschcli.commands.saving import Keeping, PastPeriods, kept
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.design.assignment import OWN_COLUMNS, asked_roles, find_id, named_as_labels
from welschcli.design.learn import warn_of_strays
from welschcli.design.outline import Outline
from welschcli.design.periods import asked_clock, period_column
from welschcli.engines.sums import add
from welschcli.errors import WelschError
from welschcli.notices import Notices, listed, quoted
from welschcli.options.kinds import comma_list
from welschcli.readers.names import find_columns
from welschcli.scanning.columns import REASONS
from welschcli.scanning.findings import Finding, findings_of
from welschcli.scanning.learning.learn import learn_scanner
from welschcli.scanning.pictures import ColumnPicture, column_pictures
from welschcli.scanning.rows import scanned_rows
from welschcli.scanning.scanner import CUTOFF
from welschcli.scanning.table import check_width, sampled_columns, scan_values, worst_first
from welschcli.settings import Batching, Role

LEFT_OUT = {"identifier": "identifier", "ignore": "excluded"}  # each role's reason


@dataclass(frozen=True)
class ScanSettings(Keeping):
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    id: str | None = None
    categorical: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    role: tuple[str, ...] = ()
    batching: Batching = field(default_factory=Batching)
    cutoff: float = CUTOFF
    top: int = 10
    pictures: bool = False

    def given(self, header: Sequence[str]) -> dict[str, Role]:
        """The roles that options settle."""
        given = asked_roles(self.role, self.categorical, self.numeric, header)
        given |= {name: "identifier" for name in [find_id(self.id, header)] if name}
        given |= dict.fromkeys(find_columns(self.exclude, header, "--exclude"), "ignore")
        for name in find_columns(self.columns, header, "--columns"):
            if given.get(name) in LEFT_OUT:
                raise WelschError(
                    f"{quoted(name)} cannot be both in --columns and left out. Drop one of them."
                )
        return given

    def read(self, header: Sequence[str]) -> list[str]:
        """The columns that are judged, serve as evidence or give the periods."""
        given, period = self.given(header), period_column(self.batching, header)[0]
        names = [n for n in header if n not in OWN_COLUMNS and given.get(n) not in LEFT_OUT]
        check_width(len(names), "Leave some out with --exclude, or split the table.")
        return list(dict.fromkeys(filter(None, [*names, period])))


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
    role: Role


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
    history: PastPeriods | None = field(repr=False)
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
    text = named_as_labels(settings.role, settings.categorical)
    numbers = (*settings.numeric, *comma_list(settings.numeric))
    return Needs(settings.read, text=text, id=settings.id, numbers=numbers)


def run(dataset: Dataset, settings: ScanSettings) -> ScanRecord:
    notices, id_column = dataset.notices(), find_id(settings.id, dataset.columns)
    outline, reasons = _outline(dataset, settings, notices)
    chosen = find_columns(settings.columns, dataset.columns, "--columns")
    columns, sample = sampled_columns(outline, chosen) if outline.notations else ([], None)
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
    reference, history = kept(outline, scanner, settings, notices)
    return ScanRecord(
        cutoff=settings.cutoff,
        engine=dataset.engine,
        row_counts=ScanCounts(dataset.rows, cells["row"].n_unique(), scanned.skipped),
        columns=tuple(
            ScannedColumn(
                name, reasons[name] is None, reasons[name], counts.get(name, 0), outline.roles[name]
            )
            for name in dataset.columns
            if name in reasons
        ),
        worst_cells=tuple(SuspectCell(*cell) for cell in cells.head(settings.top).rows()),
        findings=tuple(findings_of(scanner, scanned.affected_rows, dataset.rows)),
        history=history,
        warnings=tuple(notices.items),
        _cells=cells,
        _pictures=column_pictures(scanner, sample, cells, dataset) if settings.pictures else [],
        _rows=scanned_rows(dataset, scanner.notations, scanner),
        _reference=reference,
    )


def _outline(
    dataset: Dataset, settings: ScanSettings, notices: Notices
) -> tuple[Outline, dict[str, str | None]]:
    """With the reason for each column that is not read."""
    given, clock = settings.given(dataset.columns), asked_clock(dataset, settings.batching, notices)
    reasons: dict[str, str | None] = {n: LEFT_OUT[r] for n, r in given.items() if r in LEFT_OUT}
    chosen, notations = find_columns(settings.columns, dataset.columns, "--columns"), {}
    with dataset.typing(notices) as types:
        for name in settings.read(dataset.columns):
            kind, role = types.kind(name), given.get(name)
            if clock and name == clock.column:
                reasons[name] = "date"
            elif kind in ("empty", "unsupported"):
                reasons[name] = kind
            elif types.is_index(name) and role is None and name not in chosen:
                reasons[name] = given[name] = "identifier"
            elif role == "measure" and kind == "text" and not types.share(name, "number"):
                raise WelschError(f"--numeric needs numbers, and column {quoted(name)} has none.")
            else:
                if kind == "text" and role is None:
                    types.warn_if_mixed(name)
                if kind == "number" and name in chosen:
                    given.setdefault(name, "measure")
                kind = "number" if (role, kind) == ("measure", "text") else kind
                notations[name] = types.notation(name, "text" if role == "label" else kind)
    return Outline(dataset, notations, given, clock), reasons


def _check_judged(reasons: dict[str, str | None], chosen: list[str], notices: Notices) -> None:
    unjudged = [
        f"{quoted(name)} is {REASONS[why]}"
        for name in chosen or reasons
        if (why := reasons.get(name))
    ]
    if None not in reasons.values():
        raise WelschError(
            f"No column holds measurements to judge: {listed(unjudged, 4)}. If one should, check "
            "--decimal and --na, or name it in --numeric."
        )
    if chosen and unjudged:
        notices.warn("not-judged", f"Not all of --columns can be judged: {listed(unjudged, 4)}.")
