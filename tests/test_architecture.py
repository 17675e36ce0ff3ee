import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from helpers import ROOT

# From the bottom up. The other modules at the top of the package are the ground that all may use.
FLOORS = [
    "estimator",
    "options",
    "readers",
    "engines",
    "dataset",
    "design",
    "adapt",
    "model",
    "scanning",
    "gate",
    "commands",
    "render",
    "output",
    "jobs",
    "cli",
    "api",
    "__main__",
]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "welschcli").rglob("*.py")
}


def imported_by(source):
    """The package's modules that this code imports: in any way, and late ones too."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "import_module":
            found |= set(re.findall(r"welschcli(?:\.\w+)*", ast.unparse(node.args[0])))
    return found & FILES.keys()


def floor(module):
    if module == "welschcli":
        return len(FLOORS)
    name = module.split(".")[1]
    return FLOORS.index(name) if name in FLOORS else -1


@pytest.fixture(scope="module")
def graph():
    return {module: imported_by(path.read_bytes()) for module, path in FILES.items()}


@pytest.mark.parametrize(
    ("source", "module"),
    [
        ("import welschcli.cli.app", "welschcli.cli.app"),
        ("from welschcli import jobs", "welschcli.jobs"),
        ("from welschcli import fit", "welschcli"),
        ("from welschcli.cli import main", "welschcli.cli"),
        ("def late():\n    from welschcli.cli.app import run", "welschcli.cli.app"),
        ("import_module(f'welschcli.commands.{name}')", "welschcli.commands"),
    ],
)
def test_every_way_of_importing_is_seen(source, module):
    assert imported_by(source) == {module}


def test_every_folder_is_a_floor():
    assert {path.parent.name for path in (ROOT / "welschcli").glob("*/__init__.py")} <= set(FLOORS)


@pytest.mark.slow
def test_no_import_runs_upward(graph):
    assert [(a, b) for a, used in graph.items() for b in used if floor(b) > floor(a)] == []


def test_no_import_runs_in_a_circle(graph):
    # A folder that loads one of its own modules by name is not a circle.
    graph = {a: {b for b in used if not a.startswith(f"{b}.")} for a, used in graph.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 50


def test_the_estimator_knows_no_tables():
    ground = {f"welschcli.{name}" for name in ("errors", "notices", "progress", "threads")}
    libraries = {"numpy", "scipy", "welschcli", *sys.stdlib_module_names}
    for module, path in FILES.items():
        if module.startswith("welschcli.estimator"):
            used = imported_by(path.read_bytes()) - ground
            assert [name for name in used if not name.startswith("welschcli.estimator.")] == []
            text = path.read_text(encoding="utf-8")
            assert (
                set(re.findall(r"(?m)^ *(?:from (?=\S+ import )|import )(\w+)", text)) <= libraries
            )


@pytest.mark.slow
def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_bytes()) for path in FILES.values())
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_comparing_touches_no_rows(graph):
    rows = ("welschcli.readers", "welschcli.engines", "welschcli.gate.summarising")
    used = {b for a in graph if a.startswith("welschcli.gate.comparing") for b in graph[a]}
    assert [module for module in used if module.startswith(rows)] == []
    # A checker sees only the rows that it is handed: it may name their types, and import no more.
    for name, path in FILES.items():
        if name.startswith(("welschcli.gate.checks", "welschcli.gate.checker")):
            source = re.sub(r"if TYPE_CHECKING:\n(    .*\n)+", "", path.read_text("utf-8"))
            assert [module for module in imported_by(source) if module.startswith(rows)] == []
