"""The page for `scan`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from welschcli.commands.scan import ScanRecord
from welschcli.notices import counted, listed
from welschcli.render.parts import Grid
from welschcli.render.report import plots
from welschcli.render.report.canvas import GREY, label_axes, label_points, legend
from welschcli.render.report.common import history_sections
from welschcli.render.report.page import Page, Section, drawn
from welschcli.render.summaries import scan as content
from welschcli.render.text import figure, span
from welschcli.scanning.columns import REASONS
from welschcli.scanning.pictures import ColumnPicture
from welschcli.scanning.text import DETECTORS

ROWS_A_KIND = 25


def page(result: ScanRecord) -> Page:
    rows = [
        [
            c.column,
            f"{c.suspects + c.text_suspects:,}" if c.judged or c.text_suspects else "",
            REASONS[c.reason] if c.reason else "",
        ]
        for c in result.columns
    ]
    columns = Section(
        "Columns", Grid(["column", "suspects", "not judged as numbers"], rows, (0, 2))
    )
    return Page(
        "Scan for wrong cells",
        content.headline(result),
        [finding.message for finding in result.notable_findings],
        [
            *map(_column_section, result._pictures),
            *_text_sections(result),
            *history_sections(result.history),
            columns,
        ],
        {"suspect": f"|z| above {result.cutoff:g}", "engine": result.engine},
    )


def _text_sections(result: ScanRecord) -> Iterator[Section]:
    for (kind,), cells in result._text_cells.group_by("kind", maintain_order=True):
        shown = content.varied_text_cells(cells, ROWS_A_KIND)
        some = f", of which {len(shown)} are shown" if len(shown) < cells.height else ""
        note = f"{counted(cells.height, 'cell')}{some}. Each {DETECTORS[kind].fault}."
        yield Section(f"Text and dates: {kind}", content.text_grid(shown), note)


def _column_section(picture: ColumnPicture) -> Section:
    name, *others = picture.shown
    worst = picture.suspects.head(len(picture.cells)).to_dicts()
    ids = ["id"] if any(cell["id"] is not None for cell in worst) else []
    rows = [
        [
            str(cell["row"]),
            *(cell[key] or "" for key in ids),
            (own := picture.cells[cell["row"]])[name] or "",
            figure(cell["expected"]),
            span(cell["low"], cell["high"]),
            cell["hint"] or "",
            *(own[other] or "" for other in others),
        ]
        for cell in worst
    ]
    at = 1 + len(ids)
    headers = ["row", *ids, name, "expected", "usual range", "hint", *others]
    grid = Grid(headers, rows, (at + 3,), marked={(row, at) for row in range(len(rows))})
    shown = f", of which the worst {len(rows)} are shown" if len(rows) < picture.total else ""
    basis = f"by {listed(others, 10)}" if others else "on its own distribution"
    note = f"{counted(picture.total, 'suspect cell')}{shown}. It is judged {basis}."
    return Section(name, grid, note, drawn(_against_expected, picture))


def _against_expected(axes: Axes, picture: ColumnPicture) -> None:
    suspects = picture.suspects.select("expected", "value").to_numpy()
    x, y = np.r_[picture.expected, suspects[:, 0]], np.r_[picture.value, suspects[:, 1]]
    plots.scatter(axes, x, y, np.arange(len(x)) >= len(picture.value), ("sampled row", "suspect"))
    line = np.linspace(x.min(), x.max(), 200)
    axes.plot(line, line, color=GREY, lw=0.8, ls="--", zorder=1)
    across, up = plots.compress(axes, "x", x), plots.compress(axes, "y", y)
    label_axes(axes, f"expected{across}", f"{picture.column}{up}")
    legend(axes)
    rows = picture.suspects["row"].head(plots.LABELLED)
    label_points(axes, suspects[: len(rows)], list(map(str, rows)), suspects)
