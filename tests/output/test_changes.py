"""A model file is never wrong: not after two runs at once, a late error, or a signal."""

import errno
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import welschcli
from welschcli import WelschError, progress
from welschcli.output import atomic, destinations, locking

from helpers import line, run

PART = atomic.PART_NAME.format


def batch(day, seed=1):
    return line(100, seed, day=[day] * 100)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def raising(error):
    def call(*arguments, **options):
        raise error

    return call


@pytest.fixture(scope="module")
def fitted():
    return welschcli.fit(line(1000, day=[row // 100 for row in range(1000)]), "y", period="day")


@pytest.fixture
def model(fitted, tmp_path):
    fitted.save(path := tmp_path / "model.json")
    return path


@pytest.fixture
def today(save):
    return save(batch(10).write_csv(), "today.csv")


@pytest.fixture
def full_output(monkeypatch):
    """Standard output is on a full disk."""
    error = WelschError("Cannot write the output: No space left on device.")
    monkeypatch.setattr("welschcli.cli.streams.results", raising(error))


@pytest.fixture(params=["with locks", "without locks"])
def file_system(request, monkeypatch):
    if request.param == "without locks":
        monkeypatch.setattr("fcntl.flock", raising(OSError(errno.ENOLCK, "No locks available")))


def test_of_several_files_for_one_period_at_once_one_is_added(model, tmp_path, file_system):
    def check(seed):
        return welschcli.check(batch(10, seed), model=model, update=True)

    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(check, (1, 2, 3)))
    failures = sorted([c.name for c in result.checks if c.fails] for result in results)
    assert failures == [[], ["stale"], ["stale"]]
    assert sum(result.updated for result in results) == 1
    assert os.listdir(tmp_path) == ["model.json"]


def test_a_lock_has_one_holder_however_many_want_it(tmp_path, monkeypatch, file_system):
    monkeypatch.setattr(locking, "RETRY_SECONDS", 0)
    (counter := tmp_path / "counter").write_text("0")

    def count(_):
        with locking.locked(counter):
            destinations.write_bytes(counter, b"%d" % (int(counter.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(60)))
    assert contents(tmp_path) == {"counter": b"60"}


@pytest.mark.parametrize("writer", ["update", "save_model", "save"])
def test_every_writer_waits_for_the_lock_and_says_so(fitted, model, monkeypatch, writer):
    monkeypatch.setattr(locking, "QUIET_SECONDS", 0)
    model.write_bytes(before := model.read_bytes() + b"\n")
    heard = []
    is_waiting = threading.Event()

    def write():
        progress.announcer.set(lambda step: (heard.append(step), is_waiting.set()))
        if writer == "update":
            welschcli.check(batch(10), model=model, update=True)
        elif writer == "save_model":
            welschcli.fit(line(), "y", save_model=model)
        else:
            fitted.save(model)

    with ThreadPoolExecutor(1) as pool, locking.locked(model):
        writing = pool.submit(write)
        assert is_waiting.wait(60)
        assert model.read_bytes() == before
    writing.result()
    assert heard == [f"Waiting for another run to finish with '{model}'"]
    assert model.read_bytes() != before


def test_another_model_in_the_folder_need_not_wait(model):
    with locking.locked(model.with_name("other.json")):
        assert welschcli.check(batch(10), model=model, update=True).updated


def test_the_lock_of_a_killed_run_is_free(model, save, tmp_path):
    save("", ".model.json.lock")
    assert welschcli.check(batch(10), model=model, update=True).updated
    assert os.listdir(tmp_path) == ["model.json"]


def test_without_locks_the_marker_of_a_killed_run_is_named(model, save, monkeypatch):
    monkeypatch.setattr("fcntl.flock", raising(OSError(errno.ENOSYS, "Not implemented")))
    monkeypatch.setattr(locking, "MARKER_SECONDS", 0)
    save("", ".model.json.busy")
    with pytest.raises(WelschError, match=r"killed, delete '.*\.model\.json\.busy'"):
        welschcli.check(batch(10), model=model, update=True)


def test_a_model_that_another_program_replaces_is_not_overwritten(model, today, monkeypatch):
    def pull(*arguments, **options):
        model.write_text("pulled")
        return 0

    monkeypatch.setattr(destinations, "write_rows", pull)
    rows = model.with_name("rows.csv")
    done = run("check", today, "--model", model, "--update", "--rows", rows, code=2)
    assert "replaced during the run" in done.err
    assert (done.out, model.read_text()) == ("", "pulled")


def test_a_cutoff_for_one_run_is_not_saved(model):
    welschcli.check(batch(10), model=model, update=True, cutoff=5)
    assert json.loads(model.read_text())["cutoff"] == 3.5


@pytest.mark.slow
def test_an_update_that_cannot_be_printed_is_undone(model, today, tmp_path, full_output):
    before = contents(tmp_path)
    files = ("--out", tmp_path / "out", "--report", tmp_path / "r.html", "--junit", tmp_path / "j")
    run("check", today, "--model", model, "--accept", *files, code=2)
    after = contents(tmp_path)
    assert b'errors="1"' in after.pop("j")
    assert after == before


def test_so_is_that_of_a_mounted_file(model, today, tmp_path, monkeypatch, full_output):
    monkeypatch.setattr("os.replace", raising(OSError(errno.EBUSY, "Busy")))
    before = contents(tmp_path)
    run("check", today, "--model", model, "--update", code=2)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["model.json", "new.json"])
@pytest.mark.parametrize("large", [False, True])
def test_so_is_a_model_that_is_saved(model, today, tmp_path, monkeypatch, full_output, name, large):
    if large:
        monkeypatch.setattr(atomic, "_COPIED_BYTES", 0)
    before = contents(tmp_path)
    run("fit", today, "-t", "y", "--save-model", tmp_path / name, code=2)
    assert contents(tmp_path) == before


def test_nothing_says_updated_if_the_model_cannot_be_written(model, today, tmp_path, monkeypatch):
    whole_file = atomic.whole_file

    def but_for_the_model(path):
        if path == model:
            raise WelschError("Cannot write the model.")
        return whole_file(path)

    monkeypatch.setattr(atomic, "whole_file", but_for_the_model)
    before = contents(tmp_path)
    files = ("--out", tmp_path / "out", "--report", tmp_path / "r.html")
    assert run("check", today, "--model", model, "--update", *files, code=2).out == ""
    assert contents(tmp_path) == before


def test_a_model_that_cannot_be_put_back_is_kept_and_named(model, today, monkeypatch):
    def break_the_disk(*arguments):
        monkeypatch.setattr("os.replace", raising(OSError(errno.EIO, "Input/output error")))
        raise WelschError("Cannot write the output.")

    before = model.read_bytes()
    monkeypatch.setattr("welschcli.cli.streams.results", break_the_disk)
    message = run("check", today, "--model", model, "--update", code=2).err
    assert Path(message.split("'")[-2]).read_bytes() == before


@pytest.mark.parametrize("signals", [1, 2])
@pytest.mark.parametrize(
    ("mounted", "turn"), [(False, 1), (False, 2), *((True, n) for n in (1, 2, 3, 4))]
)
def test_a_signal_just_after_a_rename_loses_no_folder_of_rows(
    save, tmp_path, monkeypatch, mounted, turn, signals
):
    for number in (1, 2):
        save("earlier", f"rows/{PART(number)}")
    before = contents(tmp_path)
    rename = os.rename
    renames = []

    def interrupted(*paths):
        renames.append(rename(*paths))
        if turn <= len(renames) < turn + signals:
            raise KeyboardInterrupt

    monkeypatch.setattr("os.path.ismount", lambda path: mounted)
    monkeypatch.setattr("os.rename", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic.whole_folder(tmp_path / "rows") as draft:
        for number in (1, 3):
            (draft / PART(number)).write_bytes(b"new")
    assert contents(tmp_path) == before
    assert len(list(tmp_path.rglob("*"))) == 3


def test_a_file_that_is_put_among_the_rows_during_the_run_is_not_lost(save, tmp_path):
    with pytest.raises(WelschError, match="not a folder"), atomic.whole_folder(tmp_path / "rows"):
        save("mine", "rows/notes.txt")
    assert contents(tmp_path) == {"rows/notes.txt": b"mine"}
