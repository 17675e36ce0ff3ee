"""The summary of `compare`."""

from welschcli.commands.compare import CompareResult, MethodResult
from welschcli.notices import listed
from welschcli.render.parts import BLANK, Grid, Heading, Line, Parts
from welschcli.render.summaries.common import modelled, shape_sentences
from welschcli.render.text import UNDEFINED, figure


def summary(result: CompareResult) -> Parts:
    yield Line(headline(result), "headline")
    tuning = (
        "constants tuned by cross-validation" if result.tune == "cv" else "95%-efficiency constants"
    )
    yield Line(
        f"Residuals r of {modelled(result)} over {result.folds} folds, ± one standard "
        f"error; {tuning}."
    )
    yield from map(Line, shape_sentences(result))
    yield from (BLANK, method_grid(result), BLANK, full_fit_grid(result))
    yield Line(
        f"Rows are flagged at one scale, {figure(result.scale)}. The start and scale that the "
        f"M-estimators share took {result.start_seconds:.2f} s more.",
        "aside",
    )
    if result.disagreements:
        yield Heading("Where the methods disagree most")
        yield disagreement_grid(result)


def headline(result: CompareResult) -> str:
    tied = [m.method for m in result.methods if m.held_out.within_noise and m.method != result.best]
    line = f"{result.best} has the least held-out median error."
    if tied:
        return f"{line} Within noise of it: {listed(tied, 10)}."
    return f"{line} The others are behind by more than noise." if len(result.methods) > 1 else line


def _tuning(method: MethodResult) -> str:
    if isinstance(method.tuning, list):
        return "/".join(figure(constant, 2) for constant in method.tuning)
    return figure(method.tuning)


def method_grid(result: CompareResult) -> Grid:
    least = min(method.held_out.median_abs for method in result.methods)
    rows = []
    for method in result.methods:
        held = method.held_out
        behind = f"+{held.behind_best / least:.1%}" if least > 1e-3 * held.median_abs else UNDEFINED
        behind += " (noise)" if held.within_noise else ""
        rows.append(
            [
                method.method,
                f"{figure(held.median_abs)} ±{figure(held.median_abs_std_error, 2)}",
                "best" if method.method == result.best else behind,
                figure(held.mean_abs),
                figure(held.rmse),
                figure(held.median, 3),
            ]
        )
    return Grid(["held out", "median |r|", "behind", "mean |r|", "rmse", "median r"], rows)


def full_fit_grid(result: CompareResult) -> Grid:
    rows = [[m.method, _tuning(m), f"{m.outliers:,}", f"{m.seconds:.3f}"] for m in result.methods]
    return Grid(["all rows", "tuning", "flagged", "seconds"], rows)


def disagreement_grid(result: CompareResult) -> Grid:
    rows = []
    for method in result.methods:
        by_term = {item.term: item.estimate for item in method.coefficients}
        rows.append([method.method, *(figure(by_term[term]) for term in result.disagreements)])
    return Grid(["method", *result.disagreements], rows)
