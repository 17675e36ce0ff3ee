"""The page for `fit`."""

import shlex

from welschcli.commands.fit import FitRecord
from welschcli.model.pictures import FitPictures
from welschcli.notices import listed
from welschcli.render.report import plots
from welschcli.render.report.common import plot_residuals, worst_rows
from welschcli.render.report.page import Page, Section
from welschcli.render.summaries import fit as content
from welschcli.render.summaries.common import modelled, shape_sentences
from welschcli.render.text import figure

PLOTTED_TERMS = 12


def page(result: FitRecord) -> Page:
    built = Page(
        f"Welsch fit of {modelled(result)}",
        content.headline(result),
        [
            content.key_figures(result) + ".",
            *shape_sentences(result),
            *content.convexity_sentences(result),
        ],
        {
            "τ": figure(result.tau, 6),
            "scale": figure(result.scale, 6),
            "outlier": f"|z| above {result.cutoff:g}, a weight under {result.weight_threshold:.3g}",
            "start": result.start,
            "iterations": f"{result.iterations.lad} LAD, {result.iterations.welsch} Welsch",
            "engine": result.engine,
        },
    )
    if result.shape.adapted:
        built.settings["in place of --adapt"] = shlex.join(result.shape.options)
    if result._pictures is not None:
        plot_residuals(built, result._pictures.points, result)
        if not result.exact_fit:
            _plot_shape(built, result._pictures)
            _plot_diagnostics(built, result, result._pictures)
    references = [f"{column}={level}" for column, level in result.reference_levels.items()]
    built.tables = [
        *worst_rows(result, "fitted"),
        Section(
            "All terms",
            content.coefficient_grid(result.coefficients, result._effects),
            f"Levels are relative to {listed(references, 100)}." if references else "",
        ),
        Section(
            "Columns",
            content.column_grid(result),
            "Each test is that all of a column's terms are zero.",
        ),
        Section("Residuals", content.residual_grid(result)),
    ]
    return built


def _plot_shape(built: Page, pictures: FitPictures) -> None:
    for curve in pictures.curves:
        caption = (
            "Its effect with the other columns held still, measured from a typical value. The band "
            "is a 95% interval."
        )
        built.plot(f"Curve in {curve.x_label}", caption, plots.profile, curve)
    for spread in pictures.spreads:
        caption = "The scale of a row that is otherwise typical. Beyond the ends it stays flat."
        if spread.levels:
            caption = "The scale of an otherwise typical row, in the narrowest and widest levels."
        built.plot(f"Spread by {spread.x_label}", caption, plots.profile, spread)


def _plot_diagnostics(built: Page, result: FitRecord, pictures: FitPictures) -> None:
    points = pictures.points
    built.plot(
        "Weights",
        "Each row's weight, on the Welsch curve. Dashes mark the cutoff; rows beyond the edge "
        "are drawn at it.",
        *(plots.weights, pictures, result.cutoff),
    )
    built.plot(
        "Normal Q-Q plot",
        "Normal noise follows the dashes. Heavy tails bend away at both ends.",
        plots.normal_qq,
        pictures,
    )
    if points.distance.any():
        built.plot(
            "Bad target or bad covariate?",
            "An outlier left of the upright line has ordinary covariates, so suspect its target. "
            "Right of it the covariates are unusual too, and one of them may be the error.",
            *(plots.distances, points, result.cutoff, result._worst),
        )
    tested = [
        item
        for item in result.coefficients
        if item.t is not None and item.term not in result._curve_terms
    ]
    slopes = [item for item in tested if item.term != "(intercept)"] or tested
    if terms := content.strongest(slopes, PLOTTED_TERMS):
        which = f"The {len(terms)} strongest terms" if len(terms) < len(slopes) else "Terms"
        caption = (
            f"{which} with 95% intervals, each divided by its standard error. Estimates are "
            "on the right."
        )
        built.plot(
            "Coefficients",
            caption,
            plots.coefficients,
            terms,
            height=max(3.4, 0.31 * len(terms) + 0.6),
        )
    sampled = f" From a sample of {pictures.landscape_rows:,} rows."
    sampled = sampled if pictures.landscape_rows < points.of else ""
    for title, caption, line in (
        (
            "Loss from the start to the solution",
            "The start should lie in the shaded, convex stretch.",
            pictures.from_start,
        ),
        (
            "Loss along the flattest direction",
            "This is the direction that the data pin down least.",
            pictures.flattest,
        ),
    ):
        if line is not None:
            built.plot(title, caption + sampled, plots.landscape, line)
