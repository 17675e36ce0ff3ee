"""The files that an earlier run left in an --out folder, and how they are told from the user's.

A file is that run's if the folder's summary is one of ours, its command writes a file of that name,
the file begins as ours do, and it is no newer than the summary, which is written last. Any other
file is never removed.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

SUMMARY = "summary.json"
MODEL = "model.json"


class _OutFile(NamedTuple):
    commands: tuple[str, ...]  # those that write it
    in_first_line: bytes


_FILES = {
    "rows.csv": _OutFile(("fit", "scan", "check"), b"welsch_row,"),
    "coefficients.csv": _OutFile(("fit",), b"term,estimate,std_error,t,"),
    "covariance.csv": _OutFile(("fit",), b"term"),
    "effects.csv": _OutFile(("fit",), b"level,effect,rows"),
    "cells.csv": _OutFile(("scan",), b"row,id,column,value,expected,"),
    "text_cells.csv": _OutFile(("scan",), b"row,id,column,kind,"),
    "checks.csv": _OutFile(("check",), b"name,passed,value,limit,"),
    "grid.csv": _OutFile(("cv-tau",), b"tau,efficiency,score,"),
    "methods.csv": _OutFile(("compare",), b"method,tuning,"),
    MODEL: _OutFile(("fit", "scan"), b"{"),
}
# A header of the most columns that can be read is shorter than this.
_LONGEST_LINE = 1 << 22


class EarlierRun(NamedTuple):
    """What a folder holds under the names that --out uses."""

    command: str | None  # None unless it has a summary of ours
    own: list[Path]  # the files that are surely that run's
    doubtful: list[Path]  # those that look like ours, but are edited, older, or a needed model

    @classmethod
    def in_folder(
        cls, folder: Path, in_use: Iterable[str | Path], *, saves_model: bool = False
    ) -> "EarlierRun":
        """Look through a folder, passing over the files that the present run has `in_use`.

        Later commands read a model, so it makes way only for a command that `saves_model` too.
        """
        used = {os.path.realpath(path) for path in in_use}
        summary = _document(folder / SUMMARY)
        command = str(summary["command"]) if summary.keys() >= {"schema", "command"} else None
        found = cls(command, [], [])
        if command and os.path.realpath(folder / SUMMARY) not in used:
            found.own.append(folder / SUMMARY)
        for name, expected in _FILES.items():
            path = folder / name
            with suppress(OSError):
                if os.path.realpath(path) not in used and _looks_like(path, expected):
                    is_own = summary.get("converged", True) and _is_of(path, command, expected)
                    may_go = is_own and (saves_model or name != MODEL)
                    (found.own if may_go else found.doubtful).append(path)
        return found


def remove_verdict(folder: Path, inputs: Iterable[str]) -> None:
    """Remove an earlier check's files, so that one which ends in an error leaves no pass behind."""
    earlier = EarlierRun.in_folder(folder, inputs)
    for path in earlier.own if earlier.command == "check" else ():
        with suppress(OSError):  # The first error is still the one to report.
            path.unlink()


def _looks_like(path: Path, expected: _OutFile) -> bool:
    if not path.is_file():
        return False
    if path.name == MODEL:
        return _document(path).get("kind") == "welsch-model"
    with path.open("rb") as file:
        return expected.in_first_line in file.readline(_LONGEST_LINE)


def _is_of(path: Path, command: str | None, expected: _OutFile) -> bool:
    if command not in expected.commands or path.is_symlink():
        return False
    # A history may hold years of checks, which no run can make again.
    if path.name == MODEL and _document(path).get("history"):
        return False
    return path.stat().st_mtime_ns <= path.with_name(SUMMARY).stat().st_mtime_ns


def _document(path: Path) -> dict[str, Any]:
    """Read a file's JSON object. It is empty if there is none."""
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and isinstance(found := json.loads(path.read_bytes()), dict):
            return found
    return {}
