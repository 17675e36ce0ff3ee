"""The files that a command was asked to write."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from welschcli import progress
from welschcli.errors import WelschError
from welschcli.notices import Notice, counted, quoted
from welschcli.options import Only, require_choice
from welschcli.render.documents import MAIN_TABLES, json_bytes, main_table
from welschcli.tables import atomic
from welschcli.tables.writer import require_table_suffix, write_table
from welschcli.workflows.fit import FitResult
from welschcli.workflows.model_file import model_document
from welschcli.workflows.results import Result
from welschcli.workflows.rows import Rows

R = TypeVar("R", bound=Result)

_OPTIONS = {
    "fit": ("rows", "only", "save_model", "report", "out", "verbatim"),
    "cv-tau": ("report", "out", "verbatim"),
    "compare": ("report", "out", "verbatim"),
    "check": ("rows", "only", "junit", "report", "out", "verbatim"),
    "predict": ("rows", "verbatim"),
}


def write_bytes(path: Path, data: bytes) -> None:
    with atomic.whole_file(path) as file:
        file.write(data)


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_bytes(path, json_bytes(document))


@dataclass(frozen=True)
class Outputs:
    command: str
    command_line: str
    rows: Path | None = None
    only: Only | None = None
    save_model: Path | None = None
    junit: Path | None = None
    report: Path | None = None
    out: Path | None = None
    verbatim: bool = False
    on_cluster: bool = False
    rows_end_in_slash: bool = False

    @classmethod
    def take(cls, command: str, options: dict[str, Any], command_line: str) -> "Outputs":
        """Remove the command's output options from `options`."""
        given = {name: options.pop(name) for name in _OPTIONS[command] if name in options}
        ends_in_slash = os.fspath(given.get("rows", "")).endswith(("/", os.sep))
        for name in given.keys() - {"only", "verbatim"}:
            if os.fspath(given[name]) in ("", "-"):
                raise WelschError(
                    f"--{name.replace('_', '-')} needs a path, not {quoted(given[name])}."
                )
            given[name] = Path(given[name])
        outputs = cls(command, command_line, **given, rows_end_in_slash=ends_in_slash)
        if outputs.only is not None:
            require_choice("--only", outputs.only, Only)
            if not outputs.need_rows:
                raise WelschError("--only picks the rows to write. Add --rows PATH, or --rows -.")
        return outputs

    @property
    def need_rows(self) -> bool:
        return self.rows is not None or "rows" in self._in_folder()

    @property
    def _rows_are_a_folder(self) -> bool:
        if self.rows is None or str(self.rows).startswith("/dev/"):
            return False
        return self.rows_end_in_slash or (self.on_cluster and self.rows.suffix in ("", ".parquet"))

    def _in_folder(self) -> dict[str, Path]:
        if self.out is None:
            return {}
        names = {"summary": "summary.json", "table": f"{MAIN_TABLES[self.command]}.csv"}
        names |= {"rows": "rows.csv"} if self.command in ("fit", "check") else {}
        names |= {"model": "model.json"} if self.command == "fit" else {}
        return {role: self.out / name for role, name in names.items()}

    def try_paths(self, inputs: list[str]) -> None:
        named = [path for path in (self.rows, self.save_model, self.junit, self.report) if path]
        atomic.refuse_inputs([*named, *self._in_folder().values()], inputs)
        if self.rows is not None and not self._rows_are_a_folder:
            require_table_suffix(self.rows, "--rows")
        for path in [*named, *self._in_folder().values()]:
            is_folder = path is self.rows and self._rows_are_a_folder
            atomic.probe(path, folder=is_folder, parents=path.parent == self.out)

    def write(self, result: R) -> R:
        """Write it all, and return the result with any notice that writing gave rise to.

        Of a fit that did not converge, only the summary and the JUnit file, which say so.
        """
        folder = self._in_folder()
        if self.out is not None:
            try:
                self.out.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise atomic.cannot_write(self.out, error) from error
        if getattr(result, "converged", True):
            result = self._write_tables(result, folder)
            for path in filter(None, (self.save_model, folder.get("model"))):
                assert isinstance(result, FitResult)
                write_json(path, model_document(result._model))
            if self.report is not None:
                from welschcli.render.report.page import page

                progress.report("Drawing")
                write_bytes(self.report, page(result, self.command_line).encode())
        if self.junit is not None:
            from welschcli.render.junit import junit_bytes
            from welschcli.workflows.check import CheckResult

            assert isinstance(result, CheckResult)
            write_bytes(self.junit, junit_bytes(result))
        if "summary" in folder:
            write_json(folder["summary"], result.to_dict())
        return result

    def _write_tables(self, result: R, folder: dict[str, Path]) -> R:
        defused, said = 0, list(result.warnings)
        rows: Rows | None = getattr(result, "_rows", None)
        for path in filter(None, (self.rows, folder.get("rows"))):
            progress.report("Writing the rows")
            if rows is None:
                said.append(
                    Notice("no-rows", f"Without a fit, {quoted(str(path))} was not written.", True)
                )
            elif path is self.rows and self._rows_are_a_folder:
                _write_folder(path, rows, self.only)
            else:
                defused += write_table(path, rows.frames(self.only), verbatim=self.verbatim)
        if "table" in folder:
            defused += write_table(folder["table"], [main_table(result)], verbatim=self.verbatim)
        if defused:
            message = (
                f"Put an apostrophe before {counted(defused, 'cell')} that a spreadsheet would run "
                "as a formula. --verbatim leaves them as typed."
            )
            said.append(Notice("formula-cells", message))
        return replace(result, warnings=tuple(said))


def _write_folder(path: Path, rows: Rows, only: str | None) -> None:
    """A Parquet file a part, each written where its part is."""
    with atomic.whole_folder(path) as draft:

        def write(frame: pl.DataFrame, first_row: int) -> int:
            return write_table(draft / atomic.PART_NAME.format(first_row), [frame], verbatim=True)

        for _ in rows.map(write, only):
            progress.report("Writing the rows")
