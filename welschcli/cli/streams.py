"""Standard output for results, and standard error for all else."""

import codecs
import errno
import io
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TextIO

from welschcli.errors import WelschError
from welschcli.notices import Notice
from welschcli.render.text import visible, visible_lines

ON_WINDOWS = sys.platform == "win32"
WIDEST = 100
PLAINLY = "welsch-plain"  # the handler for what an encoding lacks
_PLAIN = {"τ": "tau", "δ": "delta", "ℓ": "l", "²": "2", "±": "~", "●": "o", "─": "-"} | dict(
    zip("▁▂▃▄▅▆▇█", "__..::##", strict=True)
)
_COLOURS = {"error": "1;31", "warning": "1;33", "note": "2"}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter) or ascii(letter)[1:-1] for letter in text), error.end


def set_up() -> None:
    """Let text through whatever the locale, spelling out what it cannot encode."""
    codecs.register_error(PLAINLY, _plainly)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        with suppress(AttributeError):
            getattr(sys, name).reconfigure(errors=PLAINLY)


def takes_escape_codes(stream: TextIO) -> bool:
    """Whether it is a terminal that would act on codes for colour and the cursor, not show them."""
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if ON_WINDOWS:
        from rich.console import Console

        return not Console(file=stream).legacy_windows
    return True


def in_colour(stream: TextIO) -> bool:
    return takes_escape_codes(stream) and not os.environ.get("NO_COLOR")


def width(stream: TextIO) -> int:
    columns = shutil.get_terminal_size().columns if stream.isatty() else 80
    return min(max(columns, 40), WIDEST)


def _discard(stream: TextIO) -> None:
    """Send what is still buffered nowhere, so that Python does not complain of it on exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def settle() -> None:
    """Leave nothing in standard output's buffer, or a failure on exit would change the exit code.

    Results are flushed as they are written, so anything left is from a run that has already failed.
    """
    try:
        sys.stdout.flush()
    except OSError:
        _discard(sys.stdout)


@contextmanager
def results(stream: TextIO | None = None) -> Iterator[IO[bytes]]:
    """Bytes for standard output. A reader that has gone ends the writing, and nothing else."""
    stream = stream or sys.stdout
    try:
        yield stream.buffer
        stream.flush()
    except OSError as error:
        _discard(stream)
        # Windows calls a closed pipe an invalid argument.
        if isinstance(error, BrokenPipeError) or (
            sys.platform == "win32" and error.errno == errno.EINVAL
        ):
            return
        raise WelschError(
            f"Cannot write the output: {error.strerror}. Free some space, or send it elsewhere."
        ) from error


class SpelledOut(io.RawIOBase):
    """UTF-8 on its way to a terminal, with whatever that would act on spelled out."""

    def __init__(self, terminal: IO[bytes]) -> None:
        self._terminal = terminal
        # A write can end in the middle of a character.
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: Any) -> int:
        self._terminal.write(visible_lines(self._decoder.decode(data)).encode())
        return len(data)


def print_text(text: str) -> None:
    """Our own words on standard output, in its encoding."""
    with results() as out:
        out.write(text.encode(sys.stdout.encoding, PLAINLY))


def _say(kind: str, message: str) -> None:
    text, stream = f"{kind}: {visible(message)}", sys.stderr
    if stream.isatty():
        text = textwrap.fill(text, width(stream), subsequent_indent="  ", break_on_hyphens=False)
    if in_colour(stream):
        text = f"\x1b[{_COLOURS[kind]}m{kind}:\x1b[0m{text[len(kind) + 1 :]}"
    try:
        print(text, file=stream, flush=True)
    except OSError:
        _discard(stream)


def error(message: str) -> None:
    _say("error", message)


def note(step: str) -> None:
    _say("note", f"{step}.")


def notice(item: Notice) -> None:
    _say(item.level, item.message)
