"""The page for `cv-tau`."""

from welschcli.commands.cv_tau import CvTauResult
from welschcli.render.report import plots
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import cv_tau as content
from welschcli.render.summaries.common import modelled, shape_sentences


def page(result: CvTauResult) -> Page:
    settings = {"folds": str(result.folds), "seed": str(result.seed)}
    gallery = Gallery("Plots")
    caption = "Lower is better. Differences inside the band are noise."
    gallery.plot("Cross-validation curve", caption, plots.tau_curve, result)
    note = "The score is the median absolute held-out residual. Efficiency is under Gaussian noise."
    return Page(
        f"Choice of τ for {modelled(result)}",
        content.headline(result),
        shape_sentences(result),
        [Section("Values tried", content.tau_grid(result), note), gallery],
        settings,
    )
