"""What every public function does: show its keywords to editors, and run its command."""

import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, get_args

from welschcli.errors import ConvergenceWarning
from welschcli.options.keywords import FitKeywords, TargetKeyword
from welschcli.options.request import Declared, admit, declared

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

# A program may hand one set of a fit's keywords to every function. A notice names any idle one.
_OF_A_FIT = {
    name: entry
    for name, entry in (declared(TargetKeyword) | declared(FitKeywords)).items()
    if name not in ("rows", "only", "save_model", "report", "out", "period", "period_per_file")
}


def spelled_out(function: F) -> F:
    """List its `**options: Unpack[Keywords]` one by one, in its signature and its docstring.

    Type checkers read the annotation. Notebooks and `help` go by these.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    keywords = declared(get_args(rest.annotation)[0])
    parameters = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if entry.accepts is bool else None,
            annotation=entry.accepts,
        )
        for name, entry in keywords.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *parameters])  # type: ignore[attr-defined]
    function.__annotations__ |= {name: entry.accepts for name, entry in keywords.items()}
    entries = (
        textwrap.fill(
            f"{name}: {entry.option.help}", 88, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name, entry in keywords.items()
    )
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *entries])
    return function


def call(
    command: str,
    keywords: Mapping[str, Declared],
    source: Any,
    options: Mapping[str, Any],
    model: "Reference | None" = None,
) -> Any:
    from welschcli import jobs

    request = admit(
        command, keywords if command == "scan" else _OF_A_FIT | dict(keywords), options, str
    )
    foreign = tuple(name for name in request.given if name not in {*keywords, "target"})
    words = request.words if model is None else ["--model", "MODEL", *request.words]
    request = request._replace(foreign=foreign, words=words)
    result = jobs.run(request, source, keep_cells=True, model=model)
    for notice in result.warnings:
        if notice.code == "not-converged":
            warnings.warn(notice.message, ConvergenceWarning, stacklevel=3)
    return result
