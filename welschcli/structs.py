"""Dataclasses that are quick to define.

A frozen dataclass compiles six methods as its module loads, and a fit loads over a hundred of them.
Whatever a caller of the library can reach is still one. All others are structs, which only `mypy`
holds frozen.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, cast, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def struct(cls: type[T]) -> type[T]:
    """It is compared, hashed and shown by its fields."""
    made: Any = cls
    made.__doc__ = cls.__doc__ or cls.__name__  # Or one would be made from its signature.
    dataclass(made, eq=False, repr=False)
    key = attrgetter("__class__", *(each.name for each in fields(made) if each.compare))
    made.__eq__ = lambda self, other: type(other) is type(self) and key(self) == key(other)
    made.__hash__ = lambda self: hash(key(self))
    made.__repr__ = _shown
    return cast("type[T]", made)


def _shown(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
