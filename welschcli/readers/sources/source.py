"""One input: a file, a pipe or a member of an archive."""

import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.resources import out_of_descriptors

Opener = Callable[[], IO[bytes]]
# The columns that folders named key=value stand for.
Keys = dict[str, str | None]


@dataclass(frozen=True)
class Source:
    """It can be opened again and again."""

    name: str  # for messages
    opener: Opener
    path: Path | None = None  # set when the bytes on disk are the table itself
    form: str = "text"
    layers: tuple[Callable[[IO[bytes]], Any], ...] = ()  # decompressors, the outermost first
    keys: Keys = field(default_factory=dict)
    # The table's columns, where something else lists them. Those that the file lacks are empty.
    columns: tuple[str, ...] | None = None
    catalog: "Source | None" = None  # of value labels, which SAS keeps in a file of their own

    @classmethod
    def of(cls, path: Path, keys: Keys | None = None) -> "Source":
        name = quoted(str(path), 200)
        return cls(name, lambda: path.open("rb"), path.absolute(), keys=keys or {})

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                for decompress in self.layers:
                    stream = decompress(stream)
                yield stream
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if isinstance(error, OSError) and error.errno:
                raise cannot_read(self.name, error) from error
            raise self.damaged("compressed", error) from error

    @contextmanager
    def parsed_as(self, kind: str) -> Iterator[None]:
        """Libraries fail on damaged bytes in too many ways to list, and some of them panic."""
        try:
            yield
        except (WelschError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except NotImplementedError as error:
            raise WelschError(
                f"{self.name} uses a feature of {kind} that cannot be read ({cause_of(error)}). "
                "Export it again as CSV or plain Parquet."
            ) from error
        except BaseException as error:
            if "Cannot allocate memory" in str(error):
                raise MemoryError from error
            raise self.damaged(kind, error) from error

    def damaged(self, kind: str, error: BaseException) -> WelschError:
        return out_of_descriptors(error) or WelschError(
            f"{self.name} is a cut-off or corrupt {kind} file ({cause_of(error)}). "
            "Export or copy it again."
        )


def is_utf8(path: Path) -> bool:
    """Whether a path's bytes are its text in UTF-8. Polars and deltalake can open no other."""
    return os.fsencode(path) == str(path).encode(errors="replace")


def cannot_read(name: str, error: OSError) -> WelschError:
    return out_of_descriptors(error) or WelschError(f"Cannot read {name}: {error.strerror}.")


def cause_of(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:120]


def optional_reader(package: str, name: str, what: str) -> Any:
    """A package of the formats extra. `name` is the input that needs it, and `what` its format."""
    try:
        return import_module(package)
    except ImportError as error:
        raise out_of_descriptors(error) or WelschError(
            f"{name} is {what}, which needs the formats extra. In the welsch folder, run: "
            "pip install '.[formats]'"
        ) from None
