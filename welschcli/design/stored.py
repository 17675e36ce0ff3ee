"""Entries of a saved model, read with their types checked. A bad one raises `ValueError`."""

# TRANSITION: the schema in gate/saving/ replaces this file, which goes with its last importer.

import math
from typing import Any, TypeVar

import numpy as np

from welschcli.estimator.arrays import Floats

T = TypeVar("T")
Stored = dict[str, Any]


def check(holds: object, key: str) -> None:
    if not holds:
        raise ValueError(f"bad {key}")


def typed(stored: Stored, key: str, kind: type[T]) -> T:
    check(isinstance(stored[key], kind), key)
    return stored[key]


def texts(stored: Stored, key: str) -> tuple[str, ...]:
    check(all(isinstance(item, str) for item in typed(stored, key, list)), key)
    return tuple(stored[key])


def number(stored: Stored, key: str, least: float = -math.inf) -> float:
    value = stored[key]
    check(type(value) in (int, float) and math.isfinite(value) and value >= least, key)
    return float(value)


def count(stored: Stored, key: str, least: int = 0, most: float = 1e18) -> int:
    check(least <= typed(stored, key, int) <= most, key)
    return stored[key]


def positive(stored: Stored, key: str) -> float:
    return number(stored, key, least=math.ulp(0))


def array(stored: Stored, key: str, dimensions: int = 1) -> Floats:
    values = np.array(typed(stored, key, list), float)
    check(values.ndim == dimensions and np.isfinite(values).all(), key)
    return values
