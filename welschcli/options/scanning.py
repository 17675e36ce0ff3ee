"""The options that only `scan` has."""

from typing import Annotated, TypedDict

from welschcli.options.kinds import NAME, NAMES, PATH, POSITIVE, Names, Path
from welschcli.options.request import Option


class ScanOwnKeywords(TypedDict, total=False):
    columns: Annotated[
        Names,
        Option(NAMES, "Judge only these columns. The others still serve as evidence.", "COLS"),
    ]
    exclude: Annotated[Names, Option(NAMES, "Leave these columns out altogether.", "COLS")]
    id: Annotated[str | None, Option(NAME, "Show this column beside each suspect cell.", "COL")]
    cutoff: Annotated[
        float | None,
        Option(
            POSITIVE,
            "Name the cells that are more than this many scales out. Raise it for a shorter list. "
            "Default: 4.",
            "Z",
        ),
    ]
    cells: Annotated[
        Path,
        Option(
            PATH,
            "Write every suspect number: .csv, .tsv, .parquet, or - for standard output.",
            "PATH",
        ),
    ]
    text_cells: Annotated[
        Path,
        Option(
            PATH,
            "Write every misspelt, unreadable or contradicted cell, and every stray date: .csv, "
            ".tsv or .parquet.",
            "PATH",
        ),
    ]
    save_model: Annotated[
        Path, Option(PATH, "Write a model of the whole table as JSON, for check.", "PATH")
    ]
