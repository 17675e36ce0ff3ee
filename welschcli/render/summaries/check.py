"""The summary of `check`."""

from dataclasses import replace

from welschcli.commands.check import CheckResult
from welschcli.notices import counted, listed
from welschcli.render.parts import Grid, Line, Parts
from welschcli.render.summaries.common import outlier_grid, worst_rows
from welschcli.render.text import percent


def summary(result: CheckResult) -> Parts:
    yield Line(headline(result), "good" if result.passed else "bad")
    yield replace(check_grid(result, every=False), self_evident=True)
    yield from map(Line, remarks(result))
    yield from worst_rows(result.outliers, result.row_counts.outliers, "expected")


def headline(result: CheckResult) -> str:
    basis = "against the model" if result.against == "model" else "by fitting the table itself"
    verdict = "PASSED" if result.passed else "FAILED"
    return f"{verdict}: {result.target or 'every column'}, checked {basis}"


def worst_grid(result: CheckResult) -> Grid:
    return outlier_grid(result.outliers, "expected")


def check_grid(result: CheckResult, *, every: bool = True) -> Grid:
    """Without `every`, the checks without an option are shown only when they fail."""
    shown = [c for c in result.checks if every or not c.passed or c.name.startswith("max-")]
    if result.limits == "learned":
        shown.sort(key=lambda check: check.passed)
    rows = [["pass" if check.passed else "FAIL", check.name, check.message] for check in shown]
    failed = {(at, 0) for at, check in enumerate(shown) if not check.passed}
    return Grid(["result", "check", "detail"], rows, (0, 1, 2), marked=failed)


def remarks(result: CheckResult) -> list[str]:
    said = []
    if result.limits == "learned":
        passed = sum(check.passed for check in result.checks)
        said.append(f"The limits are learned. {passed} of {len(result.checks)} checks passed.")
        said += [
            "The batch is too small to judge as a whole."
            for notice in result.warnings
            if notice.code == "small-batch"
        ]
    elif result.training_outlier_share is not None and result.outlier_share is not None:
        said.append(
            f"Outliers: {percent(result.outlier_share)} now, "
            f"{percent(result.training_outlier_share)} in the model's training data."
        )
    said += [
        f"Unseen levels in {unseen.column} ({counted(unseen.rows, 'row')}): "
        f"{listed(unseen.levels)}."
        for unseen in result.unseen_levels
    ]
    return said
