"""`welsch check`."""

from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import CheckKeywords, ModelKeyword, TargetKeyword

EXAMPLE = "welsch check today.csv --model model.json --id Id --junit check.xml"


@taking(ModelKeyword, TargetKeyword, CheckKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Pass or fail a table, for use in CI.

    Check it against a saved --model, or against its own fit of a --target. The exit code is 0 if it
    passes, and 1 if it fails.
    """
    return Shell("check", flags).run(files)
