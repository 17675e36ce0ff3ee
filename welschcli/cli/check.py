"""`welsch check`."""

from typing import Any

from welschcli.cli import shared
from welschcli.cli.presenting import Shell
from welschcli.cli.shared import Files, option, taking

EXAMPLE = "welsch check today.csv --model model.json --max-outliers 2% --junit check.xml"


@taking(
    option(
        "model", str, "Judge the rows by this saved model, instead of fitting --target.", "PATH"
    ),
    option(
        "max_outliers",
        str,
        "A percentage of the rows used, such as 2%, or a count. Default: 1%.",
        "LIMIT",
    ),
    option("max_skipped", str, "A percentage of the rows read, or a count. Default: 10%.", "LIMIT"),
    option("junit", str, "Write the checks as JUnit XML.", "PATH"),
    shared.ROWS,
    shared.OUTPUT,
    shared.MODEL,
    shared.TAU,
    shared.ESTIMATOR,
    shared.FOLDS,
    shared.READING,
    shared.ENGINE,
)
def command(files: Files, options: dict[str, Any]) -> int:
    """Pass or fail a table: exit 0 if it looks right, and 1 if not."""
    from welschcli import jobs

    shell = Shell.take(options)
    return shell.run(lambda: jobs.check(files, options, keep_rows=shell.prints_rows))
