"""The options that only `scan` has."""

from typing import Annotated, TypedDict

from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.kinds import NAME, NAMES, PATH, POSITIVE, Names, Path


class ScanOwnKeywords(TypedDict, total=False):
    columns: Annotated[
        Names,
        Option(
            NAMES,
            "Judge only these columns. The others still serve as evidence.",
            metavar="COLS",
            into=Place.OWN,
            section=HelpSection.COLUMNS,
        ),
    ]
    exclude: Annotated[
        Names,
        Option(
            NAMES,
            "Leave these columns out altogether.",
            metavar="COLS",
            into=Place.OWN,
            section=HelpSection.COLUMNS,
        ),
    ]
    id: Annotated[
        str | None,
        Option(
            NAME,
            "Show this column beside each suspect cell.",
            metavar="COL",
            into=Place.OWN,
            section=HelpSection.COLUMNS,
        ),
    ]
    cutoff: Annotated[
        float | None,
        Option(
            POSITIVE,
            "Name the cells that are more than this many scales out. Raise it for a shorter list. "
            "Default: 4.",
            metavar="Z",
            into=Place.OWN,
            section=HelpSection.ESTIMATOR,
        ),
    ]
    cells: Annotated[
        Path,
        Option(
            PATH,
            "Write every suspect number: .csv, .tsv, .parquet, or - for standard output.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
    text_cells: Annotated[
        Path,
        Option(
            PATH,
            "Write every misspelt, unreadable or contradicted cell, and every stray date: .csv, "
            ".tsv or .parquet.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
    save_model: Annotated[
        Path,
        Option(
            PATH,
            "Write a model of the whole table as JSON, for check.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
