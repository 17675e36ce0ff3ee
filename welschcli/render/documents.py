"""Results for programs: JSON, and each command's main table."""

import json
from typing import Any

import polars as pl

from welschcli.workflows.results import Result, plain

# The field of each command's result that `--format csv` prints.
MAIN_TABLES = {"fit": "coefficients", "cv-tau": "grid", "compare": "methods", "check": "checks"}


def json_bytes(document: dict[str, Any]) -> bytes:
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    return text.encode(errors="backslashreplace") + b"\n"


def main_table(result: Result) -> pl.DataFrame:
    rows = plain(getattr(result, MAIN_TABLES[result.command]))
    if result.command == "compare":
        for row in rows:
            del row["coefficients"]
            constants = row["tuning"] if isinstance(row["tuning"], list) else [row["tuning"]]
            row["tuning"] = " ".join(str(value) for value in constants if value is not None) or None
            row |= row.pop("held_out")
    return pl.DataFrame(rows, infer_schema_length=None)
