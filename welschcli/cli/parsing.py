"""Typer's command, with our own help, and with values converted here if they are well formed.

Typer converts through pydantic, whose import is a sixth of the time that a small fit takes.
"""

from contextlib import suppress
from functools import partial
from typing import Any, Literal, get_args, get_origin, get_type_hints

from typer.core import TyperCommand

from welschcli.cli.flags import Repeated, options_of


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        kinds = get_type_hints(keywords["callback"])
        for param in self.params:
            if param.name in kinds:
                kind = kinds[param.name] if param.required else get_args(kinds[param.name])[0]
                convert = partial(_converted, kind, param.required, param.process_value)
                param.process_value = convert  # type: ignore[method-assign]

    def make_parser(self, ctx: Any) -> Any:
        """It keeps every value of an option that takes one, where Typer's would keep the last."""
        parser = super().make_parser(ctx)
        for name, entry in options_of(self.callback).items():
            if entry.option.kind.in_shell not in (bool, list[str]):
                param: Any = next(param for param in self.params if param.name == name)
                parser.add_option(param, param.opts, name, action="append")
        return parser

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["FILE..."] * self._takes_files + ["[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        from welschcli.cli.help import write_options

        write_options(formatter, str(self.name), options_of(self.callback), self._takes_files)

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        """The example comes before the options, where it will be seen."""
        super().format_help_text(ctx, formatter)
        super().format_epilog(ctx, formatter)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        pass

    @property
    def _takes_files(self) -> bool:
        return any(param.required for param in self.params)


def _converted(kind: Any, required: bool, by_typer: Any, context: Any, value: Any) -> Any:
    if value is None or value == ():
        return by_typer(context, value) if required else None
    if isinstance(value, list) and get_origin(kind) is not list:
        values = [_converted(kind, required, by_typer, context, each) for each in value]
        return Repeated(values[-1], tuple(value)) if len(set(values)) > 1 else values[-1]
    if get_origin(kind) is Literal:
        return value if value in get_args(kind) else by_typer(context, value)
    with suppress(ValueError):
        return kind(value)
    return by_typer(context, value)
