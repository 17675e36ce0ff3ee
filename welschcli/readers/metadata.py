"""What reading a table shows of it, beside its cells."""

from dataclasses import dataclass, field

from welschcli.notices import Notices


@dataclass
class Metadata:
    notices: Notices = field(default_factory=Notices)
    remarks: list[str] = field(default_factory=list)  # for the line that begins "Detected"
    delimiters: set[str] = field(default_factory=set)
    is_rows_file: bool = False  # welsch wrote it
    # Columns that the source declares to be, whatever their cells look like:
    categorical: set[str] = field(default_factory=set)
    nested: set[str] = field(default_factory=set)
    index: set[str] = field(default_factory=set)
    # Each column that some file lacks, with the name of the first such file.
    lacking: dict[str, str] = field(default_factory=dict)
