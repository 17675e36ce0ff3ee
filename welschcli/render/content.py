"""What each result says, as sentences and tables of text. The terminal and the report share it."""

from collections.abc import Sequence
from dataclasses import dataclass

from welschcli.notices import counted, listed
from welschcli.render.text import UNDEFINED, as_read, figure, p_value, percent, score
from welschcli.workflows.check import CheckResult
from welschcli.workflows.coefficients import Coefficient
from welschcli.workflows.compare import CompareResult, MethodResult
from welschcli.workflows.cv_tau import CvTauResult
from welschcli.workflows.fit import FitResult
from welschcli.workflows.flags import Outlier


@dataclass(frozen=True)
class Grid:
    headers: list[str]
    rows: list[list[str]]
    text: tuple[int, ...] = (0,)  # the columns that hold words; the others hold numbers


def modelled(result: FitResult | CvTauResult | CompareResult) -> str:
    return f"log({result.target})" if result.log_target else result.target


def fit_headline(result: FitResult) -> str:
    counts = result.row_counts
    line = f"{counted(counts.outliers, 'outlier')} in {counted(counts.used, 'row')}"
    line += f" ({percent(counts.outliers / counts.used)})" if counts.outliers else ""
    others = [(counts.unchecked, "unchecked"), (counts.skipped, "more skipped")]
    return line + "".join(f", {count:,} {what}" for count, what in others if count)


def fit_settings(result: FitResult) -> str:
    terms = counted(len(result.coefficients), "term")
    if result.exact_fit:
        return f"{terms}, an exact fit"
    r_squared = UNDEFINED if result.r_squared is None else f"{result.r_squared:.3f}"
    return (
        f"{terms}, robust R² {r_squared}, scale {figure(result.scale)}, "
        f"τ {figure(result.tau)} ({result.efficiency:.0%} efficiency)"
    )


def convexity_sentences(result: FitResult) -> list[str]:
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


def coefficient_grid(coefficients: Sequence[Coefficient], *, intervals: bool) -> Grid:
    headers = ["term", "estimate", "std error", "t", "p", "95% low", "95% high"]
    rows = [
        [c.term, figure(c.estimate), figure(c.std_error, 3), score(c.t), p_value(c.p_value)]
        + [figure(c.ci_low), figure(c.ci_high)] * intervals
        for c in coefficients
    ]
    return Grid(headers if intervals else headers[:-2], rows)


def column_grid(result: FitResult) -> Grid:
    tests = sorted(
        result.column_tests,
        key=lambda t: (2 if t.p_value is None else t.p_value, -(t.statistic or 0)),
    )
    rows = [[t.column, str(t.df), figure(t.statistic, 3), p_value(t.p_value)] for t in tests]
    return Grid(["column", "df", "Wald F", "p"], rows)


def outlier_grid(outliers: Sequence[Outlier], fitted: str = "fitted") -> Grid:
    has_id = any(item.id is not None for item in outliers)
    rows = [
        [
            str(o.row),
            *[o.id or ""] * has_id,
            as_read(o.actual),
            figure(o.fitted),
            score(o.z),
            f"{o.weight:.3f}",
        ]
        for o in outliers
    ]
    return Grid(["row", *["id"] * has_id, "actual", fitted, "z", "weight"], rows, (1,) * has_id)


def residual_grid(result: FitResult) -> Grid:
    names = ["min", "q1", "median", "q3", "max", "sd"]
    groups = {"all": result.residuals.all, "inliers": result.residuals.inliers}
    rows = [
        [label, *(figure(getattr(s, name), 3) for name in names)] for label, s in groups.items()
    ]
    return Grid(["residuals", *names], rows)


def tau_headline(result: CvTauResult) -> str:
    if result.best == result.recommended:
        return f"Recommended τ = {figure(result.recommended)}, which also scores best."
    return (
        f"Recommended τ = {figure(result.recommended)}: the nearest to the default that is within "
        f"one standard error of the best score, at τ = {figure(result.best)}."
    )


def tau_grid(result: CvTauResult) -> Grid:
    marks = {"best": result.best, "recommended": result.recommended}
    rows = [
        [
            figure(point.tau),
            f"{point.efficiency:.1%}",
            figure(point.score),
            figure(point.std_error, 2),
            f"{point.outliers:,}",
            ", ".join(mark for mark, tau in marks.items() if tau == point.tau),
        ]
        for point in result.grid
    ]
    return Grid(["τ", "efficiency", "score", "std error", "flagged", ""], rows, (5,))


def compare_headline(result: CompareResult) -> str:
    tied = [m.method for m in result.methods if m.held_out.within_noise and m.method != result.best]
    line = f"{result.best} has the least held-out median error."
    if tied:
        return f"{line} Within noise of it: {listed(tied, 10)}."
    return line + " The others are behind by more than noise." * (len(result.methods) > 1)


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
        rows.append(
            [
                method.method,
                f"{figure(held.median_abs)} ±{figure(held.median_abs_std_error, 2)}",
                "best" if method.method == result.best else behind + " (noise)" * held.within_noise,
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


def check_headline(result: CheckResult) -> str:
    basis = "against the model" if result.against == "model" else "by fitting the table itself"
    return f"{'PASSED' if result.passed else 'FAILED'}: {result.target}, checked {basis}"


def check_grid(result: CheckResult, *, every: bool = True) -> Grid:
    """Without `every`, the checks without an option are shown only when they fail."""
    shown = [c for c in result.checks if every or not c.passed or c.name.startswith("max-")]
    rows = [["pass" if check.passed else "FAIL", check.name, check.message] for check in shown]
    return Grid(["result", "check", "detail"], rows, (0, 1, 2))


def check_remarks(result: CheckResult) -> list[str]:
    remarks = []
    if result.training_outlier_share is not None and result.outlier_share is not None:
        remarks.append(
            f"Outliers: {percent(result.outlier_share)} now, "
            f"{percent(result.training_outlier_share)} in the model's training data."
        )
    remarks += [
        f"Unseen levels in {unseen.column} ({counted(unseen.rows, 'row')}): "
        f"{listed(unseen.levels)}."
        for unseen in result.unseen_levels
    ]
    return remarks
