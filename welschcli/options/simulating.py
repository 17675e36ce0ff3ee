"""The options of `simulate`."""

import math
from typing import Annotated

from welschcli.options import kinds
from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.keywords import ConfigKeyword
from welschcli.options.kinds import PATH, Path, choice, count, number
from welschcli.settings import Attack, Noise

_ABOVE_2 = number("above 2, for a finite variance", lambda value: 2 < value < math.inf)


class SimulateKeywords(ConfigKeyword, total=False):
    n: Annotated[
        int | None,
        Option(
            count(1, 10**9),
            "The number of rows. Default: 1000.",
            metavar="N",
            short="-n",
            into=Place.OWN,
        ),
    ]
    p: Annotated[
        int | None,
        Option(
            count(1, 20_000),
            "The number of covariates. They are standard normal, with slopes from -2 to 2. "
            "Default: 5.",
            metavar="N",
            short="-p",
            into=Place.OWN,
        ),
    ]
    noise: Annotated[
        Noise | None,
        Option(
            choice(Noise),
            "The kind of noise. Its mean is 0 and its variance 1. Default: gaussian.",
            into=Place.OWN,
        ),
    ]
    df: Annotated[
        float | None,
        Option(_ABOVE_2, "Degrees of freedom of t noise. Default: 3.", metavar="X", into=Place.OWN),
    ]
    shape: Annotated[
        float | None,
        Option(_ABOVE_2, "Shape of Pareto noise. Default: 2.5.", metavar="X", into=Place.OWN),
    ]
    outliers: Annotated[
        float | str | None,
        Option(
            kinds.SHARE,
            "The share of rows to corrupt, as 0.1 or 10%. Default: 10%.",
            metavar="SHARE",
            into=Place.OWN,
        ),
    ]
    magnitude: Annotated[
        float | None,
        Option(
            number("a finite number", math.isfinite),
            "How far a corrupted value is moved. Default: 10.",
            metavar="X",
            into=Place.OWN,
        ),
    ]
    attack: Annotated[
        Attack | None,
        Option(
            choice(Attack),
            "Move y up or down at random (the default), move y by the sign of x1, or move x1 "
            "itself.",
            into=Place.OWN,
        ),
    ]
    seed: Annotated[
        int | None,
        Option(
            count(0),
            "The seed for the random numbers. Default: 0.",
            metavar="N",
            into=Place.OWN,
        ),
    ]
    rows: Annotated[
        Path,
        Option(
            PATH,
            "Write the table here: .csv, .tsv or .parquet. Default: standard output.",
            metavar="PATH",
            short="-o",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
    truth: Annotated[
        Path,
        Option(
            PATH,
            "Write the true coefficients and the corrupted rows as JSON.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
