"""The page for `check`."""

from welschcli.commands.check import CheckResult
from welschcli.render.report.common import plot_residuals, worst_rows
from welschcli.render.report.contrasts import beside_baseline
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import check as content


def page(result: CheckResult) -> Page:
    counts = result.row_counts
    settings = {
        "rows read": f"{counts.read:,}",
        "rows judged": f"{counts.used:,}",
        "against": result.against,
        "limits": result.limits,
    }
    gallery = Gallery("Plots")
    for check, contrast in result._contrasts:
        subject = "=".join(filter(None, (check.column, check.level)))
        title = f"{check.name}: {subject}" if subject else check.name
        caption = f"{check.message[0].upper()}{check.message[1:]}."
        gallery.plot(title, caption, beside_baseline, contrast, height=2.6)
    if result._points is not None:
        plot_residuals(gallery, result._points, result)
    return Page(
        f"Check of {result.target or 'every column'}",
        content.headline(result),
        content.remarks(result),
        [Section("Checks", content.check_grid(result)), *worst_rows(result, "expected"), gallery],
        settings,
        "good" if result.passed else "bad",
    )
