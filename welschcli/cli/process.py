"""Settings for the whole process. They are the command's to make, and never a library's."""

import ctypes
import gc
import os
import signal
import sys
import warnings
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from welschcli import host

INTERRUPTED = 130
M_ARENA_MAX = -8  # from glibc's malloc.h


def _terminate(number: int, frame: FrameType | None) -> None:
    # Unwinding, rather than dying on the spot, removes any half-written file.
    raise SystemExit(128 + number)


def set_up() -> None:
    """Prepare the process for a command. Call it before any numeric library is imported."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP.
        # Under nohup, a hang-up stays ignored.
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _terminate)
    if not os.environ.get("WELSCH_DEBUG"):
        # A figure that overflows, as with cells near 1e308, is reported as undefined.
        warnings.filterwarnings("ignore", "overflow encountered|invalid value encountered")
        with suppress(OSError, AttributeError):
            _own_standard_error()
    # Imports make many objects and no garbage, so the collector need seldom look.
    gc.set_threshold(200_000)
    # Jobs keep BLAS to one thread, so it need not start more.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator reserves a gigabyte, and is slow to give back what it has used.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    _share_one_heap()


def _own_standard_error() -> None:
    """Our messages go by a copy of the descriptor, so that the original can be muted."""
    encoding = sys.stderr.encoding
    copy = os.dup(2)
    # The descriptor lives as long as the process, as a standard stream's does.
    sys.stderr = open(  # noqa: SIM115
        copy, "w", buffering=1, encoding=encoding, errors="backslashreplace", closefd=False
    )
    host.standard_error = copy


def _share_one_heap() -> None:
    """Have glibc give all threads one heap, where it would give each its own.

    What one thread frees can then be used by another, which saves a fifth of the time and the
    memory of a large fit. Each heap would also reserve 64 MB of addresses, so that even a small fit
    crashed under a `ulimit -v` of 1 GB.
    """
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # Another C library may have no such function.
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def let_ctrl_c_end_a_wait() -> None:
    """Call it once Polars is imported, whose handler has a read from a silent pipe start again."""
    if sys.platform != "win32":
        signal.siginterrupt(signal.SIGINT, True)


def leave(code: int) -> NoReturn:
    """Exit in the ordinary way, in which threads end and exit handlers run."""
    # All is said, so there is nothing to interrupt, unless the user is already waiting to leave.
    signal.signal(signal.SIGINT, signal.SIG_DFL if code == INTERRUPTED else signal.SIG_IGN)
    # Python's last collections would go through every object of every library, which adds a fifth
    # to the time of a small fit.
    gc.freeze()
    sys.exit(code)
