"""The summary of `scan`."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from welschcli.commands.scan import ScanRecord, SuspectCell
from welschcli.notices import counted, listed, named, plural, quoted
from welschcli.render.parts import BLANK, Grid, Heading, Line, Parts
from welschcli.render.summaries.common import history_parts
from welschcli.render.text import as_read, figure, percent, score, short_hint, span
from welschcli.scanning.columns import REASONS
from welschcli.scanning.text import TextCell

MOST_FINDINGS = 6
LONGEST_TEXT = 40


def summary(result: ScanRecord) -> Parts:
    yield Line(headline(result), "headline")
    if findings := finding_sentences(result):
        aside = f"(the first {MOST_FINDINGS}; --format json has all)"
        yield Heading("Findings", aside if len(findings) > MOST_FINDINGS else "")
        yield from map(Line, findings[:MOST_FINDINGS])
    if shown := result.worst_cells:
        aside = f"({len(shown)} of {result._cells.height:,}; --cells FILE writes all)"
        yield Heading("Worst cells", aside if len(shown) < result._cells.height else "")
        yield cell_grid(shown)
    if varied := varied_text_cells(result._text_cells, len(result.surest_text_cells)):
        kinds = result._text_cells["kind"].value_counts().sort("count", "kind", descending=True)
        counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.rows())
        is_all = len(varied) == result._text_cells.height
        yield Heading(
            "Text and dates", "" if is_all else f"({counts}; --text-cells FILE writes all)"
        )
        yield text_grid(varied)
    yield from history_parts(result.history)
    yield BLANK
    yield from (Line(sentence, "aside") for sentence in column_sentences(result))


def headline(result: ScanRecord) -> str:
    counts, cells = result.row_counts, result._cells.height + result._text_cells.height
    rows = counts.read - counts.filtered
    findings = counted(len(result.notable_findings), "finding") if result.notable_findings else ""
    filtered = f", {counts.filtered:,} filtered" if counts.filtered else ""
    share = f"{counts.suspect:,} of {counted(rows, 'row')} ({percent(counts.suspect / rows)})"
    with_cells = pl.concat([result._cells["row"], result._text_cells["row"]]).n_unique()
    if counts.suspect > with_cells:  # Some rows are suspect only under a finding.
        causes = [counted(cells, "suspect cell"), findings] if cells else [findings]
        return f"{share} are suspect{filtered}: {' and '.join(causes)}"
    line = f"No suspect cell in {counted(rows, 'row')}"
    if cells:
        line = f"{counted(cells, 'suspect cell')} in {share}"
    return line + filtered + (f", and {findings}" if findings else "")


def finding_sentences(result: ScanRecord) -> list[str]:
    """One code for "missing" often runs through a whole file, so it is told of once."""
    findings = result.notable_findings
    coded = [finding for finding in findings if finding.code == "sentinel"]
    if len(coded) < 3:
        return [finding.message for finding in findings]
    others = named((finding.column for finding in coded[1:]), 3)
    rest = [finding.message for finding in findings if finding.code != "sentinel"]
    return [f"{coded[0].message} There are such codes in {others} too.", *rest]


def column_sentences(result: ScanRecord) -> list[str]:
    judged = sorted((c for c in result.columns if c.judged), key=lambda c: -c.suspects)
    names = [f"{c.column} ({c.suspects:,})" if c.suspects else c.column for c in judged]
    by_reason = defaultdict(list)
    for column in result.columns:
        if column.reason:
            by_reason[column.reason].append(column.column)
    others = "; ".join(f"{listed(found, 3)} ({REASONS[why]})" for why, found in by_reason.items())
    said = [f"Judged {len(judged)} {plural('column', len(judged))}: {listed(names)}."] * bool(
        judged
    )
    return said + ([f"Not judged as numbers: {others}."] if others else [])


def varied_text_cells(cells: pl.DataFrame, most: int) -> list[TextCell]:
    """Kinds take turns, and so do the columns of a kind and the values of a column. Those that are
    shown are then grouped by kind."""
    ranked = cells.with_row_index().with_columns(first=pl.col("index").min().over("kind"))
    for by in (["kind", "column", "value"], ["kind", "column"], ["kind"]):
        ranked = ranked.sort(pl.int_range(pl.len()).over(by), maintain_order=True)
    shown = ranked.head(most).sort("first", "index").select(cells.columns)
    return [TextCell(*cell) for cell in shown.rows()]


def text_grid(cells: Sequence[TextCell]) -> Grid:
    ids = ["id"] if any(cell.id is not None for cell in cells) else []
    keys = ["key"] if any(cell.key is not None for cell in cells) else []
    rows = [
        [
            str(cell.row),
            *(cell.id or "" for _ in ids),
            cell.column,
            cell.kind,
            _as_typed(cell.value),
            "" if cell.expected is None else _as_typed(cell.expected),
            *(cell.key or "" for _ in keys),
        ]
        for cell in cells
    ]
    headers = ["row", *ids, "column", "kind", "value", "expected", *keys]
    return Grid(headers, rows, tuple(range(1, len(headers))))


def _as_typed(text: str) -> str:
    """Quote a cell, so that spaces at its ends show, and spell out any invisible characters."""
    shown = (ascii(mark)[1:-1] if unicodedata.category(mark) == "Cf" else mark for mark in text)
    return quoted("".join(shown), LONGEST_TEXT)


def cell_grid(cells: Sequence[SuspectCell]) -> Grid:
    headers = ["row", "id", "column", "value", "expected", "z", "looks like", "usual range"]
    rows = [
        [
            str(cell.row),
            cell.id or "",
            cell.column,
            as_read(cell.value),
            figure(cell.expected),
            score(cell.z),
            short_hint(cell.hint),
            span(cell.low, cell.high),
        ]
        for cell in cells
    ]
    if any(cell.id is not None for cell in cells):
        return Grid(headers, rows, (1, 2, 6), dispensable=(-1,))
    return Grid(
        [headers[0], *headers[2:]], [[row[0], *row[2:]] for row in rows], (1, 5), dispensable=(-1,)
    )
