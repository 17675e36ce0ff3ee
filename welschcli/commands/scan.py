"""`scan`: the cells that are wrong, in any column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from welschcli import progress, workers
from welschcli.commands.keeping import Keeping, PastPeriods, keep_scorer
from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import confirm
from welschcli.design.assignment import OWN_COLUMNS, asked_roles, find_id, named_as_labels
from welschcli.design.outline import Outline
from welschcli.design.periods import asked_clock, period_column
from welschcli.design.profile import warn_of_strays
from welschcli.design.screening import warn_of_unread
from welschcli.errors import WelschError
from welschcli.estimator.rows.pieces import add
from welschcli.notices import Notice, Notices, counted, listed, quoted
from welschcli.options.kinds import comma_list
from welschcli.readers.names import find_columns
from welschcli.scanning.column_model import CUTOFF
from welschcli.scanning.columns import LEAST_ROWS, REASONS, without_sentinels
from welschcli.scanning.detectors.duplicates import comparable, repeated_rows
from welschcli.scanning.detectors.peers import Peers
from welschcli.scanning.findings import Affected, Finding, findings_of
from welschcli.scanning.learning.later import for_later_periods
from welschcli.scanning.learning.learn import learn_scanner
from welschcli.scanning.pictures import ColumnPicture, column_pictures
from welschcli.scanning.rows import scanned_rows
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.table import Sampled, TableScan, check_width, sampled_columns, with_row_ids
from welschcli.scanning.text import TextCell, TextScanner, surest_first
from welschcli.settings import Batching, Role

if TYPE_CHECKING:
    from welschcli.gate.scorers.base import Scorer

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
    filtered: int = 0


@dataclass(frozen=True)
class ScannedColumn:
    column: str
    judged: bool
    reason: str | None
    suspects: int
    role: Role
    text_suspects: int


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
    surest_text_cells: tuple[TextCell, ...] = field(repr=False)
    findings: tuple[Finding, ...] = field(repr=False)
    history: PastPeriods | None = field(repr=False)
    _cells: pl.DataFrame = field(repr=False, compare=False)
    _text_cells: pl.DataFrame = field(repr=False, compare=False)
    _pictures: list[ColumnPicture] = field(repr=False, compare=False)

    @property
    def cells(self) -> pl.DataFrame:
        """Every suspect number, the worst first."""
        return self._cells.clone()

    @property
    def text_cells(self) -> pl.DataFrame:
        """Every fault in text or in a date, the surest first."""
        return self._text_cells.clone()

    @property
    def notable_findings(self) -> list[Finding]:
        """The findings that someone would act on."""
        return [finding for finding in self.findings if finding.notable]

    def table(self) -> pl.DataFrame:
        return self.cells

    def beyond_table(self) -> Notice | None:
        others = []
        if count := self._text_cells.height:
            others.append(f"{counted(count, 'fault')} in text or dates (see --text-cells FILE)")
        if count := len(self.notable_findings):
            others.append(f"{counted(count, 'finding')} (see the summary, or --format json)")
        message = f"This table has only the suspect numbers, and leaves out {' and '.join(others)}."
        return Notice("not-in-table", message) if others else None

    def to_dict(self) -> dict[str, Any]:
        keys = {"worst_cells": "cells", "surest_text_cells": "text_cells"}
        return {keys.get(key, key): item for key, item in super().to_dict().items()}


SETTINGS, RESULT = ScanSettings, ScanRecord


def needs(settings: ScanSettings) -> Needs:
    text = named_as_labels(settings.role, settings.categorical)
    numbers = (*settings.numeric, *comma_list(settings.numeric))
    return Needs(settings.read, text=text, id=settings.id, numbers=numbers)


def run(dataset: Dataset, settings: ScanSettings) -> ScanRecord:
    notices, id_column = dataset.notices(), find_id(settings.id, dataset.columns)
    outline, reasons = _outline(dataset, settings, notices)
    chosen = find_columns(settings.columns, dataset.columns, "--columns")
    if not outline.notations:
        raise _nothing_to_judge(reasons, chosen)
    # Rows are repeats only if they agree in their ids and periods too. A saved index is no id.
    ids = [name for name, role in settings.given(dataset.columns).items() if role == "identifier"]
    period = outline.clock.column if outline.clock else None
    unread = [
        name for name in dict.fromkeys([*ids, period]) if name and name not in outline.notations
    ]
    sampled = sampled_columns(outline, chosen, unread)
    reasons |= {column.name: column.reason for column in sampled.columns}
    idle = {name for name, why in reasons.items() if why in ("constant", "few-rows", "empty")}
    confirm(notation for name, notation in outline.notations.items() if name not in idle)
    unasked = (name for name in outline.notations if name not in outline.given)
    warn_of_unread(
        dataset, (name for name in unasked if reasons.get(name) == "identifier"), notices
    )
    scan = _learned(outline, sampled, reasons, chosen, settings.cutoff, notices)
    scanner, sample, compared = scan.scanner, sampled.values, [*outline.notations, *unread]

    scanned = None
    _report_judged(0, dataset.rows_read)
    for piece in dataset.parts.map(lambda part: scan.scanned(part, compared)):
        scanned = add(scanned, piece)
        _report_judged(scanned.rows, dataset.rows_read)
    assert scanned is not None
    warn_of_strays(scanned.strays, notices)
    if sample.height < dataset.rows - scanned.skipped:
        notices.note(
            "sampled",
            f"Modelled the columns on a sample of {sample.height:,} rows, and judged every row.",
        )
    cells = pl.concat(scanned.cells).sort(-pl.col("z").abs(), "row", "column")
    cells = with_row_ids(cells, dataset, id_column)
    text = with_row_ids(surest_first(pl.concat(scanned.text_cells)), dataset, id_column)
    counts, in_text = (dict(found["column"].value_counts().rows()) for found in (cells, text))
    hashes, rows = map(np.concatenate, zip(*scanned.hashes, strict=True))
    # A column that others fix makes a match no less likely.
    free = sorted(set(compared) - scanner.derived) or compared
    repeats = Affected.of(repeated_rows(hashes, rows, comparable(sampled.excerpt, free)))
    to_keep = (
        for_later_periods(scanner, sample, outline.sample, notices) if outline.clock else scanner
    )
    reference, history = keep_scorer(outline, partial(_as_scorer, to_keep), settings, notices)
    return ScanRecord(
        cutoff=settings.cutoff,
        engine=dataset.engine,
        row_counts=ScanCounts(
            read=dataset.rows_read,
            suspect=pl.concat([cells["row"], text["row"], *scanned.unlisted_rows]).n_unique(),
            skipped=scanned.skipped,
            filtered=dataset.filtered,
        ),
        columns=tuple(
            ScannedColumn(
                name,
                reasons[name] is None,
                reasons[name],
                counts.get(name, 0),
                outline.roles[name],
                in_text.get(name, 0),
            )
            for name in dataset.columns
            if name in reasons
        ),
        worst_cells=tuple(SuspectCell(*cell) for cell in cells.head(settings.top).rows()),
        surest_text_cells=tuple(TextCell(*cell) for cell in text.head(settings.top).rows()),
        findings=tuple(findings_of(scanner, scanned.affected_rows, repeats, dataset.rows)),
        history=history,
        warnings=tuple(notices.items),
        _cells=cells,
        _text_cells=text,
        _pictures=column_pictures(scanner, sample, cells, dataset) if settings.pictures else [],
        _rows=scanned_rows(dataset, scan.notations, scanner, scan.peers),
        _reference=reference,
    )


def _report_judged(done: int, rows: int) -> None:
    progress.report(f"Judging the cells, with {counted(rows - done, 'row')} left", done / rows)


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
                notations[name] = types.provisional(name, "text" if role == "label" else kind)
    return Outline(dataset, notations, given, clock, by_contents=True), reasons


def _learned(
    outline: Outline,
    sampled: Sampled,
    reasons: dict[str, str | None],
    chosen: list[str],
    cutoff: float,
    notices: Notices,
) -> TableScan:
    (columns, sample, excerpt, modelled), dataset = sampled, outline.dataset
    read = {column.name for column in columns if column.notation.kind != "number"}
    if None not in reasons.values():
        if sample.height < LEAST_ROWS or not read.intersection(chosen or read):
            raise _nothing_to_judge(reasons, chosen)
        if not chosen:
            message = "No column holds measurements, so only text, dates and repeats were judged."
            notices.note("not-judged", message)
    if unjudged := _unjudged(reasons, [name for name in chosen if name not in read]):
        notices.warn("not-judged", f"Not all of --columns can be judged: {unjudged}.")

    with workers.pool(learn_scanner.__module__) as pool:
        over_time = outline.clock is not None
        reading = pool.offer(
            partial(TextScanner.learn, excerpt, columns, chosen, over_time=over_time)
        )
        peers = Peers(without_sentinels(excerpt.values, columns).coded(), excerpt.rows)
        scanner = learn_scanner(
            columns, sample, dataset, cutoff, lambda model: peers.fitted(model).at(modelled)
        )
        progress.report("Reading the text")
        scanner = replace(scanner, text=(text := reading.result()))
        pool.close()  # The pass over the rows may need their memory.
    # Text that hardly repeats is only hashed, which is much quicker than reading it.
    used = {*scanner.notations, *text.columns}
    notations = {n: way for n, way in outline.notations.items() if n in used or way.kind != "text"}
    peers = replace(peers, sample=peers.sample.select(notations))
    return TableScan(scanner, notations, dataset.na, peers)


def _unjudged(reasons: dict[str, str | None], names: Iterable[str]) -> str:
    return listed((f"{quoted(n)} is {REASONS[why]}" for n in names if (why := reasons.get(n))), 4)


def _nothing_to_judge(reasons: dict[str, str | None], chosen: list[str]) -> WelschError:
    return WelschError(
        f"No column holds measurements to judge: {_unjudged(reasons, chosen or reasons)}. If one "
        "should, check --decimal and --na, or name it in --numeric."
    )


def _as_scorer(scanner: Scanner) -> "Scorer":
    from welschcli.gate.scorers.scan import ScanScorer  # A plain scan does not wait for the gate.

    return ScanScorer(scanner.for_new_rows())
