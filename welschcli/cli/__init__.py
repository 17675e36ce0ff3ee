"""The `welsch` command."""

import gc
import signal
import sys
from types import FrameType


def _terminate(number: int, frame: FrameType | None) -> None:
    # Unwinding, rather than dying on the spot, removes any half-written file.
    raise SystemExit(128 + number)


def main() -> None:
    # Imports make many objects and no garbage, so the collector need seldom look.
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, _terminate)
    try:
        from welschcli.cli.app import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = 130
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # All is said; there is only tidying up left.
    gc.freeze()
    sys.exit(code)
