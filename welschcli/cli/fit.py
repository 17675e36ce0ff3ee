"""`welsch fit`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import FitKeywords, TargetKeyword

EXAMPLE = "welsch fit housing.csv --target SalePrice --rows flagged.csv --only outliers"


@taking(TargetKeyword, FitKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Fit a robust regression, flag outliers and diagnose the fit."""
    return Shell("fit", flags).run(files)
