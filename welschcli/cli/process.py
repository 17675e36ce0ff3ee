"""Settings for the whole process. They are the command's to make, and never a library's."""

import gc
import os
import signal
import sys
import warnings
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from welschcli import host

# glibc's
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def _terminate(number: int, frame: FrameType | None) -> None:
    # Unwinding, rather than dying on the spot, removes any half-written file.
    raise SystemExit(128 + number)


def set_up() -> None:
    """Call it before any numeric library is imported."""
    for name in ("SIGTERM", "SIGHUP"):
        # Under nohup, a hang-up stays ignored.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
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
    with suppress(ImportError, AttributeError, OSError):
        _tune_malloc()


def _own_standard_error() -> None:
    """Our messages go by a copy of the descriptor, so that the original can be muted."""
    encoding, copy = sys.stderr.encoding, os.dup(2)
    sys.stderr = open(copy, "w", buffering=1, encoding=encoding, errors="backslashreplace")  # noqa: SIM115
    host.standard_error = copy


def _tune_malloc() -> None:
    import ctypes
    import resource

    mallopt = ctypes.CDLL(None).mallopt
    # Each block makes and drops the same few arrays. Left alone, malloc hands their pages back to
    # the system every time, and getting them again can take longer than the arithmetic.
    mallopt(_M_MMAP_THRESHOLD, 32 << 20)
    mallopt(_M_TRIM_THRESHOLD, 64 << 20)
    # Each thread's heap reserves 64 MB of addresses, which soon exhausts `ulimit -v`.
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        mallopt(_M_ARENA_MAX, 1)


def leave(code: int) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # All is said, so there is nothing to interrupt.
    if sys.modules.keys() & {"distributed", "matplotlib"}:
        sys.exit(code)  # These two have tidying up to do.
    # Taking the interpreter apart would add a twentieth to a fit of a million rows.
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError, ValueError):
            stream.flush()
    os._exit(code)
