"""The result of `check` as JUnit XML."""

from xml.etree import ElementTree

from welschcli.commands.check import CheckResult
from welschcli.render.summaries.check import remarks
from welschcli.render.summaries.common import outlier_grid
from welschcli.render.text import visible


def junit_bytes(result: CheckResult) -> bytes:
    """One test case a check. A failed check of outliers lists the worst rows."""
    failures = sum(not check.passed for check in result.checks)
    totals = {
        "name": "welsch check",
        "tests": str(len(result.checks) + (not result.converged)),
        "failures": str(failures),
        "errors": str(int(not result.converged)),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    group = visible(f"welsch.{result.target}")
    for check in result.checks:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=check.name)
        if not check.passed:
            lines = [check.message]
            if check.name == "max-outliers":
                grid = outlier_grid(result.outliers, "expected")
                lines += [
                    ", ".join(map(" ".join, zip(grid.headers, row, strict=True)))
                    for row in grid.rows
                ]
            failure = ElementTree.SubElement(
                case, "failure", message=check.message, type=check.name
            )
            failure.text = "\n".join(map(visible, lines))
    if not result.converged:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name="converged")
        ElementTree.SubElement(case, "error", message="the fit did not converge")
    said = [*remarks(result), *(notice.message for notice in result.warnings)]
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(visible, said))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
