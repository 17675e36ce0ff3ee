"""A copy of a model, or of any part of one, for a table that calls its columns by other names.

No class renames itself. It declares each field that holds columns' names with the type
`ColumnName`, and `renamed` finds those fields, however deep they lie.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from inspect import get_annotations
from typing import Any, TypeVar, get_args

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import ColumnName

T = TypeVar("T")


def renamed(value: T, names: Mapping[str, str]) -> T:
    """A copy of `value` in which each column that `names` has goes by its new name.

    `value` is a dataclass or a named tuple, or a plain tuple of those. Their fields are followed
    in the same way. A `ColumnName` may stand alone, in a tuple, or as the key of a mapping. No
    regressor moves, and any part that does not change is shared with the original.
    """
    changes = {old: new for old, new in names.items() if old != new}
    return _followed(value, changes) if changes else value


def _followed(value: Any, names: Mapping[str, str]) -> Any:
    if type(value) is tuple:
        items = tuple(_followed(item, names) for item in value)
        is_same = all(new is old for new, old in zip(items, value, strict=True))
        return value if is_same else items
    if isinstance(value, Encoding):
        # A spread goes by the terms' keys. Some, such as weekday(day), only contain a name.
        keys = {str(term.key): str(_followed(term, names).key) for term in value.terms}
        names = {**names, **keys}

    kind: type = type(value)
    changed = {}
    for field, holds_names in _fields_of(kind).items():
        old = getattr(value, field)
        new = _with_new_names(old, names) if holds_names else _followed(old, names)
        if new is not old:
            changed[field] = new
    if not changed:
        return value
    return replace(value, **changed) if is_dataclass(kind) else value._replace(**changed)


def _with_new_names(held: Any, names: Mapping[str, str]) -> Any:
    if isinstance(held, Mapping):
        return {names.get(name, name): item for name, item in held.items()}
    if isinstance(held, tuple):
        return tuple(names.get(name, name) for name in held)
    return names.get(held, held)


@cache
def _fields_of(kind: type) -> dict[str, bool]:
    """Each field of a dataclass or a named tuple, and whether its type mentions `ColumnName`."""
    if is_dataclass(kind):
        return {field.name: _mentions_names(field.type) for field in fields(kind)}
    if issubclass(kind, tuple):
        return {name: _mentions_names(hint) for name, hint in get_annotations(kind).items()}
    return {}


def _mentions_names(hint: Any) -> bool:
    return hint == ColumnName or any(map(_mentions_names, get_args(hint)))
