"""A saved model's file: written in the newest format, and read in any."""

import json
import os

from welschcli.design.stored import Stored, check
from welschcli.errors import WelschError
from welschcli.gate.reference import Reference
from welschcli.gate.saving import format2, format3
from welschcli.model.formats import format1
from welschcli.notices import quoted
from welschcli.version import __version__

KIND = "welsch-model"
READERS = {
    1: lambda document: Reference(format1.read(document), has_all_columns=False),
    2: format2.read,
    3: format3.read,
}
FORMAT = max(READERS)
# Every JSON document of welsch's has a `schema`. A model's layout goes by `format` alone.
HEAD = {"kind": KIND, "format": FORMAT, "schema": 1, "written_by": f"welsch {__version__}"}


def document_of(reference: Reference) -> Stored:
    return HEAD | format3.write(reference)


def as_if_saved(reference: Reference) -> Reference:
    """As another run would load it, so that the two give the same results."""
    return format3.read(document_of(reference))


def file_bytes(reference: Reference) -> bytes:
    """With a line for each period, so that an update is a small change in version control."""

    def text(value: object, depth: int) -> str:
        inner = "\n" + "  " * (depth + 1)
        if isinstance(value, dict) and value and depth < 2:
            entries = (f"{text(key, 2)}: {text(item, depth + 1)}" for key, item in value.items())
            return f"{{{inner}{f',{inner}'.join(entries)}{inner[:-2]}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict) and depth < 3:
            return f"[{inner}{f',{inner}'.join(text(item, 3) for item in value)}{inner[:-2]}]"
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))

    return text(document_of(reference), 0).encode(errors="backslashreplace") + b"\n"


def read_saved(path: str | os.PathLike[str]) -> Reference:
    name = quoted(os.fspath(path), 200)
    remedy = "Save it again with --save-model."
    try:
        with open(path, "rb") as file:
            document = json.load(file)
    except OSError as error:
        raise WelschError(
            f"Cannot read the model {name}: {error.strerror}. Check --model."
        ) from error
    except (ValueError, RecursionError) as error:
        raise WelschError(f"The model {name} is damaged, or is not JSON. {remedy}") from error
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise WelschError(f"{name} is not a welsch model. Make one with welsch fit --save-model.")
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise WelschError(
            f"The model {name} is from a newer welsch: its format is {version}, and this version "
            f"reads up to {FORMAT}. Upgrade welsch, or fit the model again."
        )
    try:
        check(version in READERS, "format")
        return READERS[document["format"]](document)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise WelschError(f"The model {name} is damaged ({fault}). {remedy}") from error
