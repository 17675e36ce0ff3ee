"""What every public function does: document its keywords, and run its command."""

import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from welschcli.errors import ConvergenceWarning, UsageError
from welschcli.options.commands import FIT
from welschcli.options.config import with_config
from welschcli.options.declaring import CommandOptions, Place, declared
from welschcli.options.keywords import ModelKeyword, TargetKeyword
from welschcli.options.request import Request, admit
from welschcli.settings import Batching

if TYPE_CHECKING:
    from welschcli.gate.reference import Reference


class Table(Protocol):
    """A Polars, pandas or Arrow table."""

    @property
    def columns(self) -> Any: ...


class Fields(Protocol):
    """A NumPy array with named fields."""

    @property
    def dtype(self) -> Any: ...


Path = str | os.PathLike[str]
Source = Path | Sequence[Path] | Table | Fields | Mapping[str, Any]
F = TypeVar("F", bound=Callable[..., Any])


def documented(command: CommandOptions) -> Callable[[F], F]:
    """Add the help of a command's options to a function's docstring, for `help` and notebooks.

    Editors and type checkers find the same keywords in its `**options: Unpack[...]`.
    """

    def decorate(function: F) -> F:
        # `target` and `model` are arguments, which the docstring describes where they are taken.
        arguments = declared(TargetKeyword, ModelKeyword)
        entries = [
            textwrap.fill(
                f"{name}: {option.help}", 88, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
            for name, option in command.options.items()
            if name not in arguments
        ]
        own = inspect.getdoc(function) or ""
        function.__doc__ = "\n".join([own, "", "Keyword Args:", *entries])
        return function

    return decorate


def request_for(
    command: CommandOptions, values: Mapping[str, Any], fit: CommandOptions = FIT
) -> Request:
    """The request that a function's keywords make.

    A program may hand one set of a fit's keywords to several functions, and a note then names any
    that is idle. Those that name a file or a period are refused, as nothing would be written.
    """
    if not command.takes_a_fits_keywords:
        return admit(command, values)
    borrowed = {
        name: option
        for name, option in fit.options.items()
        if option.into not in (Place.FILES, Batching)
    }
    return admit(command, values, borrowed=borrowed)


def call(
    command: CommandOptions,
    source: Any,
    values: Mapping[str, Any],
    model: "Reference | None" = None,
) -> Any:
    """Run a command for a Python function. `model` is one that the caller holds in memory."""
    from welschcli import jobs

    if model is not None and values.get("model") is not None:
        raise UsageError(f"This {command.name} already has a model. Leave out model=.")
    settled = () if model is None else ["model"]
    values, notices, from_config = with_config(command, values, settled=settled)
    request = request_for(command, values)._replace(notices=notices, from_config=from_config)
    result = jobs.run(request, source, keep_cells=True, model=model)
    for notice in result.warnings:
        if notice.code == "not-converged":
            warnings.warn(notice.message, ConvergenceWarning, stacklevel=3)
    return result
