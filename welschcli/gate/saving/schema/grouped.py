"""The record of the fits that `fit --by` makes."""

from typing import Self

from welschcli.gate.saving.schema.base import FileRecord, require
from welschcli.gate.saving.schema.fit import SavedFit
from welschcli.model.grouped.applying import GroupModel, GroupModels


class SavedGroup(FileRecord):
    group: str
    fit: SavedFit


class SavedGroupFits(FileRecord, tag_field="scorer", tag="groups"):
    """A fit for each of these values of the column `by`. A group that had none is left out."""

    by: str
    groups: list[SavedGroup]

    @classmethod
    def of(cls, models: GroupModels) -> Self:
        groups = [SavedGroup(group, SavedFit.of(model)) for group, model in models.members]
        return cls(models.by, groups)

    def restored(self) -> GroupModels:
        members = tuple(GroupModel(each.group, each.fit.restored()) for each in self.groups)
        require(len({group for group, _ in members}) == len(members), "groups")
        shared = {(model.encoding.target.name, model.cutoff) for _, model in members}
        require(len(shared) == 1, "groups")
        # One table serves all the fits, so each of its columns must be of one kind.
        kinds = {(self.by, "text")} | {
            (name, notation.kind)
            for _, model in members
            for name, notation in model.encoding.notations().items()
        }
        require(len(dict(kinds)) == len(kinds), "columns")
        return GroupModels(self.by, members)
