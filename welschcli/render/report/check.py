"""The page for `check`."""

from welschcli.commands.check import CheckResult
from welschcli.render.report.common import plot_residuals, worst_rows
from welschcli.render.report.contrasts import beside_baseline
from welschcli.render.report.page import Page, Section
from welschcli.render.summaries import check as content


def page(result: CheckResult) -> Page:
    counts = result.row_counts
    settings = {
        "rows read": f"{counts.read:,}",
        "rows judged": f"{counts.used:,}",
        "against": result.against,
        "limits": result.limits,
    }
    built = Page(
        f"Check of {result.target or 'every column'}",
        content.headline(result),
        content.remarks(result),
        settings,
    )
    built.tone = "good" if result.passed else "bad"
    built.lead = [Section("Limits", content.check_grid(result))]
    for check, contrast in result._contrasts:
        subject = "=".join(filter(None, (check.column, check.level)))
        title = f"{check.name}: {subject}" if subject else check.name
        caption = f"{check.message[0].upper()}{check.message[1:]}."
        built.plot(title, caption, beside_baseline, contrast, height=2.6)
    if result._points is not None:
        plot_residuals(built, result._points, result)
    built.tables = worst_rows(result, "expected")
    return built
