import mmap
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from welschcli.engines import pages
from welschcli.engines.memory import packed
from welschcli.readers.part import Part

COUNT = 300_000


@pytest.mark.parametrize(
    "view", [lambda a: a.reshape(3, -1)[1], lambda a: a[5:].view(np.int64), pl.Series]
)
def test_pages_are_not_reused_while_anything_views_them(view):
    array = pages.empty(COUNT)
    array[:] = 7
    kept = view(array)
    before = np.array(kept, copy=True)
    del array
    others = [pages.empty(COUNT) for _ in range(6)]
    for other in others:
        other[:] = -1
    assert np.array_equal(kept, before)


def test_the_next_array_takes_over_dropped_pages():
    array = pages.empty(COUNT)
    array[:] = 7
    del array
    assert (pages.empty(COUNT + 1000)[:COUNT] == 7).all()


def test_a_refusal_is_a_memory_error():
    with pytest.raises(MemoryError):
        pages.empty(1 << 56)


def test_a_part_that_its_reader_has_packed_keeps_its_count_of_gaps():
    cells = pl.DataFrame({"x": np.arange(COUNT, dtype=float)}).select(pl.col("x").replace(5, None))
    assert packed(packed(Part(cells))).nulls_as_nan == {"x": 1}


@pytest.mark.skipif(not hasattr(mmap, "MADV_HUGEPAGE"), reason="only Linux has huge pages")
@pytest.mark.parametrize(("seconds", "pay"), [([0, 0, 0], True), ([0, 0, 1], False)])
def test_huge_pages_are_given_up_at_any_that_is_slow(monkeypatch, seconds, pay):
    clock = iter([tick for took in seconds for tick in (0, took)])
    monkeypatch.setattr(pages, "time", SimpleNamespace(thread_time=lambda: next(clock)))
    monkeypatch.setattr(pages, "_huge_pages_pay", True)
    advised = type("Advised", (bytearray,), {"madvise": lambda self, advice: None})
    pages._prefer_huge(advised(3 * pages.HUGE_PAGE), 3 * pages.HUGE_PAGE)
    assert pages._huge_pages_pay == pay
