"""`welsch simulate`."""

from typing import Annotated, Literal

from welschcli.cli import streams
from welschcli.cli.flags import Flags, QuietFlag, taking
from welschcli.cli.presenting import Shell
from welschcli.cli.progress_bar import showing_progress
from welschcli.options.kinds import choice
from welschcli.options.request import Option
from welschcli.options.simulating import SimulateKeywords

EXAMPLE = "welsch simulate --outliers 20% --attack leverage | welsch fit - -t y"


class _SimulateFlags(QuietFlag):
    format: Annotated[
        str, Option(choice(Literal["csv", "markdown"]), "How to print the table. Default: csv.")
    ]


@taking(SimulateKeywords, _SimulateFlags)
def command(flags: Flags) -> int:
    """Write a made-up table with known outliers. Its target is y."""
    from welschcli import jobs

    shell = Shell("simulate", flags._replace(given={"rows": "-"} | flags.given))
    with showing_progress(quiet=shell.quiet):
        simulation = jobs.simulate(shell.request)
    for notice in () if shell.quiet else flags.repeats:
        streams.notice(notice)
    if shell.prints_rows:
        shell.print_frames(simulation.frames())
    return 0
