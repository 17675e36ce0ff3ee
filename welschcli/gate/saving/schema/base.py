"""What all the records of the model file are made of."""

import math
import sys
from collections.abc import Collection, Sequence
from typing import Annotated, Literal, Self, cast

import numpy as np
from msgspec import Meta, Struct

from welschcli.dataset.values import Notation
from welschcli.estimator.arrays import Floats

_LARGEST_FLOAT = sys.float_info.max
_LARGEST_COUNT = 10**18  # It fits in a 64-bit integer, with room to add.

# Python's JSON parser takes NaN and Infinity. These bounds keep both out.
Finite = Annotated[float, Meta(ge=-_LARGEST_FLOAT, le=_LARGEST_FLOAT)]
NonNegative = Annotated[float, Meta(ge=0, le=_LARGEST_FLOAT)]
Positive = Annotated[float, Meta(gt=0, le=_LARGEST_FLOAT)]
Count = Annotated[int, Meta(ge=0, le=_LARGEST_COUNT)]
PositiveCount = Annotated[int, Meta(ge=1, le=_LARGEST_COUNT)]
Minutes = Annotated[int, Meta(ge=-10_000, le=10_000)]  # Any offset that can be written is within.
Matrix = list[list[Finite]]

NotationKind = Literal["number", "date", "boolean", "text"]
DecimalMark = Literal[".", ","]


class FileRecord(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """One JSON object. An unknown entry is refused: to ignore it could change a result."""


class UnknownNameError(ValueError):
    """The file names something that this version does not have, as a newer version's file may."""


def require(holds: object, entry: str) -> None:
    """Refuse the file unless a rule holds that the types alone cannot state."""
    if not holds:
        raise ValueError(f"bad {entry}")


def require_known(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise UnknownNameError(f"unknown {what} {name!r}")


def is_increasing(numbers: Sequence[float]) -> bool:
    return sorted(set(numbers)) == list(numbers)


def as_array(rows: Matrix, shape: tuple[int, int], entry: str) -> Floats:
    """The rows as an array, which must have this shape."""
    require(len(rows) == shape[0] and all(len(row) == shape[1] for row in rows), entry)
    return np.array(rows, float).reshape(shape)


def null_if_infinite(bound: float) -> float | None:
    """JSON has no infinity, so the lack of a bound is written as null."""
    return bound if math.isfinite(bound) else None


class SavedNotation(FileRecord):
    """What a column holds, and how it was written in the table that the model was fitted to."""

    kind: NotationKind
    decimal: DecimalMark = "."
    unit: str = ""
    day_first: bool | None = None
    offsets: tuple[Minutes, Minutes] | None = None
    signs: dict[str, Literal[-1, 1]] = {}

    @classmethod
    def of(cls, notation: Notation) -> Self:
        return cls(
            kind=cast(NotationKind, notation.kind),
            decimal=cast(DecimalMark, notation.decimal),
            unit=notation.unit,
            day_first=notation.day_first,
            offsets=notation.offsets,
            signs=cast(dict[str, Literal[-1, 1]], dict(notation.signs)),
        )

    def restored(self) -> Notation:
        if self.kind == "text":
            return Notation("text")
        return Notation(
            self.kind,
            self.decimal,
            self.unit,
            self.day_first,
            offsets=self.offsets,
            signs=tuple(self.signs.items()),
        )
