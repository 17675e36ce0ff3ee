"""`welsch scan`."""

from welschcli import workers
from welschcli.cli.flags import Files, Flags, SummaryFlags, taking
from welschcli.cli.presenting import Shell
from welschcli.options.keywords import ScanKeywords

EXAMPLE = "welsch scan housing.csv --id Id --cells suspects.csv --report scan.html"


@taking(ScanKeywords, SummaryFlags)
def command(flags: Flags, files: Files) -> int:
    """Name the cells that look wrong, in any column. It needs no target."""
    if flags.given.get("cells") == "-":
        given = {name: value for name, value in flags.given.items() if name != "cells"}
        flags = flags._replace(given=given | {"format": "csv"})
    shell = Shell("scan", flags)
    with workers.pool("welschcli.scanning.learning.learn") as pool:
        # A second core is idle while the libraries load, so one worker starts at no cost in time.
        pool.expect(1.0)
        return shell.run(files)
