"""A real Dask scheduler and workers, on loopback, started as the docs say."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client

from helpers import ROOT


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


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
        with Client(
            address := f"tcp://127.0.0.1:{port}", timeout=90, set_as_default=False
        ) as client:
            client.wait_for_workers(workers, timeout=90)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
