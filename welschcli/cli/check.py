"""`welsch check`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import CheckKeywords, ModelKeyword, TargetKeyword

EXAMPLE = "welsch check today.csv --model model.json --max-outliers 2% --junit check.xml"


@taking(ModelKeyword, TargetKeyword, CheckKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Pass or fail a table, against --model or by fitting --target: exit 0 or 1."""
    return Shell("check", flags).run(files)
