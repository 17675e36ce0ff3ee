"""Large arrays in pages of their own, which the next array takes over when one is dropped.

Touching a page for the first time costs more than several passes over it. This way a table's
encoded rows move into the pages that its cells have just left.
"""

import math
import mmap
import time
import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

SMALL_BYTES = 1 << 20
HUGE_PAGE = 2 << 20
# About what as many ordinary pages take to touch.
HUGE_PAGE_SECONDS = 0.002
# Room for the next array to be a little larger. Pages that are never touched take no memory.
SLACK = 1.25

# Any more than these, or any larger, go back to the system.
SPARE_BYTES = 64 << 20
_spare: deque[mmap.mmap] = deque(maxlen=4)
_huge_pages_pay = hasattr(mmap, "MADV_HUGEPAGE")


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
            if size <= len(pages := _spare.pop()) <= 2 * size + HUGE_PAGE:
                return pages
    length = math.ceil(SLACK * size / HUGE_PAGE) * HUGE_PAGE
    try:
        pages = mmap.mmap(-1, length, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError from error
    with suppress(OSError):
        _prefer_huge(pages, size)
    return pages


def _prefer_huge(pages: mmap.mmap, size: int) -> None:
    """Ask for huge pages, until one is slow to come.

    They are three times quicker to touch while the system has some ready. They are five times
    slower once a virtual machine has to fetch them back from its host, and that can begin at any
    page. So each one that will be used is touched here, where it can be timed.
    """
    global _huge_pages_pay
    if not _huge_pages_pay:
        return
    pages.madvise(mmap.MADV_HUGEPAGE)
    for start in range(0, size, HUGE_PAGE):
        began = time.thread_time()
        pages[start] = 0
        if time.thread_time() - began > HUGE_PAGE_SECONDS or not _huge_pages_pay:
            _huge_pages_pay = False
            pages.madvise(mmap.MADV_NOHUGEPAGE)
            return
