"""`welsch predict`."""

from typing import Annotated, Literal

from welschcli.cli.flags import Files, Flags, QuietFlag, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import ModelKeyword, PredictKeywords
from welschcli.options.kinds import choice
from welschcli.options.request import Option

EXAMPLE = "welsch predict new.csv --model model.json --interval prediction"


class _PredictFlags(QuietFlag):
    format: Annotated[
        str,
        Option(
            choice(Literal["csv", "json", "markdown"]),
            "Print the rows as CSV, the default, or as Markdown; or the predictions as JSON.",
        ),
    ]


@taking(ModelKeyword, PredictKeywords, _PredictFlags)
def command(flags: Flags, files: Files) -> int:
    """Score new rows with a saved model."""
    if flags.given.get("format") == "json":
        return Shell("predict", flags).run(files, keep_cells=True)
    given = {"rows": "-"} | flags.given
    given |= {"format": "table"} if given.get("format") == "csv" else {}
    return Shell("predict", flags._replace(given=given)).run(files)
