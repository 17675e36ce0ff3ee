"""`welsch compare`."""

from typing import Any

from welschcli.cli import shared
from welschcli.cli.presenting import Shell
from welschcli.cli.shared import Files, option, taking
from welschcli.options import DEFAULT_METHODS, Tune

EXAMPLE = "welsch compare housing.csv --target SalePrice --methods ols,huber,welsch"


@taking(
    shared.MODEL,
    option(
        "methods",
        list[str],
        f"A comma list. Default: {DEFAULT_METHODS.replace(',', ', ')}.",
        "LIST",
    ),
    option(
        "tune",
        Tune,
        "Constants for 95% efficiency, the default, or by cross-validation inside the "
        "training rows.",
    ),
    shared.FOLDS,
    shared.OUTPUT,
    shared.TAU,
    shared.ESTIMATOR,
    shared.READING,
    shared.ENGINE,
)
def command(files: Files, options: dict[str, Any]) -> int:
    """Set Welsch beside other estimators, on the same folds."""
    from welschcli import jobs

    return Shell.take(options).run(lambda: jobs.compare(files, options))
