"""Format 1: lines and levels, with an optional logarithm. It is read by raising it to format 2."""

from welschcli.design.stored import Stored, typed
from welschcli.model.formats import format2
from welschcli.model.model import Model


def read(document: Stored) -> Model:
    stored = document["encoding"]
    encoding = stored | {
        "target": _column(stored["target"]),
        "row_weights": None if stored["row_weights"] is None else _column(stored["row_weights"]),
        "columns": [_column(column) for column in typed(stored, "columns", list)],
        "spread": None,
    }
    return format2.read(document | {"encoding": encoding, "adapted": False})


def _column(stored: Stored) -> Stored:
    if stored["kind"] == "text":
        return stored | {"form": "levels"}
    transform = "log" if typed(stored, "log", bool) else "none"
    return stored | {"form": "line", "transform": transform, "straight_below": None}
