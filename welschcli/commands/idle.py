"""Notes about options that were given and would do nothing."""

from collections.abc import Mapping
from typing import Any

from welschcli.notices import Notice
from welschcli.options.request import Request, flag


def idle_notices(request: Request, forms: set[str]) -> list[Notice]:
    """A note for each option that had no effect. `forms` are the kinds of file that were read."""
    given = {name: value for name, value in request.given.items() if value is not False}
    reasons = {name: _why_idle(name, request, given, forms) for name in given}
    return [
        Notice("unused-option", f"{flag(name)} has no effect {reason}.")
        for name, reason in reasons.items()
        if reason is not None
    ]


def _why_idle(name: str, request: Request, given: Mapping[str, Any], forms: set[str]) -> str | None:
    command = request.command
    if name not in command.options:
        return f"in {command.name}"
    for rule in command.idle_rules:
        if name in rule.names and rule.applies(given):
            return rule.reason
    wanted = command.options[name].forms
    if wanted and forms.isdisjoint(wanted):
        return "on this kind of table"
    return None
