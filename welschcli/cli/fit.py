"""`welsch fit`."""

from typing import Any

from welschcli.cli import shared
from welschcli.cli.presenting import Shell
from welschcli.cli.shared import Files, option, taking

EXAMPLE = "welsch fit housing.csv --target SalePrice --rows flagged.csv --only outliers"


@taking(
    shared.MODEL,
    shared.ROWS,
    option("save_model", str, "Write the model as JSON, for check and predict.", "PATH"),
    shared.OUTPUT,
    shared.TAU,
    shared.ESTIMATOR,
    option("certify", bool, "Prove a radius within which the minimum is unique."),
    shared.FOLDS,
    shared.READING,
    shared.ENGINE,
)
def command(files: Files, options: dict[str, Any]) -> int:
    """Fit a robust regression, flag outliers and diagnose the fit."""
    from welschcli import jobs

    shell = Shell.take(options)
    return shell.run(lambda: jobs.fit(files, options, keep_rows=shell.prints_rows))
