"""Options that were given and would do nothing."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from welschcli.notices import Notice
from welschcli.options.request import Request, flag

_THEORY = ("theory_outliers", "theory_delta", "theory_moments", "theory_constant")
# The kinds of file that each option of reading is for.
_FORMS = {
    "delimiter": {"text"},
    "encoding": {"text", "stata", "spss", "sas", "sas-transport"},
    "skip_bad_lines": {"text"},
    "skip_rows": {"text", "workbook"},
    "no_header": {"text", "workbook"},
    "sheet": {"workbook"},
}


def idle_notices(request: Request, forms: set[str]) -> list[Notice]:
    """`forms` are the kinds of file that were read."""
    given = {name: value for name, value in request.given.items() if value is not False}
    reasons = dict.fromkeys(request.foreign, f"in {request.command}")
    for names, reason in _conditions(request.command, given, forms):
        reasons = dict.fromkeys(names, reason) | reasons
    return [*request.repeats] + [
        Notice("unused-option", f"{flag(name)} has no effect {reasons[name]}.")
        for name in given
        if name in reasons
    ]


def _conditions(
    command: str, given: Mapping[str, Any], forms: set[str]
) -> Iterator[tuple[Collection[str], str]]:
    tau = given.get("tau")
    if "welsch" not in map(str.lower, given.get("methods", ["welsch"])):
        yield ("tau", "grid", *_THEORY), "without welsch among --methods"
    if tau != "theory":
        yield _THEORY, "without --tau theory"
    if command in ("fit", "check") and tau != "cv":
        yield ("folds", "seed"), "without --tau cv"
    if command != "cv-tau" and tau not in ("cv", "auto") and given.get("tune") != "cv":
        yield (
            ("grid",),
            f"without {'--tune cv, ' if command == 'compare' else ''}--tau cv or --tau auto",
        )
    if "scale" in given and "spread" not in given:
        yield ("scale_floor",), "beside --scale"
    if not given.keys() & {"rows", "cells", "out"}:
        yield ("verbatim",), "unless a file of rows or --out is written"
    yield [name for name, wanted in _FORMS.items() if not wanted & forms], "on this kind of table"
