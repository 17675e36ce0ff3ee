"""Typer's command, with values converted here for as long as they are well formed.

Typer converts through pydantic, whose import is a sixth of the time that a small fit takes.
"""

from contextlib import suppress
from functools import partial
from typing import Any, Literal, get_args, get_origin, get_type_hints

from typer.core import TyperCommand


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        kinds = get_type_hints(keywords["callback"])
        for param in self.params:
            if param.name in kinds:
                kind = kinds[param.name] if param.required else get_args(kinds[param.name])[0]
                convert = partial(_converted, kind, param.required, param.process_value)
                param.process_value = convert  # type: ignore[method-assign]


def _converted(kind: Any, required: bool, by_typer: Any, context: Any, value: Any) -> Any:
    if value is None or value == ():
        return by_typer(context, value) if required else None
    if get_origin(kind) is Literal:
        return value if value in get_args(kind) else by_typer(context, value)
    with suppress(ValueError):
        return kind(value)
    return by_typer(context, value)
