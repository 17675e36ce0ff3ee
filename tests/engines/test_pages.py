import numpy as np
import polars as pl
import pytest

from welschcli.engines import pages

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
