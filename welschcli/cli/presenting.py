"""Running a command for a shell: where its result goes, and the exit code."""

import glob
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TYPE_CHECKING, TextIO, cast

from welschcli.cli import process, streams
from welschcli.cli.flags import Typed
from welschcli.cli.progress_bar import showing_progress
from welschcli.options.request import admit, flag
from welschcli.render.text import visible_json

if TYPE_CHECKING:
    import polars as pl

    from welschcli.commands.results import Result
    from welschcli.model.rows import Rows

CHECK_FAILED = 1
NOT_CONVERGED = 3


class Shell:
    """One run of a command in a shell.

    It keeps the flags that concern the standard streams, and makes a request of the rest.
    `rows_are_result` is for a command whose `--format` is that of its rows, not of a summary.
    """

    def __init__(self, typed: Typed, *, rows_are_result: bool = False) -> None:
        values = dict(typed.values)
        self.quiet = values.pop("quiet", False)
        self.format = values.pop("format", "table")
        self.rows_are_result = rows_are_result
        self.rows_as_markdown = rows_are_result and self.format == "markdown"
        if rows_are_result and self.format == "csv":
            self.format = "table"  # If the rows go to a file, the usual summary is printed.
        self.only = values.get("only")
        self.prints_rows = values.get("rows") == "-"
        if self.prints_rows:
            del values["rows"]
            if "out" not in values:  # The job then writes no rows for --only to pick from.
                values.pop("only", None)
        request = admit(typed.command, values, spell=flag)
        self.request = request._replace(notices=typed.notices, from_config=typed.from_config)

    def run(self, files: list[str], *, keep_cells: bool = False) -> int:
        """Do the job, print its notices and its result, and return the exit code."""
        from welschcli import jobs

        process.let_ctrl_c_end_a_wait()
        with ExitStack() as working:
            working.enter_context(showing_progress(quiet=self.quiet))

            def show(result: "Result") -> None:
                working.close()
                self._present(result)

            keep_cells = keep_cells or self.prints_rows
            result = jobs.run(
                self.request, expanded(files), keep_cells=keep_cells, only=self.only, show=show
            )
        if not getattr(result, "converged", True):
            return NOT_CONVERGED
        if getattr(result, "passed", True) or getattr(result, "updated", False):
            return 0
        return CHECK_FAILED

    def _present(self, result: "Result") -> None:
        for notice in result.warnings:
            if notice.code == "not-converged":
                streams.error(notice.message)
            elif not self.quiet:
                streams.notice(notice)

        # Rows on standard output move the summary to standard error.
        summary_stream = sys.stderr if self.prints_rows else sys.stdout
        if not getattr(result, "converged", True):
            if self.format == "json":  # Only JSON can say that its numbers are not to be trusted.
                self._show(result, summary_stream)
            return
        if self.prints_rows and result._rows is not None:
            self._print_rows(result._rows)
        rows_are_enough = self.prints_rows and (self.quiet or self.rows_are_result)
        if self.format == "json" or not rows_are_enough:
            self._show(result, summary_stream)

    def _print_rows(self, rows: "Rows") -> None:
        from welschcli.output.tables import write_delimited_rows

        if self.rows_as_markdown:
            self.print_frames(rows.frames(self.only))
            return
        with self._printing(sys.stdout) as out:
            write_delimited_rows(out, rows, self.only)

    @contextmanager
    def _printing(self, stream: TextIO) -> Iterator[IO[bytes]]:
        """Bytes for a table's cells. A pipe or a file gets them exactly as they are."""
        with (
            showing_progress(quiet=self.quiet or not stream.seekable()),
            streams.results(stream) as out,
        ):
            yield cast("IO[bytes]", streams.SpelledOut(out)) if stream.isatty() else out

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
            if not self.quiet and (notice := result.beyond_table()):
                streams.notice(notice)
            self.print_frames([result.table()], stream)
            return
        if self.format == "json":
            data = json_bytes(result.to_dict())
            if stream.isatty():
                data = visible_json(data.decode()).encode()
        elif self.format == "markdown":
            data = _markdown(result)
        else:
            data = _summary(result, stream)
        with streams.results(stream) as out:
            out.write(data)


def expanded(files: list[str]) -> list[str]:
    """Windows' shells leave patterns such as *.csv to the program."""
    if sys.platform != "win32":
        return files
    paths = []
    for name in files:
        # Only * and ? are wild there. A bracket is an ordinary letter.
        is_pattern = "*" in name or "?" in name
        matches = sorted(glob.glob(name.replace("[", "[[]"))) if is_pattern else []
        paths += matches or [name]
    return paths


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
    return text.encode(stream.encoding, streams.PLAINLY)
