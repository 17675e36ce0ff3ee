"""The summary of `cv-tau`."""

from welschcli.commands.cv_tau import CvTauResult
from welschcli.render.parts import BLANK, Grid, Line, Parts
from welschcli.render.summaries.common import modelled, shape_sentences
from welschcli.render.text import figure

CURVE_WIDTH = 17


def summary(result: CvTauResult) -> Parts:
    yield Line(headline(result), "headline")
    yield Line(
        f"The score is the median absolute held-out residual of {modelled(result)}, over "
        f"{result.folds} folds."
    )
    yield from map(Line, shape_sentences(result))
    yield BLANK
    low = min(point.score - point.std_error for point in result.grid)
    span = max(point.score + point.std_error for point in result.grid) - low

    def place(value: float) -> int:
        return round((value - low) / span * (CURVE_WIDTH - 1)) if span else 0

    grid = tau_grid(result)
    for row, point in zip(grid.rows, result.grid, strict=True):
        left, middle, right = (place(point.score + side * point.std_error) for side in (-1, 0, 1))
        row.insert(-1, " " * left + "─" * (middle - left) + "●" + "─" * (right - middle))
    yield Grid([*grid.headers[:-1], "score ± std error", ""], grid.rows, (5, 6))
    yield BLANK
    yield Line(f"Use it with: welsch fit ... --tau {result.recommended:.6g}", "aside")


def headline(result: CvTauResult) -> str:
    if result.best == result.recommended:
        return f"Recommended τ = {figure(result.recommended)}, which also scores best."
    return (
        f"Recommended τ = {figure(result.recommended)}: the nearest to the default that is within "
        f"one standard error of the best score, at τ = {figure(result.best)}."
    )


def tau_grid(result: CvTauResult) -> Grid:
    marks = {result.best: "best", result.recommended: "recommended"}
    rows = [
        [
            figure(point.tau),
            f"{point.efficiency:.1%}",
            figure(point.score),
            figure(point.std_error, 2),
            f"{point.outliers:,}",
            marks.get(point.tau, ""),
        ]
        for point in result.grid
    ]
    return Grid(["τ", "efficiency", "score", "std error", "flagged", ""], rows, (5,))
