"""Figures as strict JSON values, with None for what is undefined."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Fields whose names begin with an underscore are left out."""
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
    return float(value) if math.isfinite(value) else None
