"""The records of a scan's detectors of faults in text. The entry `kind` says which each is."""

from typing import Annotated, Self

from msgspec import Meta

from welschcli.gate.saving.schema.base import FileRecord, Finite, SavedNotation, require
from welschcli.scanning.detectors.text.base import Detector
from welschcli.scanning.detectors.text.dates import FarDate
from welschcli.scanning.detectors.text.dependency import Dependency
from welschcli.scanning.detectors.text.spelling import Spelling
from welschcli.scanning.detectors.text.unreadable import Unreadable
from welschcli.scanning.lookup import Lookup
from welschcli.scanning.text import CommonFault, TextScanner


class SavedLookup(FileRecord):
    """The usual value of a column, in each group of rows that agree in the columns `keys`."""

    keys: Annotated[tuple[str, ...], Meta(min_length=1)]
    usual: dict[str, str]

    @classmethod
    def of(cls, lookup: Lookup) -> Self:
        return cls(keys=lookup.keys, usual=dict(lookup.usual))

    def restored(self) -> Lookup:
        return Lookup(self.keys, self.usual)


class SavedUnreadable(FileRecord, tag_field="kind", tag=Unreadable.kind):
    column: str
    notation: SavedNotation

    def restored(self) -> Unreadable:
        require(self.notation.kind != "text", "notation")
        return Unreadable(self.column, self.notation.restored())


class SavedFarDate(FileRecord, tag_field="kind", tag=FarDate.kind):
    column: str
    first: Finite
    last: Finite
    reach: Finite

    def restored(self) -> FarDate:
        return FarDate(self.column, first=self.first, last=self.last, reach=self.reach)


class SavedSpelling(FileRecord, tag_field="kind", tag=Spelling.kind):
    column: str
    usual: tuple[str, ...]
    frequent: tuple[str, ...]
    accepted: tuple[str, ...]
    padding: bool
    closed: bool

    def restored(self) -> Spelling:
        return Spelling(
            self.column,
            usual=self.usual,
            frequent=self.frequent,
            accepted=self.accepted,
            minds_padding=self.padding,
            is_closed=self.closed,
        )


class SavedDependency(FileRecord, tag_field="kind", tag=Dependency.kind):
    column: str
    lookup: SavedLookup
    certainty: Finite

    def restored(self) -> Dependency:
        return Dependency(self.column, self.lookup.restored(), self.certainty)


SavedDetector = SavedUnreadable | SavedFarDate | SavedSpelling | SavedDependency


def saved_detector(detector: Detector) -> SavedDetector:
    match detector:
        case Unreadable():
            return SavedUnreadable(detector.column, SavedNotation.of(detector.notation))
        case FarDate():
            return SavedFarDate(
                detector.column, first=detector.first, last=detector.last, reach=detector.reach
            )
        case Spelling():
            return SavedSpelling(
                detector.column,
                usual=detector.usual,
                frequent=detector.frequent,
                accepted=detector.accepted,
                padding=detector.minds_padding,
                closed=detector.is_closed,
            )
        case Dependency():
            lookup = SavedLookup.of(detector.lookup)
            return SavedDependency(detector.column, lookup, detector.certainty)
    raise TypeError(f"The model file has no record for a {type(detector).__name__}.")


class SavedTextScanner(FileRecord):
    """All the detectors, and the faults that were too common to list."""

    detectors: list[SavedDetector]
    common: list[tuple[str, str, str | None]]  # column, kind and value

    @classmethod
    def of(cls, scanner: TextScanner) -> Self:
        return cls(
            detectors=[saved_detector(detector) for detector in scanner.detectors],
            common=[(fault.column, fault.kind, fault.value) for fault in scanner.common],
        )

    def restored(self) -> TextScanner:
        return TextScanner(
            detectors=tuple(detector.restored() for detector in self.detectors),
            common=tuple(CommonFault(*fault) for fault in self.common),
        )
