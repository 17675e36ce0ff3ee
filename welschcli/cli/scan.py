"""`welsch scan`."""

from typing import Annotated

import typer

from welschcli import workers
from welschcli.cli.flags import Files, Flags, Values
from welschcli.cli.help import HelpPage
from welschcli.cli.presenting import Shell
from welschcli.options.commands import SCAN

FLAGS = Flags(
    SCAN,
    HelpPage(
        about="Name the cells that look wrong, in any column. It needs no target.",
        example="welsch scan housing.csv --id Id --cells suspects.csv --report scan.html",
        everyday=("columns", "exclude", "id", "top", "cutoff"),
    ),
)


def command(
    context: typer.Context,
    files: Files,
    columns: Annotated[Values, FLAGS["columns"]] = None,
    exclude: Annotated[Values, FLAGS["exclude"]] = None,
    id: Annotated[Values, FLAGS["id"]] = None,
    cutoff: Annotated[Values, FLAGS["cutoff"]] = None,
    cells: Annotated[Values, FLAGS["cells"]] = None,
    text_cells: Annotated[Values, FLAGS["text_cells"]] = None,
    save_model: Annotated[Values, FLAGS["save_model"]] = None,
    categorical: Annotated[Values, FLAGS["categorical"]] = None,
    numeric: Annotated[Values, FLAGS["numeric"]] = None,
    role: Annotated[Values, FLAGS["role"]] = None,
    where: Annotated[Values, FLAGS["where"]] = None,
    period: Annotated[Values, FLAGS["period"]] = None,
    period_per_file: Annotated[bool, FLAGS["period_per_file"]] = False,
    keep_history: Annotated[bool, FLAGS["keep_history"]] = False,
    top: Annotated[Values, FLAGS["top"]] = None,
    rows: Annotated[Values, FLAGS["rows"]] = None,
    only: Annotated[Values, FLAGS["only"]] = None,
    verbatim: Annotated[bool, FLAGS["verbatim"]] = False,
    report: Annotated[Values, FLAGS["report"]] = None,
    out: Annotated[Values, FLAGS["out"]] = None,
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
    if typed.values.get("cells") == "-":  # The cells are the main table, which --format csv prints.
        typed = typed._replace(values=typed.values | {"cells": None, "format": "csv"})
    shell = Shell(typed)
    with workers.pool("welschcli.scanning.learning.learn") as pool:
        # A second core is idle while the libraries load, so one worker starts at no cost in time.
        pool.expect(1.0)
        return shell.run(files)
