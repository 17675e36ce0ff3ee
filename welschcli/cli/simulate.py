"""`welsch simulate`."""

from typing import Annotated, Literal

import typer

from welschcli.cli import streams
from welschcli.cli.flags import Flags, QuietFlag, Values
from welschcli.cli.help import HelpPage
from welschcli.cli.presenting import Shell
from welschcli.cli.progress_bar import showing_progress
from welschcli.options.commands import SIMULATE
from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.kinds import choice


class _SimulateFlags(QuietFlag):
    format: Annotated[
        str,
        Option(
            choice(Literal["csv", "markdown"]),
            "How to print the table. Default: csv.",
            into=Place.SHELL,
            section=HelpSection.OUTPUT,
        ),
    ]


FLAGS = Flags(
    SIMULATE,
    HelpPage(
        about="Write a made-up table with known outliers. Its target is y.",
        example="welsch simulate --outliers 20% --attack leverage | welsch fit - -t y",
        everyday=("n", "p", "noise", "df", "shape", "outliers", "magnitude", "attack", "seed"),
        takes_files=False,
    ),
    printing=_SimulateFlags,
)


def command(
    context: typer.Context,
    n: Annotated[Values, FLAGS["n"]] = None,
    p: Annotated[Values, FLAGS["p"]] = None,
    noise: Annotated[Values, FLAGS["noise"]] = None,
    df: Annotated[Values, FLAGS["df"]] = None,
    shape: Annotated[Values, FLAGS["shape"]] = None,
    outliers: Annotated[Values, FLAGS["outliers"]] = None,
    magnitude: Annotated[Values, FLAGS["magnitude"]] = None,
    attack: Annotated[Values, FLAGS["attack"]] = None,
    seed: Annotated[Values, FLAGS["seed"]] = None,
    rows: Annotated[Values, FLAGS["rows"]] = None,
    truth: Annotated[Values, FLAGS["truth"]] = None,
    config: Annotated[Values, FLAGS["config"]] = None,
    format: Annotated[Values, FLAGS["format"]] = None,
    quiet: Annotated[bool, FLAGS["quiet"]] = False,
    help: Annotated[bool, FLAGS.help] = False,
) -> int:
    from welschcli import jobs

    typed = FLAGS.typed(context)
    shell = Shell(typed._replace(values={"rows": "-"} | typed.values), rows_are_result=True)
    with showing_progress(quiet=shell.quiet):
        simulation = jobs.simulate(shell.request)
    if not shell.quiet:
        for notice in typed.notices:
            streams.notice(notice)
    if shell.prints_rows:
        shell.print_frames(simulation.frames())
    return 0
