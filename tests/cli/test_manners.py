"""Good manners in a shell, through real processes."""

import contextlib
import os
import pty
import resource
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from helpers import CASES, HOUSING, WELSCH, line, run, spawn

pytestmark = pytest.mark.slow

FIT = ("fit", HOUSING, "-t", "SalePrice")


def start(*arguments, **options):
    return subprocess.Popen(
        [WELSCH, *map(str, arguments)], **{"stderr": subprocess.PIPE, **options}
    )


def wait_until(condition):
    for _ in range(60_000):
        if condition():
            return
        time.sleep(0.001)
    raise AssertionError("it never happened")


def read_by(deadline, descriptor, process):
    if (left := deadline - time.monotonic()) <= 0 or not select.select([descriptor], [], [], left)[
        0
    ]:
        process.kill()
        pytest.fail("the command was still waiting after a minute")
    return os.read(descriptor, 4096)


def on_terminal(*arguments, env, feed=None):
    """All that a terminal is sent. With `feed`, input is held back until progress shows."""
    ours, theirs = pty.openpty()
    environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"} | env
    process = start(
        *arguments, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs, env=environment
    )
    os.close(theirs)
    shown, deadline = b"", time.monotonic() + 60
    with contextlib.suppress(OSError):
        while chunk := read_by(deadline, ours, process):
            shown += chunk
            if feed and b" s " in shown:
                process.stdin.write(feed)
                process.stdin.close()
                feed = None
    os.close(ours)
    assert process.wait() == 0
    return shown.decode()


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ((*FIT, "-q"), 0),
        ((*FIT, "-q", "--rows", "-"), 0),
        (("check", *FIT[1:], "-q", "--rows", "-"), 1),
        (("check", *FIT[1:], "-q", "--format", "json"), 1),
        (("simulate", "-n", 500_000), 0),
        (("--help",), 0),
    ],
)
def test_a_closed_pipe_is_met_in_silence_and_keeps_the_exit_code(arguments, code):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(*arguments, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", code)


def test_a_closed_standard_error_does_not_change_the_outcome():
    reader, writer = os.pipe()
    os.close(reader)
    process = start("check", *FIT[1:], stdout=subprocess.PIPE, stderr=writer)
    os.close(writer)
    assert b"FAILED" in process.communicate()[0]
    assert process.returncode == 1


def test_ctrl_c_while_reading_is_exit_130():
    process = start("fit", "-", "-t", "y", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdin.write(b"x,y\n" + b"1,2\n" * 100_000)  # Returns only once it is being read.
    process.stdin.flush()
    process.send_signal(signal.SIGINT)
    assert (*process.communicate(), process.returncode) == (b"", b"", 130)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks in /proc")
def test_ctrl_c_ends_a_wait_for_input_that_never_comes():
    process = start("fit", "-", "-t", "y", stdin=subprocess.PIPE)
    process.stdin.write(b"x,y\n" + b"1,2\n" * 100_000)
    process.stdin.flush()
    wait_until(lambda: "(sleeping)" in Path(f"/proc/{process.pid}/status").read_text())
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert process.communicate()[1] == b""


@pytest.mark.parametrize(
    ("sent", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_run_stopped_while_writing_leaves_the_earlier_file(save, tmp_path, sent, code):
    earlier = save("earlier", "rows.csv")
    process = start("simulate", "-n", 50_000_000, "--rows", earlier)

    def is_writing():
        with contextlib.suppress(OSError):
            return any(path.stat().st_size > 1000 for path in tmp_path.iterdir())

    wait_until(is_writing)
    process.send_signal(sent)
    assert (process.communicate()[1], process.returncode) == (b"", code)
    assert earlier.read_text() == "earlier"
    assert sent == signal.SIGKILL or list(tmp_path.iterdir()) == [earlier]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("arguments", [(*FIT, "-q"), ("--help",), ("fit", "--help")])
def test_a_full_standard_output_is_exit_2(arguments):
    with open("/dev/full", "w") as full:
        process = start(*arguments, stdout=full)
    (message,) = process.communicate()[1].splitlines()
    assert b"No space left" in message
    assert process.returncode == 2


def test_the_exit_loses_nothing_that_is_still_to_be_written(save, tmp_path):
    """As when a coverage tool, a logger or a thread in the same process has yet to write."""
    save(
        "import atexit, threading\n"
        "atexit.register(print, 'handler', end='')\n"
        "def late():\n"
        "    threading.main_thread().join()\n"
        "    print('thread', end=' ')\n"
        "threading.Thread(target=late).start()\n",
        "sitecustomize.py",
    )
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    done = spawn("check", *FIT[1:], "-q", code=1, env={"PYTHONPATH": path})
    assert done.out.startswith("FAILED")
    assert done.out.endswith("\nthread handler")


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is on glibc's heaps")
def test_a_small_fit_runs_in_a_gigabyte_of_addresses():
    def confine():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        # Each thread's stack takes addresses too, and there are more threads on more cores.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])

    assert "22 outliers" in spawn(*FIT, preexec_fn=confine).out


@pytest.mark.parametrize(
    "options", [("--rows", "rows.csv"), ("--rows", "rows.parquet"), ("--engine", "stream")]
)
def test_running_out_of_room_is_exit_2_and_loses_nothing(save, tmp_path, options):
    earlier = save("earlier", options[1])
    done = spawn(
        *FIT,
        *options,
        code=2,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert "Cannot write" in done.err
    assert (earlier.read_text(), list(tmp_path.iterdir())) == ("earlier", [earlier])


@pytest.mark.parametrize("option", ["--rows", "--save-model", "--report", "--out"])
def test_an_unwritable_path_is_found_before_any_input_is_read(save, option):
    process = start(
        "fit", "-", "-t", "y", option, save("a file") / "below.csv", stdin=subprocess.PIPE
    )
    assert process.wait(60) == 2
    assert b"Cannot write" in process.communicate()[1]


def test_an_input_is_never_overwritten_under_any_name(save, tmp_path):
    text = line().write_csv()
    source = save(text, "rows.csv")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for options in (("--rows", "soft.csv"), ("--report", "hard.csv"), ("--out", ".")):
        assert "is an input" in spawn("fit", source, "-t", "y", *options, code=2, cwd=tmp_path).err
    with source.open() as stdin:
        process = start("fit", "-", "-t", "y", "--rows", source, stdin=stdin)
    assert b"is an input" in process.communicate()[1]
    model = save("{}", "model.json")
    assert "is an input" in spawn("check", source, "--model", model, "--junit", model, code=2).err
    assert source.read_text() == text


def test_a_folder_of_other_files_is_never_replaced(save, tmp_path):
    save("mine", "keep.txt")
    assert "not a folder of rows" in spawn(*FIT, "--rows", f"{tmp_path}/", code=2).err


def test_nothing_is_written_unasked_and_pipes_get_no_colour(tmp_path):
    done = spawn(*FIT, cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
    assert not list(tmp_path.iterdir())
    assert "\x1b" not in done.out + done.err
    assert "note:" in done.err
    assert "note:" not in done.out


def test_a_terminal_gets_colour_unless_it_declines():
    assert "\x1b[1m" in on_terminal(*FIT, env={})
    shown = on_terminal(*FIT, "-q", env={"NO_COLOR": "1"})
    assert "Worst rows" in shown
    assert "\x1b" not in shown


def test_a_terminal_sees_progress_during_a_wait():
    assert "Worst rows" in on_terminal(
        "fit", "-", "-t", "SalePrice", env={}, feed=HOUSING.read_bytes()
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_words_that_are_not_utf8_get_a_plain_message(tmp_path):
    odd = os.fsdecode(b"caf\xe9")
    for arguments in [
        (odd,),
        ("fit", odd, "-t", "y"),
        (*FIT, f"--{odd}"),
        (*FIT, "--top", odd),
        (*FIT, "--encoding", odd),
        (*FIT, "--id", odd),
        ("predict", HOUSING, "--model", odd),
    ]:
        assert "caf" in run(*arguments, code=2).err
    run("simulate", "--rows", tmp_path / f"{odd}.csv", "--truth", tmp_path / odd)
    assert sorted(os.listdir(tmp_path)) == [odd, f"{odd}.csv"]


def test_an_ascii_locale():
    env = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arguments = ("fit", CASES / "cp1252-semicolon.csv", "-t", "y", "-x", "größe")
    assert "tau 0.2245" in spawn(*arguments, env=env).stdout.decode("ascii")
    assert "größe" in spawn(*arguments, "--format", "csv", env=env).out
    assert "median cross-validation" in spawn("--help", env=env).out
