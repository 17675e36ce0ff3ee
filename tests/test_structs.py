"""A struct behaves as a frozen dataclass does, and none is handed to a caller."""

import pickle
import pkgutil
from dataclasses import field, fields, is_dataclass, replace
from importlib import import_module
from typing import get_args

import pytest

import welschcli
from welschcli.api import types
from welschcli.structs import struct


@struct
class Box:
    size: int
    note: str = field(default="", compare=False, repr=False)


@struct
class Crate(Box):
    pass


def test_a_struct_goes_by_its_class_and_its_compared_fields():
    box = Box(1, "a")
    assert box == Box(1, "b") == pickle.loads(pickle.dumps(box))
    assert box not in (Box(2, "a"), Crate(1, "a"), (1, "a"))
    assert len({box, Box(1, "b"), replace(box, size=2), Crate(1)}) == 3
    assert repr(box) == "Box(size=1)"


def reachable(kind, found):
    if isinstance(kind, type) and is_dataclass(kind) and kind not in found:
        found.add(kind)
        public = [each.type for each in fields(kind) if not each.name.startswith("_")]
        assert not [each for each in public if isinstance(each, str)]
        for each in (*public, *kind.__subclasses__()):
            reachable(each, found)
    for each in get_args(kind):
        reachable(each, found)
    return found


@pytest.mark.parametrize("name", types.__all__)
def test_all_that_a_result_shows_is_frozen(name):
    for module in pkgutil.walk_packages(welschcli.__path__, "welschcli."):
        import_module(module.name)  # Any may hold a subclass.
    found = reachable(getattr(types, name), set())
    assert found
    assert [kind for kind in found if not kind.__dataclass_params__.frozen] == []
