"""`welsch compare`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import CompareKeywords, TargetKeyword

EXAMPLE = "welsch compare housing.csv --target SalePrice --methods ols,huber,welsch"


@taking(TargetKeyword, CompareKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Compare Welsch with least squares, Huber and other estimators."""
    return Shell("compare", flags).run(files)
