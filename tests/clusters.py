"""A real Dask scheduler and workers, on loopback, started as the docs say."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

from distributed import Client

from helpers import ROOT


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def connected(address, tries=9):
    """A scheduler that is still starting may take a connection and never answer on it."""
    for _ in range(tries - 1):
        with suppress(OSError):
            return Client(address, timeout=10, set_as_default=False)
    return Client(address, timeout=10, set_as_default=False)


@contextmanager
def started(folder, workers=2):
    """Gives its address and its processes, the scheduler first."""
    port, page = str(free_port()), (ROOT / "docs" / "large-tables.md").read_text("utf-8")
    scheduler, worker = (
        [sys.executable, "-m", *shlex.split(line.replace("8786", port).replace("8787", "0"))]
        for line in re.findall(r"^dask .*", page, re.MULTILINE)
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder}
    commands = [scheduler, *[[*worker, "--no-nanny", "--nthreads", "1"]] * workers]
    processes = [subprocess.Popen(command, **quiet) for command in commands]
    try:
        with connected(address := f"tcp://127.0.0.1:{port}") as client:
            client.wait_for_workers(workers, timeout=90)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
