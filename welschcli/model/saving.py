"""A model as versioned plain JSON: written in the newest format, and read in any."""

import json
import os
from collections.abc import Callable
from typing import TypeVar

from welschcli.design.stored import Stored, check
from welschcli.errors import WelschError
from welschcli.model.formats import format1, format2
from welschcli.model.model import Model
from welschcli.notices import quoted
from welschcli.version import __version__

KIND = "welsch-model"
READERS = {1: format1.read, 2: format2.read}
FORMAT = max(READERS)
# Every JSON document of welsch's has a `schema`. A model's layout goes by `format` alone.
HEAD = {"kind": KIND, "format": FORMAT, "schema": 1, "written_by": f"welsch {__version__}"}
T = TypeVar("T")


def model_document(model: Model) -> Stored:
    return HEAD | format2.write(model)


def from_document(document: Stored) -> Model:
    return READERS[document["format"]](document)


def as_if_saved(model: Model) -> Model:
    """A fit's model as another run would load it, so that the two give the same results."""
    return from_document(model_document(model))


def read_file(path: str | os.PathLike[str], read: Callable[[Stored], T]) -> T:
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
        return read(document)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise WelschError(f"The model {name} is damaged ({fault}). {remedy}") from error
