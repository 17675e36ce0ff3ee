"""The commands put together, and every way of ending turned into an exit code."""

import os
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from welschcli.cli import streams
from welschcli.errors import UsageError, WelschError
from welschcli.options.request import module_name
from welschcli.resources import out_of_descriptors
from welschcli.version import __version__

BAD_INPUT = 2
OUR_BUG = 4

COMMANDS = ("fit", "scan", "check", "predict", "cv-tau", "compare", "simulate")


def _show_version(asked: bool) -> None:
    if asked:
        streams.print_text(f"welsch {__version__}\n")
        raise typer.Exit


def _welsch(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Robust regression for tabular files: fit, find wrong cells, and gate data in CI."""


def build(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """The `welsch` command, with these of its subcommands."""
    app = typer.Typer(
        rich_markup_mode=None,
        add_completion=len(names) > 1,  # Its options cannot follow a subcommand's name.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # \b keeps the lines from being refilled.
    app.callback(epilog="\b\nExample:\n  welsch fit housing.csv --target SalePrice")(_welsch)
    for name in names:
        module = import_module(f"welschcli.cli.{module_name(name)}")
        register = app.command(
            name,
            help=module.FLAGS.page.about,
            context_settings={"help_option_names": []},  # Each has a --help of its own.
        )
        register(module.command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code."""
    streams.set_up()
    # Typer is slow to build a command with many options, so only the one that is named is built.
    named = [word for word in arguments[:1] if word in COMMANDS]
    try:
        app = build(named or COMMANDS)
        return app(list(arguments), prog_name="welsch", standalone_mode=False) or 0
    except SystemExit as stop:
        # Typer ends with 1 when its help meets a closed pipe, and 1 is for a failed check alone.
        return stop.code if isinstance(stop.code, int) and stop.code != 1 else 0
    except typer.TyperException as error:
        where = " ".join(["welsch", *named])
        message = error.format_message().removesuffix(".")
        message += "" if message.endswith("?") else "."
        _bad_usage(arguments, f"{message} See {where} --help.")
    except UsageError as error:
        _bad_usage(arguments, str(error))
    except WelschError as error:
        streams.error(str(error))
    except MemoryError:
        streams.error("Out of memory. Try --engine stream, or fewer columns with -x or --exclude.")
    except OSError as error:
        otherwise = f"{error.strerror or error}. Check the paths, and the free space on the disk."
        streams.error(str(out_of_descriptors(error) or otherwise))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in a native library is not an Exception.
        if shortage := out_of_descriptors(error):  # A library that cannot be loaded, say.
            streams.error(str(shortage))
            return BAD_INPUT
        if os.environ.get("WELSCH_DEBUG"):
            traceback.print_exc()
        streams.error(
            f"This is a bug in welsch: {type(error).__name__}: {str(error)[:300]}. "
            "Please report it, "
            "with the output under WELSCH_DEBUG=1."
        )
        return OUR_BUG
    finally:
        streams.settle()
    return BAD_INPUT


def _bad_usage(arguments: Sequence[str], message: str) -> None:
    streams.error(message)
    if "check" in arguments[:1] and any(w.startswith(("--junit", "--config")) for w in arguments):
        from welschcli.output.junit_error import after_bad_usage

        after_bad_usage(arguments[1:], message)
