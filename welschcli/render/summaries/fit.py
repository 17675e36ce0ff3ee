"""The summary of `fit`."""

from collections.abc import Mapping, Sequence

from welschcli.commands.fit import FitRecord
from welschcli.model.coefficients import Coefficient
from welschcli.model.column_tests import ColumnTest, CurveTest
from welschcli.model.effects import Effect
from welschcli.notices import counted, listed
from welschcli.render.parts import BLANK, Grid, Heading, Histogram, Line, Parts
from welschcli.render.summaries.common import (
    formula_sentences,
    history_parts,
    interval_headers,
    modelled,
    shape_sentences,
    worst_rows,
)
from welschcli.render.summaries.questions import answer_parts
from welschcli.render.text import UNDEFINED, figure, p_value, percent, score

ALL_TERMS_UP_TO = 22
STRONGEST_TERMS = 7
MAIN_COLUMNS = 6


def summary(result: FitRecord) -> Parts:
    yield Line(f"{modelled(result)}: {headline(result)}", "headline")
    yield from map(Line, shape_sentences(result))
    yield from worst_rows(result.outliers, result.row_counts.outliers, "fitted")
    if result.outliers and not result.exact_fit:
        yield Line(z_sentence(result), "aside")
    if unchecked := result.row_counts.unchecked:
        why = "cannot be judged, and --rows FILE says why"
        yield Line(f"{counted(unchecked, 'unchecked row')} {why}.", "aside")
    yield from history_parts(result.history)
    yield from _coefficients(result)
    yield from answer_parts(result)
    yield Heading("The fit")
    yield from map(Line, formula_sentences(result))
    yield Line(key_figures(result))
    yield from map(Line, convexity_sentences(result))
    if not result.exact_fit:
        yield from (BLANK, residual_grid(result), Histogram(result._histogram, result.cutoff))


def _coefficients(result: FitRecord) -> Parts:
    # A curve's terms mean little one by one.
    terms = [item for item in result.coefficients if item.term not in result._curve_terms]
    shown = strongest(terms, len(terms) if len(terms) <= ALL_TERMS_UP_TO else STRONGEST_TERMS)
    if len(shown) < len(terms) and len(columns := by_importance(result)) > 1:
        which = f"({MAIN_COLUMNS} of {len(columns)}; --report FILE lists all)"
        yield Heading("Columns that matter most", which if columns[MAIN_COLUMNS:] else "")
        yield column_grid(columns[:MAIN_COLUMNS])
    aside = f"(the {len(shown)} strongest of {len(result.coefficients)}; --format csv lists all)"
    yield Heading("Coefficients", aside if len(shown) < len(terms) else "")
    yield coefficient_grid(shown, result._effects, result.level)
    if curves := result._curve_tests:
        yield Line(f"Curves, which --report draws: {listed(map(_curve, curves))}.", "aside")
    references = [
        f"{column}={level}"
        for column, level in result.reference_levels.items()
        if any(item.term.startswith(f"{column}=") for item in shown)
    ]
    if references:
        yield Line(f"Levels are relative to {listed(references)}.", "aside")
    yield from (Line(sentence, "aside") for sentence in group_sentences(result))


def _curve(test: CurveTest) -> str:
    figures = counted(test.terms, "term")
    if test.p_value is not None:
        figures += f", p {p_value(test.p_value)} against a straight line"
        figures += " where its products are 0" if test.bends_in_products else ""
    return f"{test.column} ({figures})"


def z_sentence(result: FitRecord) -> str:
    scale = "its own scale" if result.shape.spread else f"scales of {figure(result.scale)}"
    return f"z is a row's residual in {scale}. Beyond ±{result.cutoff:g}, it is an outlier."


def headline(result: FitRecord) -> str:
    counts = result.row_counts
    line = f"{counted(counts.outliers, 'outlier')} in {counted(counts.used, 'row')}"
    line += f" ({percent(counts.outliers / counts.used)})" if counts.outliers else ""
    others = [(counts.unchecked, "unchecked"), (counts.skipped, "more skipped")]
    others.append((counts.filtered, "filtered"))
    return line + "".join(f", {count:,} {what}" for count, what in others if count)


def key_figures(result: FitRecord) -> str:
    terms = counted(len(result.coefficients), "term")
    if result.exact_fit:
        return f"{terms}, an exact fit"
    scale = "typical scale" if result.shape.spread else "scale"
    r_squared = UNDEFINED if result.r_squared is None else f"{result.r_squared:.3f}"
    if result.r_squared_within is not None:
        r_squared += f" ({result.r_squared_within:.3f} within)"
    return (
        f"{terms}, robust R² {r_squared}, {scale} {figure(result.scale)}, "
        f"τ {figure(result.tau)} ({result.efficiency:.0%} efficiency)"
    )


def group_sentences(result: FitRecord) -> list[str]:
    sentences = []
    if absorbed := result.absorbed:
        levels = (f"{own.levels:,} levels of {own.column}" for own in absorbed.all)
        sentences.append(f"Absorbed: {', '.join(levels)}.")
    if (weights := result.weights) and weights.kind != "row":
        worth = "stand for {} cases" if weights.kind == "frequency" else "are worth {} equal ones"
        worth = worth.format(f"{weights.cases:,.0f}")
        sentences.append(f"With {weights.kind} weights {weights.column}, the rows {worth}.")
    if result.cluster and result.standard_errors:
        ways = " and ".join(f"{own.column} ({own.groups:,} groups)" for own in result.cluster.all)
        how = ", from the jackknife" if result.standard_errors == "jackknife" else ""
        sentences.append(f"Standard errors are clustered by {ways}{how}.")
    elif order := result.newey_west:
        size = f"{counted(order.times, 'time')}, {counted(order.lags, 'lag')}"
        sentences.append(
            f"Standard errors are Newey-West, in the order of {order.column} ({size})."
        )
    elif result.standard_errors:
        sentences.append(
            "Standard errors allow for uneven noise (HC3), and take rows as independent."
        )
    return sentences


def convexity_sentences(result: FitRecord) -> list[str]:
    found = result.convexity
    if result.exact_fit:
        return [f"Exact: {percent(found.basin_fraction)} of the rows lie on the fitted plane."]
    verdict = {
        "strictly-convex": "Strictly convex near the fit: any small move would make it worse.",
        "flat": "Flat: some coefficients could change and fit as well, so do not rely on them.",
        "not-convex": "Not convex: a better fit lies nearby, so do not trust this one.",
    }[found.verdict]
    held = f"{found.basin_fraction:.0%} of the rows are close enough to hold it there (the basin)."
    sentences = [f"{verdict} {held}" if found.verdict == "strictly-convex" else verdict]
    if found.competing_fit:
        sentences.append("But farther off, a competing fit does about as well: see the warning.")
    elif result._pictures and result._pictures.show_second_minimum:
        sentences.append("Farther off, the report's plot of the loss shows a second minimum.")
    if found.certified_radius == float("inf"):
        sentences.append(
            "Certified: least squares is convex everywhere, so the radius has no limit."
        )
    elif found.certified_radius is not None:
        sentences.append(
            f"Certified radius {figure(found.certified_radius, 3)}: no other minimum lies within "
            "about that many standard errors of this one."
        )
    return sentences


def strongest(coefficients: Sequence[Coefficient], count: int) -> list[Coefficient]:
    """All the terms in order if they are that few, and otherwise those with the largest |t|."""
    if len(coefficients) <= count:
        return list(coefficients)
    slopes = [item for item in coefficients if item.term != "(intercept)"]
    return sorted(slopes, key=lambda item: (-abs(item.t or 0), -abs(item.estimate)))[:count]


def coefficient_grid(
    coefficients: Sequence[Coefficient], effects: Mapping[str, Effect], confidence: float
) -> Grid:
    headers = ["term", "estimate", "std error", "t", "p", *interval_headers(confidence)]
    rows = [
        [
            c.term,
            figure(c.estimate),
            figure(c.std_error, 3),
            score(c.t),
            p_value(c.p_value),
            figure(c.ci_low),
            figure(c.ci_high),
        ]
        for c in coefficients
    ]
    if effects:
        headers.insert(2, "effect")
        for row in rows:
            row.insert(2, _effect(effects[row[0]]) if row[0] in effects else "")
        # The effects take the room of two columns. An interval tells more than what it is made of.
        return Grid(headers, rows, dispensable=(headers.index("std error"), headers.index("t")))
    return Grid(headers, rows, dispensable=(-2, -1))


def _effect(effect: Effect) -> str:
    sign = "+" if effect.percent >= 0 else ""
    return f"{sign}{figure(effect.percent, 3)}%{effect.per and ' per '}{effect.per}"


def by_importance(result: FitRecord) -> list[ColumnTest]:
    """An exact fit has no residuals to go by."""
    tests = () if result.exact_fit else result.column_tests
    return sorted(tests, key=lambda test: -(test.importance or 0))


def column_grid(tests: Sequence[ColumnTest]) -> Grid:
    rows = [
        [
            test.column,
            UNDEFINED if test.importance is None else f"{test.importance:,.1%}",
            str(test.df),
            figure(test.statistic, 3),
            p_value(test.p_value),
        ]
        for test in tests
    ]
    return Grid(["column", "without it, residuals grow by", "terms", "F", "p"], rows)


def residual_grid(result: FitRecord) -> Grid:
    names = ["min", "q1", "median", "q3", "max", "sd"]
    groups = {"all": result.residuals.all, "inliers": result.residuals.inliers}

    def tidy(value: float | None) -> str:
        """Rows that fit themselves have residuals of mere rounding."""
        return figure(0 if value and abs(value) < 1e-9 * result.scale else value, 3)

    rows = [[label, *(tidy(getattr(s, name)) for name in names)] for label, s in groups.items()]
    return Grid(["residuals", *names], rows)
