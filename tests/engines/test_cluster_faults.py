"""A cluster that cannot do the work says why, and leaves nothing in the way of the next run."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from distributed import Client
from distributed.core import Status

import welschcli
from welschcli import WelschError, progress
from welschcli.cli.presenting import expanded
from welschcli.engines.connecting import connect

from clusters import free_port, started
from helpers import WELSCH, run, shops, spawn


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
