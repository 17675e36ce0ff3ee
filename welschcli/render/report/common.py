"""What the pages of `fit` and `check` share."""

from dataclasses import replace

from welschcli.commands.check import CheckResult
from welschcli.commands.fit import FitRecord
from welschcli.commands.keeping import PastPeriods
from welschcli.model.flags import ExplainedOutlier
from welschcli.model.plots.pictures import Points
from welschcli.render.parts import Grid
from welschcli.render.report import plots
from welschcli.render.report.page import Gallery, Section
from welschcli.render.summaries.common import history_sentence, left_out_grid, outlier_grid


def _thinning(points: Points) -> str:
    if len(points.row) == points.of:
        return ""
    return (
        f"The plots are thinned: they show a random sample of {points.sampled.sum():,} of the "
        f"{points.of:,} rows, and the worst outliers besides. Counts and tables cover all rows."
    )


def history_sections(history: PastPeriods | None) -> list[Section]:
    if history is None or not history.left_out:
        return []
    return [Section("Periods left out", left_out_grid(history.left_out), history_sentence(history))]


def worst_rows(result: FitRecord | CheckResult, fitted: str) -> list[Section]:
    total, shown = result.row_counts.outliers, result._worst
    if not shown:
        return []
    note = "Worst first, each with its own cells."
    if len(shown) < total:
        note = f"The {len(shown)} worst of {total:,}, with their cells. --rows FILE writes all."
    if not isinstance(shown[0], ExplainedOutlier):
        note += " --explain marks the cell that is most likely to be wrong."
    return [Section("Flagged rows", _with_cells(outlier_grid(shown, fitted), result), note)]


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


def plot_residuals(built: Gallery, points: Points, result: FitRecord | CheckResult) -> None:
    built.note = _thinning(points)
    caption = "Rows beyond the green limits are flagged, and the worst show their row numbers."
    if isinstance(result, FitRecord) and not result.shape.adapted:
        caption += " If the cloud bends, or widens where the limits do not, fit with --adapt."
    built.plot(
        "Residuals against fitted values",
        caption,
        plots.residuals,
        points,
        str(result.target),
        result._worst,
    )
