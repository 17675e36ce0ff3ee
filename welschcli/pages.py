"""Large arrays in pages of their own, which the next array takes over when one is dropped.

Touching a page for the first time costs more than several passes over it. This way a table's
encoded rows move into the pages that its cells have just left.

The pages are ordinary ones. NumPy asks for huge pages, which are quicker at best, but five times
slower on a virtual machine that hands its idle memory back to the host.
"""

import mmap
import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

SMALL_BYTES = 1 << 20
# Room for the next array to be a little larger. Pages that are never touched take no memory.
SLACK = 1.25

# Any more than these, or any larger, go back to the system.
SPARE_BYTES = 64 << 20
_spare: deque[mmap.mmap] = deque(maxlen=4)


def empty(count: int) -> NDArray[np.float64]:
    """As `np.empty`."""
    if (size := 8 * count) < SMALL_BYTES:
        return np.empty(count)
    pages = _pages_for(size)
    array = np.frombuffer(pages, count=count)
    if size <= SPARE_BYTES:
        # Every view keeps this array alive, so the pages are spare only when the last has gone.
        weakref.finalize(array, _spare.append, pages)
    return array


def _pages_for(size: int) -> mmap.mmap:
    with suppress(IndexError):
        while True:
            if size <= len(pages := _spare.pop()) <= 2 * size:
                return pages
    try:
        return mmap.mmap(-1, int(SLACK * size), access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError from error
