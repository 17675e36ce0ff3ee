"""Choosing between memory and disk, by what this process may really use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from welschcli.engines.memory import InMemory, drain, packed
from welschcli.engines.partitions import Partitions
from welschcli.engines.stream import Spilled
from welschcli.readers.part import Part
from welschcli.threads import in_threads

# The cells may take this share of the free memory: their encoded copy and the passes need more.
CELLS_SHARE = 0.25
# The interpreter and the libraries, which count against a container's limit.
OVERHEAD = 300 << 20


def budget_for(engine: str) -> float:
    """The bytes of cells to hold in memory."""
    if engine == "auto":
        return CELLS_SHARE * free_memory()
    return math.inf if engine == "memory" else 0.0


def hold(parts: Iterator[Part], budget: float, *, keep_cells: bool) -> Partitions[Part]:
    """In memory while the parts fit the budget; if they outgrow it, all of them on disk.

    Without `keep_cells`, the parts are packed to hand their pages on as they are encoded.
    """
    held, size = [], 0.0
    parts = in_threads(packed, parts) if budget and not keep_cells else parts
    for part in parts:
        held.append(part)
        size += part.size
        if size >= budget:
            return Spilled.of(chain(drain(held), parts))
    return InMemory(held)


def free_memory(root: Path = Path("/")) -> float:
    limits = [_figure(root / "proc/meminfo", "MemAvailable:") * 1024]
    if math.isinf(limits[0]):
        with suppress(AttributeError, ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2)
    limits += [_figure(file) - OVERHEAD for file in _container_limits(root)]
    for limit, usage in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        if not math.isinf(most := _figure(root / "proc/self/limits", limit)):
            limits.append(most - _figure(root / "proc/self/status", usage) * 1024)
    return 8 << 30 if math.isinf(min(limits)) and min(limits) > 0 else max(min(limits), 64 << 20)


def _container_limits(root: Path) -> Iterator[Path]:
    """The memory limits of this process's control group and those above it, in both versions."""
    groups = ["/"]
    with suppress(OSError):
        groups += [
            line.split(":", 2)[-1] for line in (root / "proc/self/cgroup").read_text().split()
        ]
    for group in groups:
        for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            yield root / "sys/fs/cgroup" / folder / "memory.max"
            yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"


def _figure(file: Path, label: str = "") -> float:
    """The number after `label` in a system file; infinite if there is none."""
    with suppress(OSError, ValueError, IndexError):
        return float(int(file.read_text().partition(label or "\0")[2 if label else 0].split()[0]))
    return math.inf
