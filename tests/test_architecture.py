import ast
from graphlib import TopologicalSorter

from helpers import ROOT

# From the bottom up. Modules that are not in one of these are the ground that all may use.
FLOORS = [
    "tables",
    "design",
    "engines",
    "estimator",
    "workflows",
    "render",
    "jobs",
    "cli",
    "__main__",
]


def imports():
    """Each module's imports from the package, late ones too."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p
        for p in (ROOT / "welschcli").rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        nodes = [
            node
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.ImportFrom)
        ]
        names = {
            name
            for node in nodes
            for alias in node.names
            for name in (node.module, f"{node.module}.{alias.name}")
        }
        graph[module] = names & paths.keys()
    return graph


def floor(module):
    name = module.split(".")[1]
    return len(FLOORS) if name == "__init__" else FLOORS.index(name) if name in FLOORS else -1


def test_no_import_runs_upward():
    assert not [(a, b) for a, used in imports().items() for b in used if floor(b) > floor(a)]


def test_no_import_runs_in_a_circle():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 50
