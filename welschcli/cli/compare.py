"""`welsch compare`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import CompareKeywords, TargetKeyword

EXAMPLE = "welsch compare housing.csv --target SalePrice --methods ols,huber,welsch"


@taking(TargetKeyword, CompareKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Set Welsch beside other estimators, on the same folds."""
    return Shell("compare", flags).run(files)
