"""The record of a column that is worked out from a table's others."""

from typing import Self

from welschcli.dataset.derived import Derived
from welschcli.gate.saving.schema.base import FileRecord, SavedNotation


class SavedDerived(FileRecord):
    """See `Derived`. Its expression is checked as any is, each time that it is used."""

    name: str
    expression: str
    notations: dict[str, SavedNotation]
    hidden: bool = False

    @classmethod
    def of(cls, derived: Derived) -> Self:
        return cls(
            name=derived.name,
            expression=derived.expression,
            notations={name: SavedNotation.of(way) for name, way in derived.notations.items()},
            hidden=derived.is_hidden,
        )

    def restored(self) -> Derived:
        notations = {name: saved.restored() for name, saved in self.notations.items()}
        return Derived(self.name, self.expression, self.hidden, notations)
