"""The whole model file: one JSON object, with the entries of its head, its scorer and its gate."""

from typing import Any, Self

import msgspec
import numpy as np

from welschcli.gate.reference import Reference
from welschcli.gate.saving.schema.base import FileRecord, UnknownNameError, require
from welschcli.gate.saving.schema.derived import SavedDerived
from welschcli.gate.saving.schema.fit import SavedFit
from welschcli.gate.saving.schema.gate import SavedBaseline, SavedColumn, SavedHistory
from welschcli.gate.saving.schema.grouped import SavedGroupFits
from welschcli.gate.saving.schema.scan import SavedScan
from welschcli.gate.scorers.base import Scorer
from welschcli.gate.scorers.fit import FitScorer
from welschcli.gate.scorers.grouped import GroupedScorer
from welschcli.gate.scorers.scan import ScanScorer

# The entry `scorer` says which kind a file has.
SavedScorer = SavedFit | SavedGroupFits | SavedScan

# How msgspec begins its message about a field, a tag or a choice that the schema does not have.
_UNKNOWN_TO_MSGSPEC = ("Object contains unknown field", "Invalid value '", "Invalid enum value '")


def saved_scorer(scorer: Scorer) -> SavedScorer:
    match scorer:
        case FitScorer():
            return SavedFit.of(scorer.model)
        case GroupedScorer():
            return SavedGroupFits.of(scorer.models)
        case ScanScorer():
            return SavedScan.of(scorer.scanner)
    raise TypeError(f"The model file has no record for a {type(scorer).__name__}.")


def restored_scorer(saved: SavedScorer) -> Scorer:
    match saved:
        case SavedFit():
            return FitScorer(saved.restored())
        case SavedGroupFits():
            return GroupedScorer(saved.restored())
        case SavedScan():
            return ScanScorer(saved.restored())


class SavedGate(FileRecord):
    """What a `Reference` holds beside its scorer."""

    columns: list[SavedColumn]
    all_columns: bool  # false if `columns` has only those that the scorer uses
    baseline: SavedBaseline | None
    history: SavedHistory | None
    derived: tuple[SavedDerived, ...] = ()

    @classmethod
    def of(cls, reference: Reference) -> Self:
        history = reference.history
        return cls(
            columns=[SavedColumn.of(column) for column in reference.columns],
            all_columns=reference.has_all_columns,
            baseline=None if reference.baseline is None else SavedBaseline.of(reference.baseline),
            history=None if history is None else SavedHistory.of(history, reference.columns),
            derived=tuple(map(SavedDerived.of, reference.derived)),
        )

    def restored(self, scorer: Scorer) -> Reference:
        require(self.baseline or not self.history, "history")
        require(len({column.name for column in self.columns}) == len(self.columns), "columns")
        require(len({each.name for each in self.derived}) == len(self.derived), "derived")
        columns = tuple(column.restored() for column in self.columns)
        reference = Reference(
            scorer,
            columns=columns,
            baseline=None if self.baseline is None else self.baseline.restored(),
            history=None if self.history is None else self.history.restored(columns),
            has_all_columns=self.all_columns,
            derived=tuple(each.restored() for each in self.derived),
        )
        needed = reference.needed
        for column in reference.columns:
            if column.notation is not None and column.name in needed:
                require(column.notation.kind == needed[column.name].kind, "columns")
        return reference


def body_of(reference: Reference) -> dict[str, Any]:
    """The file's entries but for its head, as plain Python values."""
    records = [saved_scorer(reference.scorer), SavedGate.of(reference)]
    scorer, gate = msgspec.to_builtins(records, enc_hook=np.generic.item)
    return scorer | gate


def reference_of(body: dict[str, Any]) -> Reference:
    """The inverse of `body_of`, with every entry checked."""
    of_gate = {field.encode_name for field in msgspec.structs.fields(SavedGate)}
    try:
        scorer = msgspec.convert({k: v for k, v in body.items() if k not in of_gate}, SavedScorer)
        gate = msgspec.convert({k: v for k, v in body.items() if k in of_gate}, SavedGate)
    except msgspec.ValidationError as error:
        if str(error).startswith(_UNKNOWN_TO_MSGSPEC):
            raise UnknownNameError(str(error)) from error
        raise ValueError(str(error)) from error
    with np.errstate(all="ignore"):  # A wild number is refused, and needs no warning beside that.
        return gate.restored(restored_scorer(scorer))
