"""One self-contained page for a result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from welschcli.notices import listed
from welschcli.render import content
from welschcli.render.content import Grid
from welschcli.render.report import plots
from welschcli.render.report.canvas import svg
from welschcli.render.text import figure, visible
from welschcli.version import __version__
from welschcli.workflows.check import CheckResult
from welschcli.workflows.compare import CompareResult
from welschcli.workflows.cv_tau import CvTauResult
from welschcli.workflows.fit import FitResult
from welschcli.workflows.pictures import FitPictures, Points
from welschcli.workflows.results import Result

PLOTTED_TERMS = 12


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    markup: Markup


@dataclass(frozen=True)
class Section:
    title: str
    grid: Grid
    note: str = ""


@dataclass
class Page:
    title: str
    verdict: str
    sentences: list[str]
    settings: dict[str, str]
    tone: str = "neutral"
    lead: list[Section] = field(default_factory=list)  # tables that come before the plots
    plots: list[Plot] = field(default_factory=list)
    thinning: str = ""
    tables: list[Section] = field(default_factory=list)

    def plot(
        self, title: str, caption: str, draw: Callable[..., None], *data: Any, height: float = 3.4
    ) -> None:
        self.plots.append(Plot(title, caption, Markup(svg(lambda axes: draw(axes, *data), height))))


def page(result: Result, command_line: str) -> str:
    builders: dict[str, Callable[[Any], Page]] = {
        "fit": _fit,
        "cv-tau": _cv_tau,
        "compare": _compare,
        "check": _check,
    }
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else visible(str(value)),
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        page=builders[result.command](result),
        warnings=[notice for notice in result.warnings if notice.serious],
        notes=[notice for notice in result.warnings if not notice.serious],
        command_line=command_line,
        version=__version__,
    )


def _thinning(points: Points) -> str:
    if len(points.row) == points.of:
        return ""
    return (
        f"The plots are thinned: they show a random sample of {points.sampled.sum():,} of the "
        f"{points.of:,} rows, and the worst outliers besides. Counts and tables cover all rows."
    )


def _worst_rows(result: FitResult | CheckResult, fitted: str) -> list[Section]:
    total, shown = result.row_counts.outliers, result._worst
    note = f"The {len(shown)} worst of {total:,}. --rows FILE writes every row." * (
        len(shown) < total
    )
    return [Section("Worst rows", content.outlier_grid(shown, fitted), note)] if shown else []


def _plot_residuals(built: Page, points: Points, result: FitResult | CheckResult) -> None:
    built.thinning = _thinning(points)
    caption = (
        "The worst rows carry their row numbers. A funnel means uneven spread; a curve, a "
        "missing term."
    )
    built.plot(
        "Residuals against fitted values",
        caption,
        plots.residuals,
        points,
        result.target,
        result._worst,
    )


def _fit(result: FitResult) -> Page:
    built = Page(
        f"Welsch fit of {content.modelled(result)}",
        content.fit_headline(result),
        [content.fit_settings(result) + ".", *content.convexity_sentences(result)],
        {
            "τ": figure(result.tau, 6),
            "scale": figure(result.scale, 6),
            "outlier": f"|z| above {result.cutoff:g}, a weight under {result.weight_threshold:.3g}",
            "start": result.start,
            "iterations": f"{result.iterations.lad} LAD, {result.iterations.welsch} Welsch",
            "engine": result.engine,
        },
    )
    if result._pictures is not None:
        _plot_residuals(built, result._pictures.points, result)
        if not result.exact_fit:
            _plot_diagnostics(built, result, result._pictures)
    references = [f"{column}={level}" for column, level in result.reference_levels.items()]
    built.tables = [
        *_worst_rows(result, "fitted"),
        Section(
            "All terms",
            content.coefficient_grid(result.coefficients, intervals=True),
            f"Levels are relative to {listed(references, 100)}." * bool(references),
        ),
        Section(
            "Columns",
            content.column_grid(result),
            "Each test is that all of a column's terms are zero.",
        ),
        Section("Residuals", content.residual_grid(result)),
    ]
    return built


def _plot_diagnostics(built: Page, result: FitResult, pictures: FitPictures) -> None:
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
    tested = [item for item in result.coefficients if item.t is not None]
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
    sampled = f" From a sample of {pictures.landscape_rows:,} rows." * (
        pictures.landscape_rows < points.of
    )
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


def _cv_tau(result: CvTauResult) -> Page:
    settings = {"folds": str(result.folds), "seed": str(result.seed)}
    built = Page(
        f"Choice of τ for {content.modelled(result)}", content.tau_headline(result), [], settings
    )
    caption = "Lower is better. Differences inside the band are noise."
    built.plot("Cross-validation curve", caption, plots.tau_curve, result)
    note = "The score is the median absolute held-out residual. Efficiency is under Gaussian noise."
    built.tables = [Section("The grid", content.tau_grid(result), note)]
    return built


def _compare(result: CompareResult) -> Page:
    settings = {
        "folds": str(result.folds),
        "seed": str(result.seed),
        "tuning": result.tune,
        "scale": figure(result.scale, 6),
    }
    built = Page(
        f"Estimators compared on {content.modelled(result)}",
        content.compare_headline(result),
        [],
        settings,
    )
    built.plot(
        "Held-out residuals",
        "A taller, narrower peak at zero is a better fit to the bulk.",
        plots.densities,
        result,
    )
    caption = (
        "Bars reach two standard errors each way. Methods share their folds, so their "
        "differences are surer than the bars."
    )
    built.plot("Held-out error", caption, plots.held_out, result)
    built.tables = [
        Section(
            "Held-out errors",
            content.method_grid(result),
            "r is the residual; ± is one standard error.",
        ),
        Section(
            "Fits to all rows",
            content.full_fit_grid(result),
            "Rows are flagged at one scale for all methods.",
        ),
    ]
    if result.disagreements:
        built.tables.append(
            Section("Where the methods disagree most", content.disagreement_grid(result))
        )
    return built


def _check(result: CheckResult) -> Page:
    counts = result.row_counts
    settings = {
        "rows read": f"{counts.read:,}",
        "rows judged": f"{counts.used:,}",
        "against": result.against,
    }
    built = Page(
        f"Check of {result.target}",
        content.check_headline(result),
        content.check_remarks(result),
        settings,
    )
    built.tone = "good" if result.passed else "bad"
    built.lead = [Section("Limits", content.check_grid(result))]
    if result._points is not None:
        _plot_residuals(built, result._points, result)
    built.tables = _worst_rows(result, "expected")
    return built
