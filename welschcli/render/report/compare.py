"""The page for `compare`."""

from welschcli.commands.compare import CompareResult
from welschcli.render.report import plots
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import compare as content
from welschcli.render.summaries.common import modelled, shape_sentences
from welschcli.render.text import figure


def page(result: CompareResult) -> Page:
    settings = {
        "folds": str(result.folds),
        "seed": str(result.seed),
        "tuning": result.tune,
        "scale": figure(result.scale, 6),
    }
    gallery = Gallery("Plots")
    gallery.plot(
        "Held-out residuals",
        "A taller, narrower peak at zero is a better fit to the bulk.",
        plots.densities,
        result,
    )
    caption = (
        "Bars reach two standard errors each way. Methods share their folds, so their "
        "differences are surer than the bars."
    )
    gallery.plot("Held-out error", caption, plots.held_out, result)
    parts: list[Section | Gallery] = [
        Section(
            "Held-out errors",
            content.method_grid(result),
            "r is the residual; ± is one standard error.",
        ),
        gallery,
        Section(
            "Fits to all rows",
            content.full_fit_grid(result),
            "Rows are flagged at one scale for all methods.",
        ),
    ]
    if result.disagreements:
        parts.append(Section("Where the methods disagree most", content.disagreement_grid(result)))
    title = f"Estimators compared on {modelled(result)}"
    return Page(title, content.headline(result), shape_sentences(result), parts, settings)
