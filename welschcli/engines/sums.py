"""The shape of every pass over a table: a function of each piece, added up."""

from typing import Any


def add(left: Any, right: Any) -> Any:
    """Add two pieces' results: tuples and plain dicts entry by entry, all else with `+`."""
    if left is None or right is None:
        return right if left is None else left
    if isinstance(left, tuple):
        return getattr(type(left), "_make", tuple)(map(add, left, right))
    if type(left) is dict:
        return {key: add(left.get(key), right.get(key)) for key in left | right}
    return left + right
