"""Results as strict JSON values, with None for a figure that is undefined."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Convert a value, to any depth, into the dicts, lists and scalars that JSON can hold.

    A dataclass becomes a dict of its fields, without those whose names begin with an underscore.
    """
    if is_dataclass(value):
        names = [item.name for item in fields(value) if not item.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return defined(value) if isinstance(value, float) else value


def defined(value: float) -> float | None:
    """Return None in place of NaN or an infinity, which strict JSON cannot hold."""
    return float(value) if math.isfinite(value) else None
