"""Results for a terminal. Everything goes in as `Text`, so nothing is taken for markup."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from welschcli.notices import counted, listed
from welschcli.render import content
from welschcli.render.content import Grid
from welschcli.render.text import figure, visible
from welschcli.workflows.check import CheckResult
from welschcli.workflows.compare import CompareResult
from welschcli.workflows.cv_tau import CvTauResult
from welschcli.workflows.fit import FitResult
from welschcli.workflows.flags import Outlier
from welschcli.workflows.predict import PredictResult
from welschcli.workflows.results import Result

ALL_TERMS_UP_TO = 22
STRONGEST_TERMS = 12
HISTOGRAM_LINES = 3
CURVE_WIDTH = 18
_BARS = " ▁▂▃▄▅▆▇█"

Lines = Iterator[RenderableType]


def summary(result: Result, width: int) -> Lines:
    if isinstance(result, FitResult):
        yield from _fit(result, width)
    elif isinstance(result, CvTauResult):
        yield from _cv_tau(result)
    elif isinstance(result, CompareResult):
        yield from _compare(result)
    elif isinstance(result, CheckResult):
        yield from _check(result)
    elif isinstance(result, PredictResult):
        counts = result.row_counts
        yield _line(
            f"Predicted {result.target} for {counts.predicted:,} of {counted(counts.read, 'row')}."
        )


def _line(text: str, style: str = "") -> Text:
    return Text(visible(text), style)


def _heading(title: str, aside: str = "") -> Text:
    return Text.assemble("\n", _line(title, "bold"), _line(aside and f" {aside}", "dim"))


def _table(grid: Grid) -> Table:
    table = Table(box=None, pad_edge=False, header_style="underline")
    for place, header in enumerate(grid.headers):
        is_text = place in grid.text
        table.add_column(
            _line(header),
            justify="left" if is_text else "right",
            overflow="fold",
            no_wrap=not is_text and len(header) < 12,
        )
    for row in grid.rows:
        table.add_row(*(_line(cell, "bold red" if cell == "FAIL" else "") for cell in row))
    return table


def _natural_width(grid: Grid) -> int:
    return (
        sum(max(map(cell_len, column)) + 2 for column in zip(grid.headers, *grid.rows, strict=True))
        - 2
    )


def _fit(result: FitResult, width: int) -> Lines:
    yield _line(f"{content.modelled(result)}: {content.fit_headline(result)}", "bold")
    yield _line(content.fit_settings(result))

    total = len(result.coefficients)
    shown = content.strongest(
        result.coefficients, total if total <= ALL_TERMS_UP_TO else STRONGEST_TERMS
    )
    aside = f"(the {len(shown)} strongest of {total}; --format csv lists all)" * (
        len(shown) < total
    )
    yield _heading("Coefficients", aside)
    grid = content.coefficient_grid(shown, intervals=True)
    yield _table(
        grid if _natural_width(grid) <= width else content.coefficient_grid(shown, intervals=False)
    )
    references = [
        f"{column}={level}"
        for column, level in result.reference_levels.items()
        if any(item.term.startswith(f"{column}=") for item in shown)
    ]
    if references:
        yield _line(f"Levels are relative to {listed(references)}.", "dim")

    yield from _worst(result.outliers, result.row_counts.outliers, "fitted")
    if not result.exact_fit:
        yield ""
        yield _table(content.residual_grid(result))
        yield from _histogram(result._histogram, result.cutoff)
    yield ""
    yield from map(_line, content.convexity_sentences(result))


def _worst(outliers: Sequence[Outlier], total: int, fitted: str) -> Lines:
    if outliers:
        aside = f"({len(outliers)} of {total:,}; --rows FILE writes every row)" * (
            len(outliers) < total
        )
        yield _heading("Worst rows", aside)
        yield _table(content.outlier_grid(outliers, fitted))


def _histogram(counts: Sequence[int], cutoff: float) -> Lines:
    """The standardised residuals, with the count beyond the cutoff on each side."""
    low, *inside, high = counts
    steps = len(_BARS) - 1
    heights = [-(-count * steps * HISTOGRAM_LINES // max(max(inside), 1)) for count in inside]
    for line in reversed(range(HISTOGRAM_LINES)):
        bars = "".join(_BARS[min(max(height - line * steps, 0), steps)] * 2 for height in heights)
        left, right = (f"{low:,} <", f"> {high:,}") if line == 0 else ("", "")
        yield Text.assemble((f"{left:>11} ", "red"), (bars, "cyan"), (f" {right}", "red"))
    half = len(inside)
    yield _line(f"{'':12}{f'z = -{cutoff:g}':<{half}}0{f'+{cutoff:g}':>{half - 1}}", "dim")


def _cv_tau(result: CvTauResult) -> Lines:
    yield _line(content.tau_headline(result), "bold")
    yield _line(
        f"The score is the median absolute held-out residual of {content.modelled(result)}, over "
        f"{result.folds} folds."
    )
    yield ""
    low = min(point.score - point.std_error for point in result.grid)
    span = max(point.score + point.std_error for point in result.grid) - low

    def place(value: float) -> int:
        return round((value - low) / span * (CURVE_WIDTH - 1)) if span else 0

    grid = content.tau_grid(result)
    for row, point in zip(grid.rows, result.grid, strict=True):
        left, middle, right = (place(point.score + side * point.std_error) for side in (-1, 0, 1))
        row.insert(-1, " " * left + "─" * (middle - left) + "●" + "─" * (right - middle))
    yield _table(Grid([*grid.headers[:-1], "score ± std error", ""], grid.rows, (5, 6)))
    yield ""
    yield _line(f"Use it with: welsch fit ... --tau {result.recommended:.6g}", "dim")


def _compare(result: CompareResult) -> Lines:
    yield _line(content.compare_headline(result), "bold")
    tuning = (
        "constants tuned by cross-validation" if result.tune == "cv" else "95%-efficiency constants"
    )
    yield _line(
        f"Residuals r of {content.modelled(result)} over {result.folds} folds, ± one standard "
        f"error; {tuning}."
    )
    yield ""
    yield _table(content.method_grid(result))
    yield ""
    yield _table(content.full_fit_grid(result))
    yield _line(
        f"Rows are flagged at one scale, {figure(result.scale)}. The start and scale that the "
        f"M-estimators share took {result.start_seconds:.2f} s more.",
        "dim",
    )
    if result.disagreements:
        yield _heading("Where the methods disagree most")
        yield _table(content.disagreement_grid(result))


def _check(result: CheckResult) -> Lines:
    yield _line(content.check_headline(result), "bold green" if result.passed else "bold red")
    table = _table(content.check_grid(result, every=False))
    table.show_header = False
    yield table
    yield from map(_line, content.check_remarks(result))
    yield from _worst(result.outliers, result.row_counts.outliers, "expected")
