"""Results as strict JSON values, with None for a figure that is undefined."""

import math
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Convert a value, to any depth, into the dicts, lists and scalars that JSON can hold.

    A dataclass becomes a dict of its fields, without those whose names begin with an underscore.
    """
    if isinstance(value, float):  # Most values are, so they come first.
        return defined(value)
    kind: type = type(value)
    if names := _public_fields(kind):
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.item()) if isinstance(value, np.generic) else value


@cache
def _public_fields(kind: type) -> list[str]:
    """Those of a dataclass. Any other type has none."""
    every = fields(kind) if is_dataclass(kind) else ()
    return [item.name for item in every if not item.name.startswith("_")]


def defined(value: float) -> float | None:
    """Return None in place of NaN or an infinity, which strict JSON cannot hold."""
    return float(value) if math.isfinite(value) else None
