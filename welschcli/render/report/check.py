"""The page for `check`."""

from welschcli.commands.check import CheckResult
from welschcli.gate.checks import Course
from welschcli.render.report.common import plot_residuals, worst_rows
from welschcli.render.report.contrasts import beside_baseline, beside_history
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import check as content
from welschcli.render.summaries.scan import text_grid

# The checks that are drawn for a table that passes.
MAIN = ("rows", "max-outliers", "shift", "scatter", "covariate")


def page(result: CheckResult) -> Page:
    counts = result.row_counts
    settings = {
        "rows read": f"{counts.read:,}",
        "rows judged": f"{counts.used:,}",
        "against": result.against,
        "limits": result.limits,
    }
    gallery = Gallery("Plots")
    shown = [(check, picture) for check, picture in result._pictures if not check.passed]
    main = [
        (c, picture)
        for c, picture in result._pictures
        if c.name in MAIN and isinstance(picture, Course)
    ]
    for check, picture in shown or main:
        subject = "=".join(filter(None, (check.column, check.level)))
        title = f"{check.name}: {subject}" if subject else check.name
        title += f" ({check.period})" if len(result.periods) > 1 else ""
        caption = f"{check.message[0].upper()}{check.message[1:]}."
        if isinstance(picture, Course):
            gallery.plot(title, caption, beside_history, picture, check.passed, height=2.8)
        else:
            gallery.plot(title, caption, beside_baseline, picture, height=2.6)
    if result._points is not None:
        plot_residuals(gallery, result._points, result)
    rows = worst_rows(result, "expected")
    if result.text_cells:
        rows.append(Section("Text and dates", text_grid(result.text_cells), "The surest first."))
    return Page(
        f"Check of {result.target or 'every column'}",
        content.headline(result),
        content.remarks(result),
        [Section("Checks", content.check_grid(result)), *rows, gallery],
        settings,
        "good" if result.passed else "bad",
    )
