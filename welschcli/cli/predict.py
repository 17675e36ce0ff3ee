"""`welsch predict`."""

from typing import Annotated, Literal

import typer

from welschcli.cli.flags import Files, Flags, QuietFlag, Values
from welschcli.cli.help import HelpPage
from welschcli.cli.presenting import Shell
from welschcli.options.commands import PREDICT
from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.kinds import choice


class _PredictFlags(QuietFlag):
    format: Annotated[
        str,
        Option(
            choice(Literal["csv", "json", "markdown"]),
            "Print the rows as CSV, the default, or as Markdown; or the predictions as JSON.",
            into=Place.SHELL,
            section=HelpSection.OUTPUT,
        ),
    ]


FLAGS = Flags(
    PREDICT,
    HelpPage(
        about="Score new rows with a saved model.",
        example="welsch predict new.csv --model model.json --interval prediction",
        everyday=("model", "interval", "level", "mean", "missing"),
    ),
    printing=_PredictFlags,
)


def command(
    context: typer.Context,
    files: Files,
    model: Annotated[Values, FLAGS["model"]] = None,
    rename: Annotated[Values, FLAGS["rename"]] = None,
    interval: Annotated[Values, FLAGS["interval"]] = None,
    level: Annotated[Values, FLAGS["level"]] = None,
    mean: Annotated[bool, FLAGS["mean"]] = False,
    missing: Annotated[Values, FLAGS["missing"]] = None,
    rows: Annotated[Values, FLAGS["rows"]] = None,
    verbatim: Annotated[bool, FLAGS["verbatim"]] = False,
    delimiter: Annotated[Values, FLAGS["delimiter"]] = None,
    decimal: Annotated[Values, FLAGS["decimal"]] = None,
    encoding: Annotated[Values, FLAGS["encoding"]] = None,
    na: Annotated[Values, FLAGS["na"]] = None,
    skip_rows: Annotated[Values, FLAGS["skip_rows"]] = None,
    no_header: Annotated[bool, FLAGS["no_header"]] = False,
    sheet: Annotated[Values, FLAGS["sheet"]] = None,
    day_first: Annotated[bool, FLAGS["day_first"]] = False,
    month_first: Annotated[bool, FLAGS["month_first"]] = False,
    skip_bad_lines: Annotated[bool, FLAGS["skip_bad_lines"]] = False,
    engine: Annotated[Values, FLAGS["engine"]] = None,
    scheduler: Annotated[Values, FLAGS["scheduler"]] = None,
    config: Annotated[Values, FLAGS["config"]] = None,
    format: Annotated[Values, FLAGS["format"]] = None,
    quiet: Annotated[bool, FLAGS["quiet"]] = False,
    help: Annotated[bool, FLAGS.help] = False,
) -> int:
    typed = FLAGS.typed(context)
    if typed.values.get("format") == "json":
        return Shell(typed).run(files, keep_cells=True)
    typed = typed._replace(values={"rows": "-"} | typed.values)
    return Shell(typed, rows_are_result=True).run(files)
