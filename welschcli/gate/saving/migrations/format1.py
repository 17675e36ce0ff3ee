"""Format 1, of release 0.1.0: a fit with lines and levels, each line with an optional logarithm."""

from typing import Any


def to_format_2(body: dict[str, Any]) -> dict[str, Any]:
    """Name each term's form and transform. The fit has no spread and no baseline."""
    old = body["encoding"]
    encoding = old | {
        "target": _term(old["target"]),
        "row_weights": None if old["row_weights"] is None else _term(old["row_weights"]),
        "columns": [_term(column) for column in old["columns"]],
        "spread": None,
    }
    return body | {"encoding": encoding, "adapted": False, "baseline": None}


def _term(old: dict[str, Any]) -> dict[str, Any]:
    if old["kind"] == "text":
        return old | {"form": "levels"}
    if not isinstance(old["log"], bool):
        raise ValueError("bad log")
    transform = "log" if old["log"] else "none"
    return old | {"form": "line", "transform": transform, "straight_below": None}
