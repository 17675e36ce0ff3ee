"""The `welsch` command."""

import sys

from welschcli.cli import process

INTERRUPTED = 130


def main() -> None:
    try:
        process.set_up()
        from welschcli.cli.app import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = INTERRUPTED
    process.leave(code)
