"""The page for `check`."""

from welschcli.commands.check import CheckResult
from welschcli.render.report.common import plot_residuals, worst_rows
from welschcli.render.report.page import Page, Section
from welschcli.render.summaries import check as content


def page(result: CheckResult) -> Page:
    counts = result.row_counts
    settings = {
        "rows read": f"{counts.read:,}",
        "rows judged": f"{counts.used:,}",
        "against": result.against,
    }
    built = Page(
        f"Check of {result.target}",
        content.headline(result),
        content.remarks(result),
        settings,
    )
    built.tone = "good" if result.passed else "bad"
    built.lead = [Section("Limits", content.check_grid(result))]
    if result._points is not None:
        plot_residuals(built, result._points, result)
    built.tables = worst_rows(result, "expected")
    return built
