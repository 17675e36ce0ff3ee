"""The summary of `fit`."""

from collections.abc import Mapping, Sequence

from welschcli.commands.fit import FitRecord
from welschcli.model.coefficients import Coefficient, Effect
from welschcli.notices import counted, listed
from welschcli.render.parts import BLANK, Grid, Heading, Histogram, Line, Parts
from welschcli.render.summaries.common import modelled, shape_sentences, worst_rows
from welschcli.render.text import UNDEFINED, figure, p_value, percent, score

ALL_TERMS_UP_TO = 22
STRONGEST_TERMS = 12


def summary(result: FitRecord) -> Parts:
    yield Line(f"{modelled(result)}: {headline(result)}", "headline")
    yield Line(key_figures(result))
    yield from map(Line, shape_sentences(result))
    yield from map(Line, group_sentences(result))

    # A curve's terms mean little one by one.
    terms = [item for item in result.coefficients if item.term not in result._curve_terms]
    shown = strongest(terms, len(terms) if len(terms) <= ALL_TERMS_UP_TO else STRONGEST_TERMS)
    aside = f"(the {len(shown)} strongest of {len(result.coefficients)}; --format csv lists all)"
    yield Heading("Coefficients", aside if len(shown) < len(terms) else "")
    yield coefficient_grid(shown, result._effects)
    if curves := [test for test in result.column_tests if test.column in result.shape.curves]:
        tests = (
            f"{test.column} ({counted(test.df, 'term')}, p {p_value(test.p_value)})"
            for test in curves
        )
        yield Line(f"Curves, which --report draws: {listed(tests)}.", "aside")
    references = [
        f"{column}={level}"
        for column, level in result.reference_levels.items()
        if any(item.term.startswith(f"{column}=") for item in shown)
    ]
    if references:
        yield Line(f"Levels are relative to {listed(references)}.", "aside")

    yield from worst_rows(result.outliers, result.row_counts.outliers, "fitted")
    if not result.exact_fit:
        yield BLANK
        yield residual_grid(result)
        yield Histogram(result._histogram, result.cutoff)
    yield BLANK
    yield from map(Line, convexity_sentences(result))


def headline(result: FitRecord) -> str:
    counts = result.row_counts
    line = f"{counted(counts.outliers, 'outlier')} in {counted(counts.used, 'row')}"
    line += f" ({percent(counts.outliers / counts.used)})" if counts.outliers else ""
    others = [(counts.unchecked, "unchecked"), (counts.skipped, "more skipped")]
    return line + "".join(f", {count:,} {what}" for count, what in others if count)


def key_figures(result: FitRecord) -> str:
    terms = counted(len(result.coefficients), "term")
    if result.exact_fit:
        return f"{terms}, an exact fit"
    scale = "typical scale" if result.shape.spread else "scale"
    r_squared = UNDEFINED if result.r_squared is None else f"{result.r_squared:.3f}"
    return (
        f"{terms}, robust R² {r_squared}, {scale} {figure(result.scale)}, "
        f"τ {figure(result.tau)} ({result.efficiency:.0%} efficiency)"
    )


def group_sentences(result: FitRecord) -> list[str]:
    sentences = []
    if absorbed := result.absorbed:
        sentences.append(f"Absorbed: {absorbed.levels:,} levels of {absorbed.column}.")
    if cluster := result.cluster:
        sentences.append(
            f"Standard errors are clustered by {cluster.column} ({cluster.groups:,} groups)."
        )
    return sentences


def convexity_sentences(result: FitRecord) -> list[str]:
    found = result.convexity
    if result.exact_fit:
        return [f"Exact: {percent(found.basin_fraction)} of the rows lie on the fitted plane."]
    verdict = {
        "strictly-convex": "Strictly convex: the fit is a well-defined minimum.",
        "flat": "Flat: some coefficients can change without changing the loss.",
        "not-convex": "Not convex: the fit is not a minimum, and is not to be trusted.",
    }[found.verdict]
    sentences = [
        f"{verdict} The least curvature is {figure(found.min_eigenvalue, 2)} (least "
        "squares has 1), "
        f"and {found.basin_fraction:.0%} of the rows are in the basin."
    ]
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
    return sorted(slopes, key=lambda item: -abs(item.t or 0))[:count]


def coefficient_grid(coefficients: Sequence[Coefficient], effects: Mapping[str, Effect]) -> Grid:
    headers = ["term", "estimate", "std error", "t", "p", "95% low", "95% high"]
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
    return Grid(headers, rows, dispensable=2)


def _effect(effect: Effect) -> str:
    sign = "+" if effect.percent >= 0 else ""
    return f"{sign}{figure(effect.percent, 3)}%{effect.per and ' per '}{effect.per}"


def column_grid(result: FitRecord) -> Grid:
    tests = sorted(
        result.column_tests,
        key=lambda t: (2 if t.p_value is None else t.p_value, -(t.statistic or 0)),
    )
    rows = [[t.column, str(t.df), figure(t.statistic, 3), p_value(t.p_value)] for t in tests]
    return Grid(["column", "df", "Wald F", "p"], rows)


def residual_grid(result: FitRecord) -> Grid:
    names = ["min", "q1", "median", "q3", "max", "sd"]
    groups = {"all": result.residuals.all, "inliers": result.residuals.inliers}
    rows = [
        [label, *(figure(getattr(s, name), 3) for name in names)] for label, s in groups.items()
    ]
    return Grid(["residuals", *names], rows)
