"""The options that ask something of a fit, and do not change it."""

from typing import Annotated, TypedDict

from welschcli.options import kinds
from welschcli.options.declaring import HelpSection, Option
from welschcli.options.kinds import NAMES, SWITCH, Names
from welschcli.settings import Questions


class QuestionKeywords(TypedDict, total=False):
    test: Annotated[
        Names,
        Option(
            kinds.HYPOTHESES,
            "Test a hypothesis about the coefficients, such as 'area = 2 * age', or jointly "
            "'area = 0, age = 0'. Backticks hold a name with a space or a sign. It can be given "
            "again.",
            metavar="TEXT",
            into=Questions,
            section=HelpSection.QUESTIONS,
        ),
    ]
    means: Annotated[
        Names,
        Option(
            NAMES,
            "Give the mean of each level of this column, adjusted for the other covariates, and "
            "the difference of each pair.",
            metavar="COLS",
            into=Questions,
            section=HelpSection.QUESTIONS,
        ),
    ]
    level: Annotated[
        float | None,
        Option(
            kinds.PROBABILITY,
            "How often each interval should hold the true value. Default: 0.95.",
            metavar="X",
            into=Questions,
            section=HelpSection.QUESTIONS,
        ),
    ]
    leverage: Annotated[
        bool,
        Option(
            SWITCH,
            "Find the rows with unusual covariates, and add each row's leverage and robust "
            "distance to the rows.",
            into=Questions,
            section=HelpSection.QUESTIONS,
        ),
    ]
