"""A run that ends in an error must not leave an earlier run's green JUnit file in place."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from welschcli.errors import WelschError
from welschcli.options.config import ConfigFile
from welschcli.output import atomic
from welschcli.render.junit import Run, junit_error_bytes


def write_junit_error(path: str, message: str, run: Run, inputs: Sequence[str]) -> None:
    """If it cannot be written, the first error is still the one to report."""
    with suppress(WelschError, OSError):
        atomic.refuse_inputs([Path(path)], inputs)
        with atomic.whole_file(Path(path)) as file:
            file.write(junit_error_bytes(message, run))


def after_bad_usage(arguments: Sequence[str], message: str) -> None:
    """For a command line that was not understood, and so may have named the wrong file."""
    words = [part for word in arguments for part in _split(word)]
    if "--junit" in words[:-1]:
        path: str | None = words.pop(words.index("--junit") + 1)
    else:
        path = _in_config(words)
    if not path:
        return
    with suppress(OSError):
        if Path(path).is_file() and not path.endswith(".xml"):
            with open(path, "rb") as file:
                if b"<testsuite" not in file.read(200):
                    return
        if not path.startswith("-"):
            write_junit_error(path, message, Run((), 0.0), words)


def _in_config(words: Sequence[str]) -> str | None:
    """Give the JUnit file that a config file names, whatever else is wrong with it."""
    with suppress(WelschError, LookupError, TypeError, ValueError):
        config = ConfigFile.read(words[words.index("--config") + 1])
        return config.beside(config.tables["check"]["junit"])
    return None


def _split(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--") else [word]
