"""Work in other processes gives what it gives here, whatever becomes of them."""

import os
import time
from functools import partial
from pathlib import Path

import pytest

import welschcli
from welschcli import progress, workers
from welschcli.workers import Workers

from helpers import shops


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_A_WORKER", 1e-9)
    monkeypatch.setattr(workers, "thread_count", lambda: 2)


def elsewhere(marker, code):
    """Calls that a worker must share: here the second waits until it has taken the third."""
    here = os.getpid()
    third = f"(open({str(marker)!r}, 'w').close(), {code})[1]"
    third = f"{third} if __import__('os').getpid() != {here} else 'here'"

    def wait():
        for _ in range(6000):
            if Path(marker).exists():
                return "waited"
            time.sleep(0.01)

    return {"a": partial(time.sleep, 0.001), "b": wait, "c": partial(eval, third)}


def test_a_worker_takes_its_share_and_is_gone_afterwards(eager, tmp_path):
    with workers.pool("os") as pool:
        found = pool.run("Doing", elsewhere(tmp_path / "m", "__import__('os').getpid()"))
    assert (list(found), found["b"]) == (["a", "b", "c"], "waited")
    with pytest.raises(ProcessLookupError):
        os.kill(found["c"], 0)


@pytest.mark.parametrize("code", ["1 / 0", "__import__('os').abort()"])
def test_what_a_worker_fails_to_do_is_done_here(eager, tmp_path, code):
    with workers.pool("os") as pool:
        assert pool.run("Doing", elsewhere(tmp_path / "m", code))["c"] == "here"


def test_an_offer_is_taken_by_a_worker_that_an_outer_pool_started(eager):
    with workers.pool("os") as outer:
        outer.expect(1.0)
        with workers.pool("sys") as inner:
            task = inner.offer(os.getpid)
        assert task.future.result(60) == task.result() != os.getpid()


def test_an_offer_that_no_worker_takes_is_done_here():
    with workers.pool("os") as pool:
        assert pool.offer(os.getpid).result() == os.getpid()


def test_an_error_here_is_not_taken_for_the_end_of_the_work():
    with workers.pool("os") as pool, pytest.raises(IndexError):
        pool.run("Doing", {"a": [].pop})


def test_a_scan_is_the_same_on_any_number_of_cores_and_names_its_column(eager, monkeypatch):
    table, steps = shops(600), []
    run = Workers.run

    def when_ready(self, step, calls):
        # The first of these starts the worker, and the rest give it time to be ready.
        run(self, "Waiting", {str(n): partial(time.sleep, 0.05) for n in range(8)})
        return run(self, step, calls)

    token = progress.listener.set(lambda step, share: steps.append(step))
    with monkeypatch.context() as patch:
        patch.setattr(workers, "thread_count", lambda: 1)
        alone = welschcli.scan(table)
    progress.listener.reset(token)
    monkeypatch.setattr(Workers, "run", when_ready)
    assert welschcli.scan(table).cells.equals(alone.cells)
    said = [step.split()[1::2] for step in steps if step.startswith("Modelling")]
    assert sorted(name for name, _ in said) == ["a,", "b,", "y,"]
    assert [left for _, left in said] == ["2", "1", "0"]
