"""The files that a command was asked to write."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import polars as pl

from welschcli import progress
from welschcli.commands.results import Result
from welschcli.errors import WelschError
from welschcli.model.rows import Rows
from welschcli.notices import Notice, Notices, counted, listed, quoted
from welschcli.options.request import flag
from welschcli.output import atomic
from welschcli.output.changes import Changes
from welschcli.output.out_folder import MODEL, SUMMARY, EarlierRun
from welschcli.output.tables import require_table_suffix, write_parquet, write_rows, write_table
from welschcli.readers.part import Part
from welschcli.render.documents import json_bytes
from welschcli.render.junit import Run, junit_bytes
from welschcli.settings import Only

if TYPE_CHECKING:
    from welschcli.commands.check import CheckResult

R = TypeVar("R", bound=Result)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic.whole_file(path) as file:
        file.write(data)


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_bytes(path, json_bytes(document))


@dataclass(frozen=True)
class Destinations:
    named: dict[str, Path]  # by the option that named each
    out: Path | None
    in_out: dict[str, Path]  # the files of that folder, by what they hold
    rows_folder: Path | None  # a folder of Parquet files, in place of a file of rows
    only: Only | None
    verbatim: bool
    model: Path | None = None  # the saved model that is read
    updates_model: bool = False
    keeps_history: bool = False  # that of the first of the `models`

    @classmethod
    def of(
        cls, given: Mapping[str, Any], result: type[Result], *, on_cluster: bool
    ) -> "Destinations":
        options = ("rows", "cells", "text_cells", "save_model", "junit", "report")
        named = {name: Path(given[name]) for name in options if name in given}
        rows_folder = None
        if "rows" in named and not given["rows"].startswith("/dev/"):
            in_parts = on_cluster and named["rows"].suffix in ("", ".parquet")
            if in_parts or given["rows"].endswith(("/", os.sep)):
                rows_folder = named.pop("rows")
        out, in_out = None, {}
        if "out" in given:
            out = Path(given["out"])
            in_out = {"summary": out / SUMMARY, "table": out / f"{result.main_table}.csv"}
            in_out |= {"rows": out / "rows.csv"} if result.has_rows else {}
            in_out |= {"save_model": out / MODEL} if result.has_model else {}
            in_out |= {"text_cells": out / "text_cells.csv"} if result.command == "scan" else {}
            in_out |= (
                {"covariance": out / "covariance.csv"} if hasattr(result, "covariance") else {}
            )
            may_absorb = result.command == "fit" and given.keys() & {"absorb", "adapt"}
            in_out |= {"effects": out / "effects.csv"} if may_absorb else {}
        return cls(
            named=named,
            out=out,
            in_out=in_out,
            rows_folder=rows_folder,
            only=given.get("only"),
            verbatim=given.get("verbatim", False),
            model=Path(given["model"]) if "model" in given else None,
            updates_model=bool(given.get("update") or given.get("accept")),
            keeps_history=bool(given.get("keep_history")),
        )

    def __post_init__(self) -> None:
        if self.only is not None and not self.need_rows:
            raise WelschError("--only picks the rows to write. Add --rows PATH, or --rows -.")

    @property
    def need_rows(self) -> bool:
        return self.rows_folder is not None or bool(self._paths("rows"))

    @property
    def saves_model(self) -> bool:
        return bool(self._paths("save_model"))

    @property
    def models(self) -> list[Path]:
        """The model files that the run may write."""
        return [self.model] if self.model and self.updates_model else self._paths("save_model")

    def _paths(self, content: str) -> list[Path]:
        return [paths[content] for paths in (self.named, self.in_out) if content in paths]

    def try_paths(self, inputs: Sequence[str]) -> None:
        files = [*self.named.values(), *self.in_out.values()]
        folders = [] if self.rows_folder is None else [self.rows_folder]
        atomic.refuse_inputs([*folders, *files], inputs)
        for name in self.named.keys() & {"rows", "cells", "text_cells"}:
            require_table_suffix(self.named[name], flag(name))
        for path in (*folders, *files):
            atomic.probe(path, folder=path in folders, parents=path.parent == self.out)
        if self.updates_model and self.model and self.model.is_file():
            atomic.probe(self.model)

    def write(self, result: R, command_line: str, run: Run, changes: Changes) -> R:
        """Write it all, and return the result with any notice that writing gave rise to.

        Of a fit that did not converge, only the summary and the JUnit file, which say so. The
        model comes before every file that could say that it was updated.
        """
        if self.out is not None:
            try:
                self.out.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise atomic.cannot_write(self.out, error) from error
        changes.lock(self.models)
        is_converged = getattr(result, "converged", True)
        if is_converged:
            result = self._write_tables(result, changes)
            result = self._with_losses(result)
            self._write_models(result, changes)
        if self.out is not None:
            result = self._clear_out(self.out, result, run, changes)
        for path in self._paths("report") if is_converged else ():
            from welschcli.render.report.page import html

            progress.report("Drawing")
            write_bytes(changes.keep_aside(path), html(result, command_line).encode())
        for path in self._paths("junit"):
            write_bytes(changes.keep_aside(path), junit_bytes(cast("CheckResult", result), run))
        for path in self._paths("summary"):
            write_json(changes.keep_aside(path), result.to_dict())
        return result

    def _with_losses(self, result: R) -> R:
        """Add a warning for each model that is about to be replaced, and lose past periods."""
        afresh = self.models[1:] if self.updates_model or self.keeps_history else self.models
        replaced = [path for path in afresh if path.is_file() and not atomic.is_stream(path)]
        if not replaced or result._reference is None:
            return result
        from welschcli.gate.changing.replacing import warn_of_lost_periods

        notices = Notices(list(result.warnings))
        for path in replaced:
            warn_of_lost_periods(path, result._reference.reference.history, notices)
        return replace(result, warnings=tuple(notices.items))

    def _write_models(self, result: Result, changes: Changes) -> None:
        if self.models and result._reference is not None:
            from welschcli.gate.saving.file import file_bytes

            data = file_bytes(result._reference.reference)
            for path in self.models:
                changes.write_model(path, data)

    def _clear_out(self, out: Path, result: R, run: Run, changes: Changes) -> R:
        """Remove what an earlier run left in the folder, and warn of any that has to stay."""
        read = [*map(Path, run.files), *filter(None, [self.model])]
        written = [*changes.written, *self.named.values(), self.in_out["summary"]]
        earlier = EarlierRun.in_folder(out, [*read, *written], saves_model=result.has_model)
        for path in earlier.own:
            try:
                changes.keep_aside(path).unlink()
            except OSError as error:
                raise atomic.cannot_write(path, error) from error
        if not earlier.doubtful:
            return result
        names = listed(path.name for path in earlier.doubtful)
        message = (
            f"{quoted(str(out), 200)} still holds {names}, which this run did not write. Move or "
            "delete what you no longer need."
        )
        notice = Notice("earlier-files", message, serious=True)
        return replace(result, warnings=(*result.warnings, notice))

    def _write_tables(self, result: R, changes: Changes) -> R:
        def target(path: Path) -> Path:
            """The files of --out belong together, so all of them are new or none is."""
            return changes.keep_aside(path) if path in self.in_out.values() else path

        defused, said, rows = 0, list(result.warnings), result._rows
        for path in filter(None, (self.rows_folder, *self._paths("rows"))):
            progress.report("Writing the rows")
            if rows is None:
                message = f"Without a fit, {quoted(str(path))} was not written."
                said.append(Notice("no-rows", message, serious=True))
            elif path == self.rows_folder:
                _write_folder(path, rows, self.only)
            else:
                defused += write_rows(target(path), rows, self.only, verbatim=self.verbatim)
        for path in (*self._paths("table"), *self._paths("cells")):
            defused += write_table(target(path), [result.table()], verbatim=self.verbatim)
        for name in ("text_cells", "effects", "covariance"):
            for path in self._paths(name):
                if (table := getattr(result, name, None)) is not None:
                    defused += write_table(target(path), [table], verbatim=self.verbatim)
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

        def write(frame: pl.DataFrame, part: Part) -> None:
            # Straight to its name, so that a second worker overwrites what a dead one left.
            try:
                with open(draft / atomic.PART_NAME.format(part.first_row), "wb") as file:
                    write_parquet(file, [frame])
                    atomic.sync(file)
            except OSError as error:
                raise atomic.cannot_write(path, error) from error

        for _ in rows.map(write, only):
            progress.report("Writing the rows")
