"""`welsch cv-tau`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import CvTauKeywords, TargetKeyword

EXAMPLE = "welsch cv-tau housing.csv --target SalePrice --folds 10"


@taking(TargetKeyword, CvTauKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Choose τ, how fast weights fall, by median cross-validation."""
    return Shell("cv-tau", flags).run(files)
