"""The page for `fit`."""

import shlex

from welschcli.commands.fit import FitRecord
from welschcli.model.plots.pictures import FitPictures
from welschcli.notices import listed
from welschcli.render.report import plots
from welschcli.render.report.common import history_sections, plot_residuals, worst_rows
from welschcli.render.report.lines import line_gallery
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import fit as content
from welschcli.render.summaries.common import confidence_text, modelled, shape_sentences
from welschcli.render.summaries.questions import answer_tables, leverage_sentence
from welschcli.render.text import figure

PLOTTED_TERMS = 12
# All the pairs of up to 32 levels.
PAIRS_IN_REPORT = 500


def page(result: FitRecord) -> Page:
    settings = {
        "τ": figure(result.tau, 6),
        "scale": figure(result.scale, 6),
        "outlier": f"|z| above {result.cutoff:g}, a weight under {result.weight_threshold:.3g}",
        "start": result.start,
        "iterations": f"{result.iterations.lad} LAD, {result.iterations.welsch} Welsch",
        "engine": result.engine,
    }
    if result.shape.adapted:
        settings["in place of --adapt"] = shlex.join(result.shape.options)
    gallery, landscape = Gallery("Plots"), Gallery("How firm the fit is", _firmness(result))
    if result._pictures is not None:
        plot_residuals(gallery, result._pictures.points, result)
        if not result.exact_fit:
            _plot_rows(gallery, result, result._pictures)
            _plot_coefficients(gallery, result)
            _plot_shape(gallery, result._pictures, result.level)
            _plot_landscape(landscape, result._pictures)
    return Page(
        f"Welsch fit of {modelled(result)}",
        content.headline(result),
        [
            *shape_sentences(result),
            content.key_figures(result) + ".",
            *content.group_sentences(result),
            *content.convexity_sentences(result),
            *([leverage_sentence(result.leverage)] if result.leverage else []),
        ],
        [
            *(Section(*table) for table in answer_tables(result, PAIRS_IN_REPORT)),
            *worst_rows(result, "fitted"),
            *history_sections(result.history),
            line_gallery(result, result._lines, confidence_text(result.level)),
            gallery,
            *_tables(result),
            landscape,
        ],
        settings,
    )


def _tables(result: FitRecord) -> list[Section]:
    references = [f"{column}={level}" for column, level in result.reference_levels.items()]
    tables = [
        Section(
            "Columns",
            content.column_grid(content.by_importance(result)),
            "The most important come first. A small p says that the column has some effect.",
        ),
        Section(
            "All terms",
            content.coefficient_grid(result.coefficients, result._effects, result.level),
            f"Levels are relative to {listed(references, 100)}." if references else "",
        ),
        Section("Residuals", content.residual_grid(result)),
    ]
    return [table for table in tables if table.grid.rows]


def _firmness(result: FitRecord) -> str:
    return (
        "The loss is what the fit makes as small as it can. Its least curvature at the fit is "
        f"{figure(result.convexity.min_eigenvalue, 2)}, where least squares has 1."
    )


def _plot_shape(built: Gallery, pictures: FitPictures, confidence: float) -> None:
    for curve in pictures.curves:
        caption = (
            "Its effect with the other columns held still, measured from a typical value. The band "
            f"is a {confidence_text(confidence)} interval."
        )
        built.plot(f"Curve in {curve.x_label}", caption, plots.profile, curve)
    for spread in pictures.spreads:
        caption = "The scale of a row that is otherwise typical. Beyond the ends it stays flat."
        if spread.levels:
            caption = "The scale of an otherwise typical row, in the narrowest and widest levels."
        built.plot(f"Spread by {spread.x_label}", caption, plots.profile, spread)


def _plot_rows(built: Gallery, result: FitRecord, pictures: FitPictures) -> None:
    if pictures.points.distance.any():
        built.plot(
            "Bad target or bad covariate?",
            "An outlier left of the upright line has ordinary covariates, so suspect its target. "
            "Right of it the covariates are unusual too, and one of them may be the error."
            + (" The distance is welsch_distance." if result.leverage else ""),
            *(plots.distances, pictures.points, result.cutoff, result._worst),
        )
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


def _plot_coefficients(built: Gallery, result: FitRecord) -> None:
    tested = [
        item
        for item in result.coefficients
        if item.t is not None and item.term not in result._curve_terms
    ]
    slopes = [item for item in tested if item.term != "(intercept)"] or tested
    if terms := content.strongest(slopes, PLOTTED_TERMS):
        which = f"The {len(terms)} strongest terms" if len(terms) < len(slopes) else "Terms"
        caption = (
            f"{which} with {confidence_text(result.level)} intervals, each divided by its standard "
            "error. Estimates are on the right."
        )
        built.plot(
            "Coefficients",
            caption,
            plots.coefficients,
            terms,
            height=max(3.4, 0.31 * len(terms) + 0.6),
        )


def _plot_landscape(built: Gallery, pictures: FitPictures) -> None:
    sampled = f" From a sample of {pictures.landscape_rows:,} rows."
    sampled = sampled if pictures.landscape_rows < pictures.points.of else ""
    for title, caption, line in (
        (
            "Loss from the start to the solution",
            "In the shaded stretch the loss is a bowl with one lowest point. A start inside it "
            "leads straight to the fit.",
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
