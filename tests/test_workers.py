"""Work in other processes gives what it gives here, and a note says when they failed."""

import os
import sys
import time
from functools import partial

import pytest

import welschcli
from welschcli import notices, progress, workers
from welschcli.workers import Task, Workers

from helpers import said, shops

THIS_PROCESS = "__import__('os').getpid()"


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_A_WORKER", 1e-9)
    monkeypatch.setattr(workers, "thread_count", lambda: 2)


@pytest.fixture
def heard():
    with notices.gathering() as gathered:
        yield gathered.items


@pytest.fixture
def replies(eager, monkeypatch):
    """Every call is left to a worker. This is the list of the workers' replies."""
    offer, found = Workers.offer, []

    def offer_and_wait(self, call):
        self.expect(1.0)
        task = offer(self, call)
        found.append(task.reply.result(120))
        return task

    monkeypatch.setattr(Workers, "offer", offer_and_wait)
    return found


def in_a_worker(code):
    """A call that runs this code in another process, and returns 'here' in this one."""
    return partial(eval, f"{code} if {THIS_PROCESS} != {os.getpid()} else 'here'")


def test_a_worker_does_the_work_and_is_gone_afterwards(replies, heard):
    calls = {"a": in_a_worker("print('noise', flush=True)"), "b": in_a_worker(THIS_PROCESS)}
    with workers.pool("os") as pool:
        found = pool.run("Doing", calls)
    assert (list(found), found["a"], heard) == (["a", "b"], None, [])
    with pytest.raises(ProcessLookupError):
        os.kill(found["b"], 0)


def test_work_that_lasts_starts_a_worker_and_is_shared(eager, monkeypatch):
    tasks = []
    monkeypatch.setattr(workers, "Task", lambda *given: tasks.append(Task(*given)) or tasks[-1])

    def wait_for_the_last():
        tasks[-1].reply.result(120)
        return os.getpid()

    with workers.pool("os") as pool:
        # The pool claims the second call at once, long before the worker can be ready for it.
        calls = {"a": partial(time.sleep, 0.001), "b": wait_for_the_last, "c": os.getpid}
        found = pool.run("Doing", calls)
    assert found["b"] == os.getpid() != found["c"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("(lambda: 0)", "pickle"),
        ("__import__('sys').exit(7)", "exit code 7"),
        (f"__import__('os').kill({THIS_PROCESS}, 9)", "killed by signal 9"),
    ],
)
def test_what_a_worker_fails_to_do_is_done_here_with_a_note(replies, heard, code, cause):
    with workers.pool("os") as pool:
        assert pool.run("Doing", {"a": in_a_worker(code)}) == {"a": "here"}
    (note,) = heard
    assert (note.code, note.level) == ("workers-failed", "note")
    assert cause in note.message


@pytest.mark.parametrize(
    ("module", "executable", "cause"),
    [
        ("no_such_module", sys.executable, "ModuleNotFoundError"),
        ("os", "/no/such/python", "No such file"),
        ("os", "/usr/bin/qgis", "built into another program"),
    ],
)
def test_a_worker_that_cannot_start_is_noted(eager, heard, monkeypatch, module, executable, cause):
    monkeypatch.setattr(sys, "executable", executable)
    with workers.pool(module) as pool:
        pool.expect(1.0)
        for _ in range(12_000):
            if pool.failures:
                break
            time.sleep(0.01)
        assert pool.offer(os.getpid).result() == os.getpid()
    assert cause in heard[0].message


def test_a_worker_that_is_ended_before_it_is_ready_has_not_failed(eager, heard):
    with workers.pool("welschcli.scanning.learning.learn") as pool:
        pool.expect(1.0)
    assert heard == []


def test_a_call_that_fails_here_too_is_not_blamed_on_the_worker(replies, heard):
    with workers.pool("os") as pool, pytest.raises(IndexError):
        pool.run("Doing", {"a": [].pop})
    assert heard == []


def test_an_offer_is_taken_by_a_worker_that_an_outer_pool_started(eager):
    with workers.pool("os") as outer:
        outer.expect(1.0)
        with workers.pool("sys") as inner:
            task = inner.offer(os.getpid)
        assert task.reply.result(60).value == task.result() != os.getpid()


def test_an_offer_that_no_worker_takes_is_done_here():
    with workers.pool("os") as pool:
        assert pool.offer(os.getpid).result() == os.getpid()


def test_an_error_here_is_not_taken_for_the_end_of_the_work():
    with workers.pool("os") as pool, pytest.raises(IndexError):
        pool.run("Doing", {"a": [].pop})


@pytest.mark.slow
def test_a_scan_is_the_same_when_workers_do_all_that_they_can(request):
    table = shops(600)
    alone = welschcli.scan(table)
    replies = request.getfixturevalue("replies")
    shared = welschcli.scan(table)
    assert len(replies) >= 7  # The text, and a shape and a fit for each of three columns.
    assert [reply.failure for reply in replies if reply.failure] == []
    assert shared.cells.equals(alone.cells)
    assert shared.warnings == alone.warnings


def test_a_scan_whose_workers_die_has_the_note_in_its_result(request, monkeypatch):
    alone = welschcli.scan(shops(600))
    request.getfixturevalue("eager")
    start = Workers._start

    def start_and_wait(self):
        start(self)
        self._feeders[-1].join(120)

    monkeypatch.setattr(Workers, "_start", start_and_wait)
    monkeypatch.setattr(workers, "_SERVE", "raise SystemExit(3)")
    result = welschcli.scan(shops(600))
    assert result.cells.equals(alone.cells)
    assert "exit code 3" in said(result, "workers-failed")


def test_progress_names_each_column():
    steps = []
    token = progress.listener.set(lambda step, share: steps.append(step))
    welschcli.scan(shops(600))
    progress.listener.reset(token)
    named = [step.split()[1::2] for step in steps if step.startswith("Modelling")]
    assert sorted(name for name, _ in named) == ["a,", "b,", "y,"]
    assert [left for _, left in named] == ["2", "1", "0"]
