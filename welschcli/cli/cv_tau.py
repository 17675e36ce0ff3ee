"""`welsch cv-tau`."""

from typing import Any

from welschcli.cli import shared
from welschcli.cli.presenting import Shell
from welschcli.cli.shared import Files, taking

EXAMPLE = "welsch cv-tau housing.csv --target SalePrice --folds 10"


@taking(shared.MODEL, shared.FOLDS, shared.OUTPUT, shared.ESTIMATOR, shared.READING, shared.ENGINE)
def command(files: Files, options: dict[str, Any]) -> int:
    """Choose τ by median cross-validation."""
    from welschcli import jobs

    return Shell.take(options).run(lambda: jobs.cv_tau(files, options))
