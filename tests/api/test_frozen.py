"""A caller cannot change a result by accident."""

import pkgutil
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import get_args

import pytest

import welschcli
from welschcli.api import types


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
