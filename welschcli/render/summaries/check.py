"""The summary of `check`."""

from dataclasses import replace

from welschcli.commands.check import CheckResult
from welschcli.gate.checks.outliers import OutlierShare
from welschcli.gate.checks.rules import shown_rule
from welschcli.gate.outcomes import Check
from welschcli.notices import counted, listed, quoted
from welschcli.render.parts import Grid, Heading, Line, Parts
from welschcli.render.summaries.common import outlier_grid, worst_rows
from welschcli.render.summaries.scan import text_grid
from welschcli.render.text import percent


def summary(result: CheckResult) -> Parts:
    yield Line(headline(result), "good" if result.passed or result.updated else "bad")
    yield replace(check_grid(result, every=False), self_evident=True)
    yield from map(Line, remarks(result))
    if result.broken_rows:
        yield Heading("Rows that break a rule", "(a few; --rows FILE writes every row)")
        yield broken_grid(result)
    yield from worst_rows(result.outliers, result.row_counts.outliers, "expected")
    if result.text_cells:
        yield Heading("Text and dates", "(the surest; --rows FILE writes every row)")
        yield text_grid(result.text_cells)


def headline(result: CheckResult) -> str:
    rules = counted(sum(check.rule is not None for check in result.checks), "rule")
    basis = {
        "model": "against the model",
        "fit": "by fitting the table itself",
        "rules": f"by {rules} and no model",
    }[result.against]
    verdict = "PASSED"
    if not result.passed:
        verdict = "ACCEPTED" if result.updated else "FAILED"
    if periods := result.periods:
        span = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
        basis = f"for {span} against the model's history"
    if filtered := result.row_counts.filtered:
        basis += f", with {counted(filtered, 'row')} filtered"
    return f"{verdict}: {subject(result)}, checked {basis}"


def subject(result: CheckResult) -> str:
    """Say what was checked."""
    if result.against == "rules":
        return "the table"
    return result.target or "every column"


def broken_grid(result: CheckResult) -> Grid:
    broken = result.broken_rows
    columns = {"row": [str(each.row) for each in broken]}
    if any(each.id is not None for each in broken):
        columns["id"] = [each.id or "" for each in broken]
    columns["rule"] = [f"{each.check} {shown_rule(each.rule)}" for each in broken]
    columns["cells"] = [
        ", ".join(
            f"{name}: {quoted(cell) if cell else 'blank'}" for name, cell in each.cells.items()
        )
        for each in broken
    ]
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return Grid(list(columns), rows, tuple(range(1, len(columns))))


def worst_grid(result: CheckResult) -> Grid:
    return outlier_grid(result.outliers, "expected")


def check_grid(result: CheckResult, *, every: bool = True) -> Grid:
    """Lay out the checks. Without `every`, one that passes is shown only if it has an option."""
    shown = [c for c in result.checks if every or not c.passed or _has_option(c)]
    if result.limits == "learned":
        shown.sort(key=lambda check: check.passed)
    columns = {"result": list(map(_result_word, shown)), "check": [check.name for check in shown]}
    if len(result.periods) > 1:
        columns["period"] = [check.period or "" for check in shown]
    columns["detail"] = [check.message for check in shown]
    rows = list(map(list, zip(*columns.values(), strict=True)))
    failed = {(at, 0) for at, check in enumerate(shown) if check.fails}
    return Grid(list(columns), rows, tuple(range(len(columns))), marked=failed)


def _has_option(check: Check) -> bool:
    return check.rule is not None or check.name.startswith("max-")


def _result_word(check: Check) -> str:
    if check.fails:
        return "FAIL"
    return "waived" if check.waived else "pass"


def _has_moved_as_a_whole(result: CheckResult) -> bool:
    """Whether max-outliers has passed a period, though more rows are outliers than it allows."""
    return bool(result.periods) and any(
        check.name == OutlierShare.name
        and check.passed
        and (result.outlier_share or 0) > check.limit
        for check in result.checks
    )


def remarks(result: CheckResult) -> list[str]:
    """Write the lines that follow the checks."""
    said = []
    if result.limits == "learned":
        passed = sum(check.passed for check in result.checks)
        said.append(f"The limits are learned. {passed} of {len(result.checks)} checks passed.")
        if result.updated:
            said.append(f"Added {counted(result._added, 'period')} to the history.")
        elif not result.periods and any(c.fails and c.rule is None for c in result.checks):
            said.append(
                "If the change is real, save the model again, or give --waive CHECK:COLUMN."
            )
        if _has_moved_as_a_whole(result):
            said.append(
                f"The model alone flags {counted(result.row_counts.outliers, 'row')}. max-outliers "
                "leaves out what a period's rows have in common, which shift and scatter judge."
            )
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
