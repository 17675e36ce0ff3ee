"""The docs are true: their commands run, their output is real, and the reference is current.

`python tests/test_docs.py` writes the command reference again.
"""

import os
import re
import shutil
import subprocess
import textwrap
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import pytest

import welschcli
from welschcli.cli.app import COMMANDS
from welschcli.cli.help import COLS, FILES
from welschcli.options.declaring import HelpSection
from welschcli.options.request import module_name

from helpers import ROOT, WELSCH

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs" / "commands.md"
BAR = r"\|"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def having(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join(f"| {' | '.join(c.replace('|', BAR) for c in row)} |\n" for row in lines)


def reference():
    """Each command with its own options, and then those that several share, in their groups."""
    commands = {
        name: import_module(f"welschcli.cli.{module_name(name)}").FLAGS for name in COMMANDS
    }
    groups = {name: list(flags.page.sections(flags.options)) for name, flags in commands.items()}
    takers = defaultdict(list)
    for name, found in groups.items():
        for entry in (entry for _, entries in found for entry in entries):
            takers[entry].append(name)
    text = (
        "# Commands\n\n`welsch COMMAND --help` lists all the options of one command. Here each has "
        "its own first, and\n[the shared ones](#shared-options) follow once.\n\n"
    )
    text += table(["word", "meaning"], [["`FILE`", FILES], ["`COLS`", COLS]])
    for name, flags in commands.items():
        about = "\n\n".join(textwrap.fill(part, 100) for part in flags.page.about.split("\n\n"))
        text += f"\n## welsch {name}\n\n{about}\n\n```text\n{flags.page.example}\n```\n"
        own = [[f"`{typed}`", said] for (typed, said), by in takers.items() if by == [name]]
        text += f"\n{table(['option', 'meaning'], own)}" if own else ""
    text += "\n## Shared options\n"
    shared = {entry: by for entry, by in takers.items() if len(by) > 1}
    for section in HelpSection:
        entries = (e for found in groups.values() for t, es in found if t is section for e in es)
        rows = [[f"`{e[0]}`", ", ".join(shared.pop(e)), e[1]] for e in entries if e in shared]
        text += (
            f"\n### {section.value}\n\n{table(['option', 'in', 'meaning'], rows)}" if rows else ""
        )
    return text


@pytest.fixture
def execute(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    env = os.environ | {"PATH": f"{Path(WELSCH).parent}{os.pathsep}{os.environ['PATH']}"}

    def execute(*command, code=0):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        assert done.returncode == code, done.stderr
        return done.stdout

    return execute


@pytest.mark.slow
@having("sh")
def test_shell_examples_run(page, execute):
    """Blocks marked `sh` are run. Those marked `bash` install things or start servers."""
    script = "".join(blocks(page, "sh"))
    if "jq" in script and not shutil.which("jq"):
        pytest.skip("jq is not installed")
    assert execute("bash", "-eo", "pipefail", "-c", script)


@pytest.mark.slow
@having("python")
def test_python_examples_run(page, execute):
    assert execute(str(Path(WELSCH).with_name("python")), "-c", "".join(blocks(page, "python")))


@pytest.mark.slow
@having("console")
def test_shown_output_is_real(page, execute):
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        fails = "||" not in command and any(line.startswith("FAILED") for line in shown)
        printed = iter(execute("bash", "-c", f"exec 2>&1; {command}", code=int(fails)).splitlines())
        assert [line for line in shown if line != "..." and line not in printed] == []


def test_the_command_reference_is_current():
    assert REFERENCE.read_text("utf-8") == reference(), "run python tests/test_docs.py"


def test_the_python_reference_names_what_exists():
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in welschcli.__all__ if f"`{name}" not in text] == []
    rows = re.findall(r"^\| (`\..*?) \| (.*?) \|", text, re.MULTILINE)
    assert len(rows) > 10
    for members, owners in rows:
        for owner in (getattr(welschcli, name) for name in re.findall(r"\w+", owners)):
            known = {*dir(owner), *owner.__dataclass_fields__}
            assert set(re.findall(r"\.(\w+)", members)) <= known


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_every_notice_code_has_its_meaning_and_its_remedy():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "welschcli").rglob("*.py"))
    codes = set(re.findall(r'(?:\.note|\.warn|\bsay|\bNotice)\(\s*"([a-z-]+)"', source))
    manual = (ROOT / "docs" / "warnings.md").read_text("utf-8")
    listed = set(re.findall(r"^\| `([a-z-]+)` \| .+\. \| .+\. \|$", manual, re.MULTILINE))
    assert len(codes) > 40
    assert codes - listed == set()
    assert [code for code in listed if f'"{code}"' not in source] == []


if __name__ == "__main__":
    REFERENCE.write_text(reference(), "utf-8")
