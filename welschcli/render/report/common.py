"""What the pages of `fit` and `check` share."""

from dataclasses import replace

from welschcli.commands.check import CheckResult
from welschcli.commands.fit import FitRecord
from welschcli.model.flags import ExplainedOutlier
from welschcli.model.pictures import Points
from welschcli.render.parts import Grid
from welschcli.render.report import plots
from welschcli.render.report.page import Page, Section
from welschcli.render.summaries.common import outlier_grid


def _thinning(points: Points) -> str:
    if len(points.row) == points.of:
        return ""
    return (
        f"The plots are thinned: they show a random sample of {points.sampled.sum():,} of the "
        f"{points.of:,} rows, and the worst outliers besides. Counts and tables cover all rows."
    )


def worst_rows(result: FitRecord | CheckResult, fitted: str) -> list[Section]:
    total, shown = result.row_counts.outliers, result._worst
    note = f"The {len(shown)} worst of {total:,}. --rows FILE writes every row."
    note = note if len(shown) < total else ""
    return (
        [Section("Worst rows", _with_cells(outlier_grid(shown, fitted), result), note)]
        if shown
        else []
    )


def _with_cells(grid: Grid, result: FitRecord | CheckResult) -> Grid:
    """Each row goes on with its own cells. A suspect one is marked."""
    names = list(next(iter(result._worst_cells.values()), ()))
    rows, marked = [], set()
    for at, (row, outlier) in enumerate(zip(grid.rows, result._worst, strict=True)):
        cells = result._worst_cells.get(outlier.row, {})
        rows.append([*row, *(cells.get(name) or "" for name in names)])
        if isinstance(outlier, ExplainedOutlier) and outlier.suspect.column in cells:
            marked.add((at, len(row) + names.index(outlier.suspect.column)))
    return replace(grid, headers=[*grid.headers, *names], rows=rows, marked=marked)


def plot_residuals(built: Page, points: Points, result: FitRecord | CheckResult) -> None:
    built.thinning = _thinning(points)
    caption = (
        "A row is flagged beyond its limit, in green. The worst carry their row numbers. A funnel "
        "that the limits do not follow means uneven spread; a bend, a missing term."
    )
    built.plot(
        "Residuals against fitted values",
        caption,
        plots.residuals,
        points,
        str(result.target),
        result._worst,
    )
