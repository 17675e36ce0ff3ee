"""The `welsch` command."""

import sys

from welschcli.cli import process


def main() -> None:
    try:
        process.set_up()
        from welschcli.cli.app import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = process.INTERRUPTED
    process.leave(code)
