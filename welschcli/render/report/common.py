"""What the pages of `fit` and `check` share."""

from welschcli.commands.check import CheckResult
from welschcli.commands.fit import FitRecord
from welschcli.model.pictures import Points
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
    return [Section("Worst rows", outlier_grid(shown, fitted), note)] if shown else []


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
        result.target,
        result._worst,
    )
