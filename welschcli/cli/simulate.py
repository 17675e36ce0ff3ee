"""`welsch simulate`."""

from typing import Any

from welschcli.cli import shared
from welschcli.cli.meter import showing_progress
from welschcli.cli.presenting import Shell
from welschcli.cli.shared import option, taking
from welschcli.options import Attack, Noise

EXAMPLE = "welsch simulate --outliers 20% --attack leverage | welsch fit - -t y"


@taking(
    option("n", int, "Rows. Default: 1000.", "N", "-n"),
    option(
        "p", int, "Covariates, standard normal, with slopes from -2 to 2. Default: 5.", "N", "-p"
    ),
    option("noise", Noise, "The noise, centred and of unit variance. Default: gaussian."),
    option("df", float, "Degrees of freedom of t noise. Default: 3.", "X"),
    option("shape", float, "Shape of Pareto noise. Default: 2.5.", "X"),
    option("outliers", str, "The share of rows to corrupt, as 0.1 or 10%. Default: 10%.", "SHARE"),
    option("magnitude", float, "How far they are moved. Default: 10.", "X"),
    option(
        "attack",
        Attack,
        "Move y up or down at random (the default), move y by the sign of x1, or move x1 itself.",
    ),
    option("seed", int, "Default: 0.", "N"),
    option(
        "rows",
        str,
        "Write the table here: .csv, .tsv or .parquet. Default: standard output.",
        "PATH",
        "-o",
    ),
    option("truth", str, "Write the true coefficients and the corrupted rows as JSON.", "PATH"),
    shared.QUIET,
)
def command(options: dict[str, Any]) -> int:
    """Write a made-up table from the paper's model, with target y."""
    from welschcli import jobs

    options.setdefault("rows", "-")
    shell = Shell.take(options)
    with showing_progress(quiet=shell.quiet):
        simulation = jobs.simulate(options)
    if shell.prints_rows:
        shell.print_frames(simulation.frames())
    return 0
