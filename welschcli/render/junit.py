"""The result of `check` as JUnit XML, or the error that kept it from having one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from welschcli.notices import as_unicode
from welschcli.render.text import visible

if TYPE_CHECKING:
    from welschcli.commands.check import CheckResult


class Run(NamedTuple):
    files: Sequence[str]
    seconds: float


class _Case(NamedTuple):
    name: str
    outcome: str | None = None  # "failure", "error" or "skipped"
    lines: Sequence[str] = ()  # the first is the message
    period: str | None = None


def junit_bytes(result: "CheckResult", run: Run) -> bytes:
    """One test case a check. A failed check of outliers lists the worst rows."""
    from welschcli.render.summaries.check import remarks, worst_grid

    grid, cases = worst_grid(result), []
    worst = [", ".join(map(" ".join, zip(grid.headers, row, strict=True))) for row in grid.rows]
    for check in result.checks:
        # A kind of check that passes is one case, under a name that stays the same from run to run.
        is_many = sum(other.name == check.name for other in result.checks) > 1
        subject = check.rule or "=".join(filter(None, (check.column, check.level)))
        subject = " in ".join(
            filter(None, (subject, check.period if len(result.periods) > 1 else ""))
        )
        excuse = "waived" if check.waived else "accepted" if result.updated else ""
        lines = [
            ": ".join(filter(None, (excuse, check.period, check.message))),
            *(worst if check.name == "max-outliers" else ()),
        ]
        name = f"{check.name}: {subject}" if is_many else check.name
        cases.append(
            _Case(
                name,
                None if check.passed else "skipped" if excuse else "failure",
                lines,
                check.period,
            )
        )
    if not result.converged:
        cases.append(_Case("converged", "error", ["the fit did not converge"]))
    said = [*remarks(result), *(notice.message for notice in result.warnings)]
    return _document(f"welsch.{result.target or 'table'}", cases, said, run)


def junit_error_bytes(message: str, run: Run) -> bytes:
    return _document("welsch", [_Case("check", "error", [message])], [], run)


def _document(group: str, cases: Sequence[_Case], said: Sequence[str], run: Run) -> bytes:
    from xml.etree import ElementTree

    outcomes = [case.outcome for case in cases]
    totals = {
        "name": "welsch check",
        "tests": str(len(cases)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
        "skipped": str(outcomes.count("skipped")),
        "time": f"{run.seconds:.3f}",
    }
    where = {"file": visible(as_unicode(", ".join(run.files)))} if run.files else {}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals | where)
    # The checks share one pass over the rows, and so they share its time.
    shared = {"classname": visible(group), "time": f"{run.seconds / len(cases):.4f}", **where}
    for name, outcome, lines, period in cases:
        case = ElementTree.SubElement(suite, "testcase", {"name": visible(name), **shared})
        if period:
            properties = ElementTree.SubElement(case, "properties")
            ElementTree.SubElement(properties, "property", name="period", value=visible(period))
        if outcome:
            details = {"message": visible(lines[0]), "type": visible(name.partition(":")[0])}
            ElementTree.SubElement(case, outcome, details).text = "\n".join(map(visible, lines))
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(visible, said))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
