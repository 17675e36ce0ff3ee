"""The docs are true: their commands run, their output is real, and the reference is current.

`python tests/test_docs.py` writes the command reference again.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from welschcli.cli.app import COMMANDS

from helpers import ROOT, WELSCH, spawn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs" / "commands.md"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def having(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


def reference():
    text = "# Commands\n\nEach command's `--help`. `python tests/test_docs.py` writes this page.\n"
    for words in ([], *([name] for name in COMMANDS)):
        shown = spawn(*words, "--help", env={"COLUMNS": "80"}).out
        text += f"\n## {' '.join(['welsch', *words])}\n\n```text\n{shown}```\n"
    return text


@pytest.fixture
def execute(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    env = os.environ | {"PATH": f"{Path(WELSCH).parent}{os.pathsep}{os.environ['PATH']}"}

    def execute(*command):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return execute


@having("sh")
def test_shell_examples_run(page, execute):
    """Blocks marked `sh` are run. Those marked `bash` install things or start servers."""
    script = "".join(blocks(page, "sh"))
    if "jq" in script and not shutil.which("jq"):
        pytest.skip("jq is not installed")
    assert execute("bash", "-eo", "pipefail", "-c", script)


@having("python")
def test_python_examples_run(page, execute):
    assert execute(str(Path(WELSCH).with_name("python")), "-c", "".join(blocks(page, "python")))


@having("console")
def test_shown_output_is_real(page, execute):
    for block in blocks(page, "console"):
        command, *shown = block.splitlines()
        printed = iter(execute("bash", "-c", command.removeprefix("$ ") + " 2>&1").splitlines())
        assert [line for line in shown if line != "..." and line not in printed] == []


def test_the_ci_job_runs_the_recipe_that_is_tested():
    page = ROOT / "docs" / "pipelines.md"
    (step,) = re.findall(r"run: (welsch .*) >>", blocks(page, "yaml")[0])
    assert step in "".join(blocks(page, "sh"))


def test_the_command_reference_is_current():
    # Newer versions of Typer lay help out a little differently, so only the words must agree.
    def words(text):
        return re.findall(
            r"(?<![\w<{\[|])[-\w]+", re.sub(r"(Usage:|Arguments:\n).*|<.*?>", "", text)
        )

    assert words(REFERENCE.read_text("utf-8")) == words(reference()), (
        "run python tests/test_docs.py"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_every_notice_code_is_documented():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "welschcli").rglob("*.py"))
    codes = set(re.findall(r'(?:\.note|\.warn|\bsay|\bNotice)\(\s*"([a-z-]+)"', source))
    manual = (ROOT / "docs" / "output.md").read_text("utf-8")
    assert len(codes) > 25
    assert [code for code in codes if f"`{code}`" not in manual] == []


if __name__ == "__main__":
    REFERENCE.write_text(reference(), "utf-8")
