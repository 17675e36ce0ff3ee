"""`welsch fit`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import FitKeywords, TargetKeyword

EXAMPLE = "welsch fit housing.csv -t SalePrice --adapt --rows bad.csv --only outliers"


@taking(TargetKeyword, FitKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Fit one column on the others, and flag the outlying rows."""
    return Shell("fit", flags).run(files)
