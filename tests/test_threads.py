"""Work in threads gives what it gives without them."""

import welschcli
from welschcli import threads
from welschcli.threads import in_threads

from helpers import shops


def test_threads_within_threads_do_not_wait_for_each_other():
    def total(count):
        return sum(in_threads(abs, range(count)))

    assert list(in_threads(total, range(30))) == [n * (n - 1) // 2 for n in range(30)]


def test_a_scan_is_the_same_when_its_columns_are_judged_in_threads(monkeypatch):
    table = shops(600)
    alone = welschcli.scan(table).cells
    monkeypatch.setattr(threads, "LEAST_ROWS", 0)
    assert alone.height > 20
    assert welschcli.scan(table).cells.equals(alone)
