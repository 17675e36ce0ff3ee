"""Saving on other people's file systems: without locks or permissions, mounted, and on Windows."""

import errno
import os
import shlex
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import welschcli
from welschcli import WelschError
from welschcli.output import atomic
from welschcli.output.destinations import write_bytes

from helpers import WELSCH, line

PART = atomic.PART_NAME.format


def refusing(code):
    def refuse(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return refuse


def failing(call, code, turns):
    """`call`, except that it fails on these turns, counted from 1."""
    count = 0

    def wrapped(*arguments, **options):
        nonlocal count
        count += 1
        return (refusing(code) if count in turns else call)(*arguments, **options)

    return wrapped


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "code"),
    [
        ("os.chmod", errno.EPERM),
        ("os.chmod", errno.ENOTSUP),
        ("os.fsync", errno.EINVAL),
        ("fcntl.flock", errno.ENOLCK),
        ("fcntl.flock", errno.EBADF),
        ("os.replace", errno.EBUSY),
        ("os.replace", errno.EXDEV),
    ],
)
def test_a_model_is_saved_and_updated_without_this_call(save, tmp_path, monkeypatch, call, code):
    model = save("earlier" * 50_000, "model.json")
    monkeypatch.setattr(call, refusing(code))
    past = line(1000, day=[row // 100 for row in range(1000)])
    welschcli.fit(past, "y", period="day", save_model=model, rows=f"{tmp_path}/rows/")
    before = model.read_bytes()
    assert welschcli.check(line(100, seed=1, day=[10] * 100), model=model, accept=True).updated
    assert len(model.read_bytes()) > len(before)
    assert welschcli.load_model(model).predict(line(day=[11] * 200)).rows.height == 200
    assert sorted(contents(tmp_path)) == ["model.json", f"rows/{PART(1)}"]


def test_a_sync_that_loses_bytes_is_an_error(save, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", refusing(errno.EIO))
    with pytest.raises(WelschError, match="Cannot write"):
        write_bytes(save("earlier", "file"), b"new")
    assert contents(tmp_path) == {"file": b"earlier"}


@pytest.mark.parametrize(("mode", "has_chmod"), [(0o666, True), (0o600, True), (0o600, False)])
def test_permissions_are_kept(save, monkeypatch, mode, has_chmod):
    (path := save("earlier")).chmod(mode)
    if not has_chmod:
        monkeypatch.setattr("os.chmod", refusing(errno.ENOTSUP))
    write_bytes(path, b"new")
    assert stat.S_IMODE(path.stat().st_mode) == mode


def test_a_long_name_in_wide_letters_is_written(tmp_path):
    write_bytes(path := tmp_path / ("表" * 84), b"new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize("new", [b"new", b"new" * 100])
@pytest.mark.parametrize("turn", [1, 2, 3])  # The draft, the backup, and the file itself.
def test_a_mounted_file_is_as_it_was_after_any_failure(save, tmp_path, monkeypatch, new, turn):
    monkeypatch.setattr("os.replace", refusing(errno.EBUSY))
    monkeypatch.setattr("os.fsync", failing(os.fsync, errno.ENOSPC, {turn}))
    with pytest.raises(WelschError, match="free some space"):
        write_bytes(save("earlier", "file"), new)
    assert contents(tmp_path) == {"file": b"earlier"}


def test_content_that_cannot_be_put_back_is_kept_and_named(save, tmp_path, monkeypatch):
    monkeypatch.setattr("os.replace", refusing(errno.EBUSY))
    monkeypatch.setattr("os.fsync", failing(os.fsync, errno.EIO, {3, 4}))
    with pytest.raises(WelschError, match="earlier content") as caught:
        write_bytes(save("earlier", "file"), b"new")
    assert Path(str(caught.value).split("'")[-2]).read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("mounted", "turn"), [(False, 1), (False, 2), *((True, n) for n in (1, 2, 3, 4))]
)
def test_a_folder_of_rows_is_as_it_was_after_any_failure(
    save, tmp_path, monkeypatch, mounted, turn
):
    for number in (1, 2):
        save("earlier", f"rows/{PART(number)}")
    before = contents(tmp_path)
    monkeypatch.setattr("os.path.ismount", lambda path: mounted)
    monkeypatch.setattr("os.rename", failing(os.rename, errno.EIO, {turn}))
    with pytest.raises(WelschError), atomic.whole_folder(tmp_path / "rows") as draft:
        for number in (1, 3):
            (draft / PART(number)).write_bytes(b"new")
    assert contents(tmp_path) == before
    assert len(list(tmp_path.rglob("*"))) == 3


@pytest.fixture
def mounted(tmp_path):
    """Runs a shell script in `tmp_path`, with mounts that it alone sees."""
    command = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else []), "sh", "-ec"]

    def execute(script):
        environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
        return subprocess.run(
            [*command, script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    (tmp_path / "scratch").mkdir()
    if not shutil.which("unshare") or execute("mount --bind scratch scratch").returncode:
        pytest.skip("this user may not make mounts")
    return execute


@pytest.mark.slow
@pytest.mark.parametrize("rights", ["rw", "ro"])
def test_real_mounts_of_a_file_and_a_folder(save, tmp_path, mounted, rights):
    save(line().write_csv())
    for name in ("host/model.json", f"host/rows/{PART(9)}", "app/model.json"):
        save("earlier", name)
    (tmp_path / "app" / "rows").mkdir()
    done = mounted(f"""
        mount --bind -o {rights} app app
        mount --bind host/model.json app/model.json
        mount --bind host/rows app/rows
        {shlex.quote(WELSCH)} fit table.csv -t y --save-model app/model.json --rows app/rows/
    """)
    assert done.returncode == 0, done.stderr
    assert welschcli.load_model(tmp_path / "host" / "model.json").tidy().height == 2
    assert os.listdir(tmp_path / "host" / "rows") == [PART(1)]
    assert pl.read_parquet(tmp_path / "host" / "rows").height == 200
    assert sorted(os.listdir(tmp_path / "app")) == ["model.json", "rows"]
    assert os.listdir(tmp_path / "scratch") == []


@pytest.mark.slow
def test_a_real_mount_whose_disk_fills_up_loses_nothing(save, tmp_path, mounted):
    save("", "app/rows.csv")
    done = mounted(f"""
        mount -t tmpfs -o size=64k tmpfs scratch
        echo earlier > scratch/rows.csv
        mount --bind scratch/rows.csv app/rows.csv
        {shlex.quote(WELSCH)} simulate -n 5000 --rows app/rows.csv || cat app/rows.csv
    """)
    assert "No space left" in done.stderr
    assert (done.stdout, os.listdir(tmp_path / "app")) == ("earlier\n", ["rows.csv"])


def test_on_windows_a_file_that_is_open_in_excel_is_found_beforehand(save, monkeypatch):
    path = save("earlier")
    with monkeypatch.context() as patch, pytest.raises(WelschError, match="open in Excel"):
        patch.setattr(sys, "platform", "win32")
        patch.setattr(Path, "open", refusing(errno.EACCES))
        atomic.probe(path)


@pytest.mark.parametrize(
    ("platform", "name", "advises_closing"),
    [("win32", "open.csv", True), ("win32", "new.csv", False), ("linux", "open.csv", False)],
)
def test_a_file_that_is_opened_during_the_run(
    save, tmp_path, monkeypatch, platform, name, advises_closing
):
    save("earlier", "open.csv")
    with monkeypatch.context() as patch, pytest.raises(WelschError) as caught:
        patch.setattr(sys, "platform", platform)
        patch.setattr("os.replace", refusing(errno.EACCES))
        write_bytes(tmp_path / name, b"new")
    assert ("open in Excel" in str(caught.value)) == advises_closing
    assert "space" not in str(caught.value)
    assert contents(tmp_path) == {"open.csv": b"earlier"}
