"""The memory, processors and open files that this process may really use."""

import errno
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from welschcli.errors import WelschError

ROOT = Path("/")
# The interpreter and the libraries, where a container does not tell what it uses.
OVERHEAD = 300 << 20
LEAST_MEMORY = 64 << 20

# In each version of control groups: the limits, the current use, and the prefix in memory.stat.
_MEMORY_FILES = (
    (("memory.max", "memory.high"), "memory.current", ""),
    (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)


def out_of_descriptors(error: BaseException) -> WelschError | None:
    """The error to report, if this one came of too many open files: no file or disk is to blame.

    Native libraries give the system's words, but not its number.
    """
    is_cause = isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE)
    if is_cause or os.strerror(errno.EMFILE) in str(error):
        return WelschError(
            "This process may open no more files. Raise its limit, as with ulimit -n 1024."
        )
    return None


def free_memory(root: Path = ROOT) -> float:
    limits = [_figure(root / "proc/meminfo", "MemAvailable:") * 1024]
    if math.isinf(limits[0]):
        import psutil  # On Linux it would miss the limits of a container.

        limits = [psutil.virtual_memory().available]
    for folder in _control_groups(root, "memory"):
        for names, current, prefix in _MEMORY_FILES:
            if not math.isinf(most := min(_figure(folder / name) for name in names)):
                limits.append(most - _in_use(folder, current, prefix))
    for limit, usage in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        if not math.isinf(most := _figure(root / "proc/self/limits", limit)):
            limits.append(most - _figure(root / "proc/self/status", usage) * 1024)
    return max(min(limits), LEAST_MEMORY)


def _in_use(folder: Path, current: str, prefix: str) -> float:
    """Without the cached files, which the kernel gives up when memory is asked for."""
    if math.isinf(used := _figure(folder / current)):
        return OVERHEAD
    cached = (
        _figure(folder / "memory.stat", f"\n{prefix}{k}_file ") for k in ("active", "inactive")
    )
    return used - sum(size for size in cached if not math.isinf(size))


def processors(root: Path = ROOT) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = [float(cores or 1)]
    for folder in _control_groups(root, "cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = (
                    int(n) for name in files for n in (folder / name).read_text().split()
                )
                shares += [quota / period] if quota > 0 < period else []
    return math.ceil(min(shares))


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in both versions."""
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        yield from (root / "sys/fs/cgroup" / top / group for top in ("", controller))


def _figure(file: Path, label: str = "") -> float:
    """The number after `label` in a system file; infinite if there is none."""
    with suppress(OSError, ValueError, IndexError):
        text = "\n" + file.read_text()
        return float(int((text.partition(label)[2] if label else text).split()[0]))
    return math.inf
