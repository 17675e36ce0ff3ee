"""The recipe for a column that is worked out from the others. A saved model keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from welschcli.dataset.values import Notation


@dataclass(frozen=True)
class Derived:
    name: str
    expression: str  # in SQL
    # A formula made it for one of its terms, so it is not written among the rows' columns.
    is_hidden: bool = False
    # How each column that it reads was written, by the name in the expression. It is empty until
    # the recipe has been used on a table.
    notations: Mapping[str, Notation] = field(default_factory=dict)
