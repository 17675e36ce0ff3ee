"""The shell step of the GitHub recipe in the docs, run against a local repository."""

import os
import re
import shutil
import subprocess
import textwrap
from pathlib import Path

import polars as pl
import pytest

import welschcli

from helpers import ROOT, WELSCH, line

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix" or not shutil.which("git"), reason="needs git and bash"),
]
PAGE = (ROOT / "docs" / "pipelines.md").read_text("utf-8")
STEP = textwrap.dedent(re.search(r"run: \|\n((?: {10}.*\n)+)", PAGE)[1])
TODAY = line(100, 1, day=[10] * 100)


class Remote:
    """A bare repository with a gate's model, and the clone of somebody who pushes to it."""

    def __init__(self, folder):
        self.folder = folder
        self.jobs = 0
        self.env = os.environ | {
            "PATH": f"{Path(WELSCH).parent}{os.pathsep}{os.environ['PATH']}",
            "GIT_CONFIG_GLOBAL": os.devnull,
            "GITHUB_REF_NAME": "main",
            "GITHUB_STEP_SUMMARY": str(folder / "summary.md"),
        }
        self.env = {k: v for k, v in self.env.items() if k not in ("GIT_DIR", "GIT_INDEX_FILE")}
        self.shell("git init -q --bare -b main origin.git; git clone -q origin.git own")
        self.shell("cd own; git config user.name test; git config user.email test@example.com")
        past = line(1000, day=[row // 100 for row in range(1000)])
        welschcli.fit(past, "y", period="day", save_model=folder / "own" / "gate.json")
        self.shell("cd own; git add .; git commit -qm Start; git push -q origin HEAD:main")

    def shell(self, script, *, code=0, **env):
        command = ["bash", "-ec", script]
        done = subprocess.run(command, cwd=self.folder, env=self.env | env, capture_output=True)
        assert done.returncode == code, done.stderr
        return done.stdout.decode()

    def checkout(self, table):
        """Make a job's folder as the earlier steps do."""
        self.jobs += 1
        job = self.folder / f"job{self.jobs}"
        self.shell(f"git clone -q --depth 1 '{(self.folder / 'origin.git').as_uri()}' {job.name}")
        table.write_csv(job / "today.csv")
        return job

    def run(self, job, *, code=0, **inputs):
        self.shell(f"cd {job.name}\n{STEP}", code=code, **inputs)
        return (self.folder / "summary.md").read_text()

    def show(self, name):
        return self.shell(f"git -C origin.git show main:{name}")

    @property
    def commits(self):
        return int(self.shell("git -C origin.git rev-list --count main"))


@pytest.fixture
def remote(tmp_path):
    return Remote(tmp_path)


def test_a_second_run_passes_on_the_same_day_and_fails_on_the_next(remote):
    # A re-run begins from the commit that the first run did, and one by hand from the newest.
    first, again = remote.checkout(TODAY), remote.checkout(TODAY)
    assert "PASSED" in remote.run(first)
    assert "earlier today" in remote.run(again)
    assert "earlier today" in remote.run(remote.checkout(TODAY))
    assert remote.commits == 2
    (remote.folder / "own" / "stamp").write_text("2000-01-01" + remote.show("gate.last")[10:])
    remote.shell("cd own; git pull -q; mv stamp gate.last; git commit -qam Wait; git push -q")
    assert "stale" in remote.run(remote.checkout(TODAY), code=1)


def test_a_push_that_lands_during_the_run_is_kept(remote):
    own = remote.folder / "own"
    assert welschcli.check(
        line(100, 2, day=[11] * 100), model=own / "gate.json", update=True
    ).updated
    job = remote.checkout(TODAY)
    hook = job / ".git" / "hooks" / "post-commit"
    hook.parent.mkdir(exist_ok=True)
    hook.write_text(
        '#!/bin/sh\nrm "$0"; unset GIT_DIR GIT_INDEX_FILE\n'
        "cd ../own; git commit -qam Update; git push -q origin HEAD:main\n"
    )
    hook.chmod(0o755)
    remote.run(job)
    assert remote.commits == 3
    assert re.findall(r'"period":"(1\d)"', remote.show("gate.json")) == ["10", "11"]


def test_a_change_fails_until_it_is_accepted_by_hand(remote):
    changed = TODAY.with_columns(pl.col("y") + 5).rename({"x": "new x"})
    assert "FAILED" in remote.run(remote.checkout(changed), code=1, RENAME="new x=x")
    assert remote.commits == 1
    assert "ACCEPTED" in remote.run(remote.checkout(changed), RENAME="new x=x", ACCEPT="true")
    assert '"new x"' in remote.show("gate.json")
