"""`welsch simulate`."""

from welschcli.cli.flags import Flags, QuietFlag, taking
from welschcli.cli.presenting import Shell
from welschcli.cli.progress_bar import showing_progress
from welschcli.options.keywords import SimulateKeywords

EXAMPLE = "welsch simulate --outliers 20% --attack leverage | welsch fit - -t y"


@taking(SimulateKeywords, QuietFlag)
def command(flags: Flags) -> int:
    """Write a made-up table from the paper's model, with target y."""
    from welschcli import jobs

    shell = Shell("simulate", flags._replace(given={"rows": "-"} | flags.given))
    with showing_progress(quiet=shell.quiet):
        simulation = jobs.simulate(shell.request)
    if shell.prints_rows:
        shell.print_frames(simulation.frames())
    return 0
