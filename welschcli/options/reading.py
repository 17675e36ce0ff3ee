"""The options that say how a table is read, and where its rows are kept."""

from collections.abc import Iterable
from typing import Annotated, TypedDict

from welschcli.options import kinds
from welschcli.options.declaring import HelpSection, Option
from welschcli.options.kinds import SWITCH, choice, count
from welschcli.settings import EngineName, Reading, Running


class SourceKeywords(TypedDict, total=False):
    delimiter: Annotated[
        str | None,
        Option(
            kinds.DELIMITER,
            "What separates the cells: one character, or the word tab or spaces. Default: "
            "detected.",
            metavar="CHAR",
            into=Reading,
            section=HelpSection.READING,
            forms=("text",),
        ),
    ]
    decimal: Annotated[
        str | None,
        Option(
            kinds.DECIMAL,
            "The decimal mark: a point or a comma. Default: detected.",
            metavar="CHAR",
            into=Reading,
            section=HelpSection.READING,
        ),
    ]
    encoding: Annotated[
        str | None,
        Option(
            kinds.ENCODING,
            "The text's encoding, such as cp1250. Default: detected.",
            metavar="NAME",
            into=Reading,
            section=HelpSection.READING,
            forms=("text", "stata", "spss", "sas", "sas-transport"),
        ),
    ]
    na: Annotated[
        str | float | Iterable[str | float] | None,
        Option(
            kinds.TOKENS,
            "Read this text or number as a missing value, as in --na -999. Give the option once "
            "for each.",
            metavar="TOKEN",
            into=Reading,
            section=HelpSection.READING,
        ),
    ]
    skip_rows: Annotated[
        int | None,
        Option(
            count(0),
            "Skip this many lines above the header. Default: detected.",
            metavar="N",
            into=Reading,
            section=HelpSection.READING,
            forms=("text", "workbook"),
        ),
    ]
    no_header: Annotated[
        bool,
        Option(
            SWITCH,
            "The first line is data. The columns are named column_1, column_2 and so on.",
            into=Reading,
            section=HelpSection.READING,
            forms=("text", "workbook"),
        ),
    ]
    sheet: Annotated[
        str | int | None,
        Option(
            kinds.SHEET,
            "A workbook's sheet, by name or number. Default: the first with the target.",
            metavar="NAME",
            into=Reading,
            section=HelpSection.READING,
            forms=("workbook",),
        ),
    ]
    day_first: Annotated[
        bool | None,
        Option(
            SWITCH,
            "Read 01/02/2024 as 1 February.",
            into=Reading,
            section=HelpSection.READING,
            opposite="month_first",
        ),
    ]
    month_first: Annotated[
        bool,
        Option(SWITCH, "Read 01/02/2024 as 2 January.", into=Reading, section=HelpSection.READING),
    ]
    skip_bad_lines: Annotated[
        bool,
        Option(
            SWITCH,
            "Skip rows with extra cells, instead of stopping.",
            into=Reading,
            section=HelpSection.READING,
            forms=("text",),
        ),
    ]
    engine: Annotated[
        EngineName | None,
        Option(
            choice(EngineName),
            "Keep the rows in memory, stream them from disk, or spread them over a Dask cluster. "
            "Default: auto, which streams a table too large for memory.",
            into=Running,
            section=HelpSection.LARGE,
        ),
    ]
    scheduler: Annotated[
        str | None,
        Option(
            kinds.TEXT,
            "The address of a Dask cluster to join. Without it, --engine dask starts one on this "
            "machine.",
            metavar="ADDRESS",
            into=Running,
            section=HelpSection.LARGE,
        ),
    ]
