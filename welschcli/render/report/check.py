"""The page for `check`."""

from welschcli.commands.check import CheckResult
from welschcli.gate.checklist import Checklist
from welschcli.gate.outcomes import Check, Contrast, Course
from welschcli.render.report.common import plot_residuals, worst_rows
from welschcli.render.report.contrasts import beside_baseline, beside_history
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import check as content
from welschcli.render.summaries.scan import text_grid


def page(result: CheckResult) -> Page:
    counts = result.row_counts
    settings = {
        "rows read": f"{counts.read:,}",
        "rows judged": f"{counts.used:,}",
        "against": result.against,
        "limits": result.limits,
    }
    gallery = Gallery("Plots")
    for check, picture in _pictures(result):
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
    if result.broken_rows:
        note = "A few for each rule, with the cells that it uses. --rows FILE writes all."
        rows.insert(0, Section("Rows that break a rule", content.broken_grid(result), note))
    if result.text_cells:
        rows.append(Section("Text and dates", text_grid(result.text_cells), "The surest first."))
    return Page(
        f"Check of {content.subject(result)}",
        content.headline(result),
        content.remarks(result),
        [Section("Checks", content.check_grid(result)), *rows, gallery],
        settings,
        "good" if result.passed else "bad",
    )


def _pictures(result: CheckResult) -> list[tuple[Check, Contrast | Course]]:
    """Choose what to draw: the checks that have not passed, or else the main ones' histories."""
    failed = [(check, picture) for check, picture in result._pictures if not check.passed]
    main = {checker.name for checker in Checklist().checkers if checker.is_always_drawn}
    return failed or [
        (check, picture)
        for check, picture in result._pictures
        if check.name in main and isinstance(picture, Course)
    ]
