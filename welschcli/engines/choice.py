"""Choosing between memory and disk, by what this process may really use."""

import math
from collections.abc import Callable, Iterator
from itertools import chain

from welschcli.engines.memory import InMemory, drain, in_numpy_memory
from welschcli.engines.partitions import Partitions
from welschcli.readers.part import Parsing, Part
from welschcli.resources import free_memory
from welschcli.threads import in_threads

# The cells may take this share of the free memory: their encoded copy and the passes need more.
CELLS_SHARE = 0.25


def budget_for(engine: str) -> float:
    """The bytes of cells to hold in memory."""
    if engine == "auto":
        return CELLS_SHARE * free_memory()
    return math.inf if engine == "memory" else 0.0


def hold(
    read: Callable[[Parsing, float], Iterator[Part]], parsing: Parsing, budget: float
) -> Partitions[Part]:
    """In memory while the parts fit the budget; if they outgrow it, all of them on disk."""
    parts = read(parsing, budget)
    if budget and not parsing.keep_cells:
        # In a caller's process each thread may have a heap of its own. So the copies are made in
        # threads, as the encoded rows that take their place will be.
        parts = in_threads(in_numpy_memory, parts)
    held = []
    size = 0.0
    for part in parts:
        held.append(part)
        size += part.size
        if size >= budget:
            from welschcli.engines.stream import Spilled

            return Spilled.of(chain(drain(held), parts))
    return InMemory(held)
