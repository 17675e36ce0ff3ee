"""A saved model's file: written in the present format, and read in any.

The schema is imported late, so that a run which saves and opens no model does not wait for it.
"""

import json
import os
import re
from typing import Any

from welschcli.errors import WelschError
from welschcli.gate.reference import Reference
from welschcli.notices import quoted
from welschcli.readers.text.conflicts import is_conflict_mark
from welschcli.version import __version__

KIND = "welsch-model"
FORMAT = 4
# Every JSON document of welsch's has a `schema`. A model's layout goes by `format` alone.
HEAD = {"kind": KIND, "format": FORMAT, "schema": 1, "written_by": f"welsch {__version__}"}

_SAVE_AGAIN = "Save it again with --save-model."
_UPGRADE = "Upgrade welsch, or fit the model again."
_LONGEST_FAULT = 150  # in characters; a fault may quote a long value from the file


def file_bytes(reference: Reference) -> bytes:
    from welschcli.gate.saving.schema.document import body_of

    text = _laid_out(HEAD | body_of(reference), depth=0) + "\n"
    # A name that is not valid Unicode comes out as a JSON escape, and so is read back as it was.
    return text.encode(errors="backslashreplace")


def as_if_saved(reference: Reference) -> Reference:
    """The reference as another run would load it, so that the two give the same results."""
    from welschcli.gate.saving.schema.document import body_of, reference_of

    return reference_of(body_of(reference))


def read_saved(path: str | os.PathLike[str]) -> Reference:
    """Open a model of any format up to the present one, or say why that cannot be done."""
    from welschcli.gate.saving.migrations import migrated
    from welschcli.gate.saving.schema.base import UnknownNameError
    from welschcli.gate.saving.schema.document import reference_of

    name = quoted(os.fspath(path), 200)
    document = _parsed(path, name)
    number = document.get("format")
    if type(number) is not int or number < 1:
        raise WelschError(f"The model {name} is damaged (bad format). {_SAVE_AGAIN}")
    if number > FORMAT:
        raise WelschError(
            f"The model {name} is from a newer welsch: its format is {number}, and this version "
            f"reads up to {FORMAT}. {_UPGRADE}"
        )
    body = {key: value for key, value in document.items() if key not in HEAD}
    try:
        return reference_of(migrated(body, number))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        fault = "".join(filter(str.isprintable, fault[:_LONGEST_FAULT]))
        writer = _version_in(str(document.get("written_by")))
        if writer > _version_in(__version__):
            message = (
                f"is from a newer welsch, {'.'.join(map(str, writer))}, and has something that "
                f"{__version__} cannot read ({fault}). {_UPGRADE}"
            )
        elif isinstance(error, UnknownNameError) and number == FORMAT:
            # A build between two releases bears the number of the earlier one.
            message = (
                f"has something that this version does not know ({fault}). It is from a newer "
                f"welsch, or was edited. {_UPGRADE}"
            )
        else:
            message = f"is damaged ({fault}). {_SAVE_AGAIN}"
        raise WelschError(f"The model {name} {message}") from error


def _parsed(path: str | os.PathLike[str], name: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            document = json.load(file)
    except OSError as error:
        raise WelschError(
            f"Cannot read the model {name}: {error.strerror}. Check --model."
        ) from error
    except (ValueError, RecursionError) as error:
        text = error.doc if isinstance(error, json.JSONDecodeError) else ""
        if any(map(is_conflict_mark, text.splitlines())):
            raise WelschError(
                f"The model {name} has an unresolved merge conflict. Keep one side's version of "
                "the whole file, and check the other side's batches again with --update."
            ) from error
        raise WelschError(f"The model {name} is damaged, or is not JSON. {_SAVE_AGAIN}") from error
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise WelschError(f"{name} is not a welsch model. Make one with welsch fit --save-model.")
    return document


def _version_in(text: str) -> tuple[int, ...]:
    """The first version number in the text, as (0, 3, 0) for "welsch 0.3.0"; empty if none."""
    found = re.search(r"[0-9]{1,9}(\.[0-9]{1,9}){1,3}", text)
    return tuple(map(int, found[0].split("."))) if found else ()


def _laid_out(value: Any, depth: int) -> str:
    """JSON with a line for each coefficient, column and period, so that an update is a small
    change in version control. Only the outer objects, and their lists of objects, span lines."""
    if isinstance(value, dict) and value and depth < 2:
        brackets = "{}"
        lines = [f"{_compact(key)}: {_laid_out(item, depth + 1)}" for key, item in value.items()]
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        brackets = "[]"
        lines = [_compact(item) for item in value]
    else:
        return _compact(value)
    indent = "  " * depth
    inside = f",\n{indent}  ".join(lines)
    return f"{brackets[0]}\n{indent}  {inside}\n{indent}{brackets[1]}"


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
