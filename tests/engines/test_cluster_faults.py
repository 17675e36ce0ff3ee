"""A cluster that cannot do the work says why, and leaves nothing in the way of the next run."""

import os
import signal
import struct
import subprocess
import sys
import time
from contextlib import suppress

import polars as pl
import psutil
import pytest
from distributed import Client
from distributed.core import Status

import welschcli
from welschcli import WelschError, progress
from welschcli.cli.presenting import expanded
from welschcli.engines.connecting import connect

from clusters import free_port, started
from helpers import WELSCH, estimates, run, shops, spawn, written

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    shops().write_parquet(path := tmp_path_factory.mktemp("table") / "t.parquet")
    return path


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        started(tmp_path_factory.mktemp("cluster"), 1) as (address, processes),
        Client(address, set_as_default=False) as client,
    ):
        yield address, processes, client


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in (("POLL", 0.2), ("SILENT", 1.2), ("PATIENCE", 1)):
        monkeypatch.setattr(f"welschcli.engines.watch.{name}_SECONDS", seconds)


def listening(processes):
    found = (socket for process in processes for socket in process.net_connections())
    return {socket.laddr.ip for socket in found if socket.status == "LISTEN"}


def test_the_documented_commands_and_the_local_cluster_listen_on_loopback_alone(cluster):
    assert listening(psutil.Process(process.pid) for process in cluster[1]) == {"127.0.0.1"}
    with connect(None):
        assert listening([us := psutil.Process(), *us.children(recursive=True)]) == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("module", "name", "value", "words"),
    [
        ("sys", "version_info", (3, 99, 0, "final", 0), "has Python 3.99"),
        ("welschcli", "__version__", "0.0.1", "has welsch 0.0.1"),
        ("polars", "__version__", "2.0.99", "has Polars 2.0.99"),
    ],
)
def test_a_worker_with_another_version_is_named(table, cluster, module, name, value, words):
    address, _, client = cluster

    def swap(value):
        before = getattr(__import__(module), name)
        setattr(__import__(module), name, value)
        return tuple(before) if isinstance(before, tuple) else before

    ((worker, before),) = client.run(swap, value).items()
    try:
        assert (
            f"{worker} {words}" in run("fit", table, "-t", "y", "--scheduler", address, code=2).err
        )
    finally:
        client.run(swap, before)


def with_one_cell_changed(path):
    """The bytes of an uncompressed file with one cell changed, and nothing in its footer."""
    cell = struct.pack("d", pl.read_parquet(path)["y"][100])
    assert path.read_bytes().count(cell) == 1
    return path.read_bytes().replace(cell, struct.pack("d", 0.0))


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a path that depends on the process")
@pytest.mark.parametrize("theirs", ["a copy", "one cell differs", "other rows", "none"])
def test_a_worker_must_see_the_same_content(cluster, tmp_path, monkeypatch, theirs):
    address, _, client = cluster
    ours = tmp_path / "t.parquet"
    shops(20_000).write_parquet(ours, compression="uncompressed")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    contents = {
        "a copy": ours.read_bytes(),
        "one cell differs": with_one_cell_changed(ours),
        "other rows": written("parquet", shops(seed=1)),
    }
    if theirs in contents:
        (elsewhere / ours.name).write_bytes(contents[theirs])
        os.utime(elsewhere / ours.name, (0, 0))
    (worker,) = client.run(os.chdir, elsewhere)
    monkeypatch.chdir(tmp_path)
    path = f"/proc/self/cwd/{ours.name}"
    if theirs == "a copy":
        found = welschcli.fit(path, "y", scheduler=address)
        assert estimates(found) == pytest.approx(estimates(welschcli.fit(ours, "y")), abs=1e-6)
    else:
        error = run("fit", path, "-t", "y", "--scheduler", address, code=2).err
        assert f"{worker} does not see the same '{path}'" in error


def test_a_file_that_changes_between_passes_is_refused(cluster, tmp_path):
    path = tmp_path / "t.parquet"
    shops(20_000).write_parquet(path, compression="uncompressed")
    os.utime(path, (0, 0))
    result = welschcli.fit(path, "y", scheduler=cluster[0])
    changed = with_one_cell_changed(path)
    token = progress.listener.set(lambda step, _: step == "Fitting" and path.write_bytes(changed))
    try:
        with pytest.raises(WelschError, match="changed during the run"):
            welschcli.fit(path, "y", scheduler=cluster[0], rows=tmp_path / "rows")
    finally:
        progress.listener.reset(token)
    assert os.listdir(tmp_path) == ["t.parquet"]
    with pytest.raises(WelschError, match="has changed since it was first read"):
        len(result.rows)


def test_leaving_a_frozen_scheduler_prints_nothing(cluster):
    address, (scheduler, _), _ = cluster
    script = f"""
import gc, os, signal
from welschcli.engines import connecting
with connecting.connect({address!r}):
    os.kill({scheduler.pid}, signal.SIGSTOP)
gc.collect()
"""
    try:
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    finally:
        scheduler.send_signal(signal.SIGCONT)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_local_cluster_that_cannot_start_is_no_bug(table, monkeypatch):
    def refuse(**options):
        raise RuntimeError("Nanny failed to start.") from OSError("no shared memory")

    monkeypatch.setattr("distributed.LocalCluster", refuse)
    assert "(no shared memory)" in run("fit", table, "-t", "y", "--engine", "dask", code=2).err


def test_a_paused_worker_is_waited_for_aloud_and_then_given_up(table, cluster, impatient):
    address, _, client = cluster

    def pause(dask_worker, paused):
        dask_worker.memory_manager.memory_pause_fraction = 1e-9 if paused else False
        dask_worker.status = Status.paused if paused else Status.running

    client.run(pause, paused=True)
    try:
        note, error = run("fit", table, "-t", "y", "--scheduler", address, code=2).err.splitlines()
    finally:
        client.run(pause, paused=False)
    assert note.startswith("note: Waiting for the worker") and "--memory-limit" in error
    assert welschcli.fit(table, "y", scheduler=address).converged


@pytest.mark.parametrize(("frozen", "words"), [(0, "the scheduler, which"), (1, "not answering")])
def test_a_frozen_process_is_given_up(table, cluster, impatient, monkeypatch, frozen, words):
    address, processes, _ = cluster
    monkeypatch.setattr("welschcli.engines.connecting.CONNECT_SECONDS", 1)

    def freeze(step, share):
        if step == "Fitting":
            processes[frozen].send_signal(signal.SIGSTOP)

    token = progress.listener.set(freeze)
    try:
        with pytest.raises(WelschError, match=words):
            welschcli.fit(table, "y", scheduler=address)
    finally:
        progress.listener.reset(token)
        processes[frozen].send_signal(signal.SIGCONT)


@pytest.mark.parametrize("env", [{}, {"DASK_DISTRIBUTED__COMM__TLS__CA_FILE": "absent.pem"}])
def test_tls_without_certificates(table, env):
    address = f"tls://127.0.0.1:{free_port()}"
    env = env and env | {"DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": "absent.pem"}
    done = spawn("fit", table, "-t", "y", "--scheduler", address, code=2, env=env)
    assert "certificates" in done.err and "tcp://" not in done.err and done.err.count("\n") == 1


def test_litter_in_a_rows_folder_does_not_refuse_the_next_run(table, save, tmp_path):
    for name in (".DS_Store", ".part-000000000001.parquet.0a1b2c3d.tmp"):
        save("x", f"rows/{name}")
    run("fit", table, "-t", "y", "--rows", f"{tmp_path}/rows/")
    assert os.listdir(tmp_path / "rows") == ["part-000000000001.parquet"]
    save("x", "rows/.git/HEAD")
    run("fit", table, "-t", "y", "--rows", f"{tmp_path}/rows/", code=2)


def test_a_hang_up_leaves_no_draft(tmp_path):
    process = subprocess.Popen([WELSCH, "simulate", "-n", "900000000", "-o", tmp_path / "t.csv"])
    try:
        while process.poll() is None and not is_writing(tmp_path):
            time.sleep(0.02)
        process.send_signal(signal.SIGHUP)
        assert (process.wait(60), os.listdir(tmp_path)) == (128 + signal.SIGHUP, [])
    finally:
        process.kill()


def is_writing(folder):
    with suppress(FileNotFoundError):  # The path is tried first, with a file that soon goes.
        return any(path.stat().st_size > 9 for path in folder.iterdir())


def test_windows_patterns_are_expanded(save, tmp_path, monkeypatch):
    for name in ("a[1].csv", "a[1]b.csv"):
        save(shops(100).write_csv(), name)
    run("fit", tmp_path / "a[1]*.csv", "-t", "y", code=2)
    # Libraries must not take this for Windows, so it holds only while the names are expanded.
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        names = expanded([str(tmp_path / "a[1]*.csv")])
    assert "in 200 rows" in run("fit", *names, "-t", "y").out


def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch):
    def refuse(*arguments):
        raise OSError(22, "Invalid argument")

    monkeypatch.setattr("welschcli.output.tables._write", refuse)
    run("simulate", code=2)
    monkeypatch.setattr(sys, "platform", "win32")
    assert run("simulate").err == ""
