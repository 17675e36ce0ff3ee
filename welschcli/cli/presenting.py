"""Running a job for a shell: where its result goes, and the exit code."""

import io
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TextIO

from welschcli.cli import streams
from welschcli.cli.meter import showing_progress

if TYPE_CHECKING:
    from welschcli.workflows.results import Result

CHECK_FAILED = 1
NOT_CONVERGED = 3


@dataclass(frozen=True)
class Shell:
    """The options that concern the standard streams."""

    format: str
    quiet: bool
    prints_rows: bool
    only: str | None

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Shell":
        """Remove them from `options`, which then holds what Python's functions take."""
        prints_rows, only = options.get("rows") == "-", options.get("only")
        if prints_rows:
            del options["rows"]
            if "out" not in options:
                options.pop("only", None)
        return cls(options.pop("format", "table"), options.pop("quiet", False), prints_rows, only)

    def run(self, job: Callable[[], "Result"]) -> int:
        with showing_progress(quiet=self.quiet):
            result = job()
        converged = getattr(result, "converged", True)
        for notice in result.warnings:
            if notice.code == "not-converged":
                streams.error(notice.message)
            elif not self.quiet:
                streams.notice(notice)
        if not self.prints_rows:
            if converged or self.format == "json":
                self._show(result, sys.stdout)
        else:
            if converged and (rows := getattr(result, "_rows", None)) is not None:
                self.print_frames(rows.frames(self.only))
            if self.format == "json" or (
                converged and not self.quiet and result.command != "predict"
            ):
                self._show(result, sys.stderr)
        if not converged:
            return NOT_CONVERGED
        return 0 if getattr(result, "passed", True) else CHECK_FAILED

    def print_frames(self, frames: Any, stream: TextIO | None = None) -> None:
        from welschcli.tables.writer import write_delimited

        stream = stream or sys.stdout
        with (
            showing_progress(quiet=self.quiet or not stream.seekable()),
            streams.results(stream) as out,
        ):
            write_delimited(out, frames)

    def _show(self, result: "Result", stream: TextIO) -> None:
        from welschcli.render.documents import json_bytes, main_table

        if self.format == "csv":
            self.print_frames([main_table(result)], stream)
            return
        data = json_bytes(result.to_dict()) if self.format == "json" else _summary(result, stream)
        with streams.results(stream) as out:
            out.write(data)


def _summary(result: "Result", stream: TextIO) -> bytes:
    from rich.console import Console

    from welschcli.render.terminal import summary

    buffer, width = io.StringIO(), streams.width(stream)
    colours: Any = "standard" if streams.in_colour(stream) else None
    console = Console(file=buffer, width=width, height=25, color_system=colours, highlight=False)
    for part in summary(result, width):
        console.print(part)
    text = "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().splitlines())
    return text.encode(stream.encoding, "welsch-plain")
