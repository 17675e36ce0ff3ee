"""Running a command for a shell: where its result goes, and the exit code."""

import glob
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, TextIO

from welschcli.cli import streams
from welschcli.cli.flags import Flags
from welschcli.cli.progress_bar import showing_progress
from welschcli.options.request import admit, flag

if TYPE_CHECKING:
    import polars as pl

    from welschcli.commands.results import Result
    from welschcli.model.rows import Rows

CHECK_FAILED = 1
NOT_CONVERGED = 3


class Shell:
    """It keeps the flags that concern the standard streams, and makes a request of the rest."""

    def __init__(self, command: str, flags: Flags) -> None:
        given = flags.given
        self.format, self.quiet = given.get("format", "table"), given.get("quiet", False)
        self.prints_rows, self.only = given.get("rows") == "-", given.get("only")
        # These two have no summary: their rows are their result.
        self.rows_as_markdown = self.format == "markdown" and command in ("predict", "simulate")
        own = {"format", "quiet"}
        if self.prints_rows:
            own |= {"rows"} if "out" in given else {"rows", "only"}
        options = {name: value for name, value in given.items() if name not in own}
        self.request = admit(command, flags.known, options, flag)._replace(repeats=flags.repeats)

    def run(self, files: list[str], *, keep_cells: bool = False) -> int:
        from welschcli import jobs

        with showing_progress(quiet=self.quiet):
            result = jobs.run(
                self.request, expanded(files), keep_cells=keep_cells or self.prints_rows
            )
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
            if converged and result._rows is not None:
                self._print_rows(result._rows)
            if self.format == "json" or (
                converged and not self.quiet and result.command != "predict"
            ):
                self._show(result, sys.stderr)
        if not converged:
            return NOT_CONVERGED
        return (
            0
            if getattr(result, "passed", True) or getattr(result, "updated", False)
            else CHECK_FAILED
        )

    def _print_rows(self, rows: "Rows") -> None:
        from welschcli.output.tables import write_delimited_rows

        if self.rows_as_markdown:
            self.print_frames(rows.frames(self.only))
            return
        with self._printing(sys.stdout) as out:
            write_delimited_rows(out, rows, self.only)

    @contextmanager
    def _printing(self, stream: TextIO) -> Iterator[IO[bytes]]:
        with (
            showing_progress(quiet=self.quiet or not stream.seekable()),
            streams.results(stream) as out,
        ):
            yield out

    def print_frames(self, frames: Iterable["pl.DataFrame"], stream: TextIO | None = None) -> None:
        from welschcli.output.tables import write_delimited

        with self._printing(stream or sys.stdout) as out:
            if self.rows_as_markdown:
                from welschcli.render.markdown import markdown_rows

                out.writelines(text.encode() for text in markdown_rows(frames))
            else:
                write_delimited(out, frames)

    def _show(self, result: "Result", stream: TextIO) -> None:
        from welschcli.render.documents import json_bytes

        if self.format == "csv":
            self.print_frames([result.table()], stream)
            return
        if self.format == "json":
            data = json_bytes(result.to_dict())
        else:
            data = _markdown(result) if self.format == "markdown" else _summary(result, stream)
        with streams.results(stream) as out:
            out.write(data)


def expanded(files: list[str]) -> list[str]:
    """Windows' shells leave patterns such as *.csv to the program."""
    if sys.platform != "win32":
        return files
    patterns = (re.sub(r"\[", "[[]", name) if re.search(r"[*?]", name) else None for name in files)
    found = (sorted(glob.glob(pattern)) if pattern else [] for pattern in patterns)
    return [path for name, paths in zip(files, found, strict=True) for path in paths or [name]]


def _markdown(result: "Result") -> bytes:
    from welschcli.render.markdown import markdown_text
    from welschcli.render.parts import summary_of

    return markdown_text(summary_of(result), result.warnings).encode()


def _summary(result: "Result", stream: TextIO) -> bytes:
    from welschcli.render.parts import summary_of
    from welschcli.render.terminal import terminal_text

    text = terminal_text(
        summary_of(result), streams.width(stream), colour=streams.in_colour(stream)
    )
    return text.encode(stream.encoding, "welsch-plain")
