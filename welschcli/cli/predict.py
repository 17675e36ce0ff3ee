"""`welsch predict`."""

from typing import Any, Literal

from welschcli.cli import shared
from welschcli.cli.presenting import Shell
from welschcli.cli.shared import Files, option, taking
from welschcli.options import Interval

EXAMPLE = "welsch predict new.csv --model model.json --interval prediction"


@taking(
    option("model", str, "A model written by fit --save-model.", "PATH"),
    option("interval", Interval, "Add bounds for the fitted value, or for a new row."),
    option("level", float, "The bounds' coverage. Default: 0.95.", "X"),
    option(
        "rows",
        str,
        "Write the rows here: .csv, .tsv, .parquet or a folder/. Default: standard output.",
        "PATH",
    ),
    option(
        "format",
        Literal["csv", "json"],
        "Print the rows as CSV, the default, or the predictions as JSON.",
    ),
    shared.VERBATIM,
    shared.QUIET,
    shared.READING,
    shared.ENGINE,
)
def command(files: Files, options: dict[str, Any]) -> int:
    """Score new rows with a saved model."""
    from welschcli import jobs

    if options.get("format") != "json":
        options.pop("format", None)
        options.setdefault("rows", "-")
    return Shell.take(options).run(lambda: jobs.predict(files, options))
