"""What the user asked for, checked before any file is read.

Field names are the command line's options, and the Python functions' keywords.
"""

import codecs
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar, get_args

from welschcli.errors import WelschError
from welschcli.notices import quoted

T = TypeVar("T")

Names = str | Sequence[str]
Missing = Literal["auto", "drop", "impute", "error"]
StartMethod = Literal["auto", "lad"]
EngineName = Literal["auto", "memory", "stream", "dask"]
Only = Literal["outliers", "inliers"]
Tune = Literal["efficiency", "cv"]
Interval = Literal["confidence", "prediction"]
Noise = Literal["gaussian", "t", "pareto"]
Attack = Literal["random", "aligned", "leverage"]

TAU_RULES = ("cv", "auto", "theory")
DEFAULT_METHODS = "ols,lad,quantile:0.1,huber,tukey,hampel,welsch"
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "spaces": " "}
_DELIMITER_SPELLINGS = DELIMITERS | {"\\t": "\t", "pipe": "|", "space": " ", "whitespace": " "}


def as_list(value: Any) -> list[str]:
    if value is None:
        return []
    return [str(value)] if isinstance(value, str | int | float) else [str(item) for item in value]


def comma_list(value: Any) -> list[str]:
    return [word.strip() for item in as_list(value) for word in item.split(",") if word.strip()]


def require(holds: bool, option: str, wanted: str, given: object) -> None:
    if not holds:
        raise WelschError(f"{option} must be {wanted}, not {quoted(str(given))}.")


def require_choice(option: str, given: object, choices: Any) -> None:
    require(given in get_args(choices), option, " or ".join(get_args(choices)), given)


def require_count(option: str, given: Any, least: int) -> None:
    holds = hasattr(given, "__index__") and given >= least
    require(holds, option, f"a whole number, {least} or more", given)


def require_positive(option: str, given: Any) -> None:
    require(0 < as_number(given) < math.inf, option, "a number above 0", given)


def as_number(text: Any) -> float:
    """NaN for what is not a number, so that every range check refuses it."""
    try:
        return float(text)
    except (TypeError, ValueError):
        return math.nan


def as_tau(option: str, given: Any, others: str = "") -> float:
    require(0 <= as_number(given) <= 1e6, option, f"a number from 0 to 1e6{others}", given)
    return float(given)


def take(group: type[T], options: dict[str, Any]) -> T:
    """Build one group of options, removing its keywords from `options`."""
    given = {item.name: options.pop(item.name, None) for item in fields(group)}  # type: ignore[arg-type]
    return group(**{name: value for name, value in given.items() if value is not None})


@dataclass(frozen=True)
class Reading:
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    na: Names = ()
    skip_rows: int | None = None
    no_header: bool = False
    sheet: str | int | None = None
    day_first: bool | None = None
    month_first: bool = False
    skip_bad_lines: bool = False

    def __post_init__(self) -> None:
        if (mark := self.separator) is not None:
            usable = len(mark) == 1 and mark.isascii() and mark not in '"\r\n'
            require(usable, "--delimiter", f"one character or {', '.join(DELIMITERS)}", mark)
        require(self.decimal in (None, ".", ","), "--decimal", "'.' or ','", self.decimal)
        if self.skip_rows is not None:
            require_count("--skip-rows", self.skip_rows, 0)
        if self.day_first and self.month_first:
            raise WelschError("Give --day-first or --month-first, not both.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                require(False, "--encoding", "a name like utf-8 or cp1252", self.encoding)

    @property
    def separator(self) -> str | None:
        return self.delimiter and _DELIMITER_SPELLINGS.get(self.delimiter, self.delimiter)

    @property
    def days_come_first(self) -> bool | None:
        return False if self.month_first else self.day_first


@dataclass(frozen=True)
class Modelling:
    target: str | None = None
    features: Names = ()
    exclude: Names = ()
    id: str | None = None
    categorical: Names = ()
    numeric: Names = ()
    log: Names = ()
    reference: Names | Mapping[str, str] = ()
    min_level_rows: int | None = None
    missing: Missing = "auto"
    no_intercept: bool = False
    row_weights: str | None = None

    def __post_init__(self) -> None:
        require_choice("--missing", self.missing, Missing)
        if self.min_level_rows is not None:
            require_count("--min-level-rows", self.min_level_rows, 1)


@dataclass(frozen=True)
class Estimating:
    tau: float | str | None = None
    scale: float | None = None
    start: StartMethod = "auto"
    cutoff: float = 3.5
    max_iter: int = 500
    certify: bool = False
    theory_outliers: int | None = None
    theory_delta: float = 0.05
    theory_moments: float = 2.0
    theory_constant: float = 1.0

    def __post_init__(self) -> None:
        if self.tau is not None and self.tau not in TAU_RULES:
            as_tau("--tau", self.tau, ", or cv, auto or theory")
        if self.scale is not None:
            require_positive("--scale", self.scale)
        require_choice("--start", self.start, StartMethod)
        require_positive("--cutoff", self.cutoff)
        require_count("--max-iter", self.max_iter, 1)
        if self.theory_outliers is not None:
            require_count("--theory-outliers", self.theory_outliers, 0)
        require(0 < self.theory_delta < 1, "--theory-delta", "between 0 and 1", self.theory_delta)
        require(self.theory_moments >= 2, "--theory-moments", "2 or more", self.theory_moments)
        require_positive("--theory-constant", self.theory_constant)


@dataclass(frozen=True)
class Folding:
    grid: str | Sequence[float] = ()
    folds: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        require_count("--folds", self.folds, 2)
        require_count("--seed", self.seed, 0)
        self.taus()

    def taus(self) -> list[float]:
        return sorted({as_tau("Each τ of --grid", word) for word in comma_list(self.grid)})


@dataclass(frozen=True)
class Running:
    engine: EngineName = "auto"
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_choice("--engine", self.engine, EngineName)
        if self.scheduler is not None and self.engine not in ("auto", "dask"):
            raise WelschError(f"--scheduler goes with --engine dask, not {self.engine}.")

    @property
    def on_cluster(self) -> bool:
        return self.engine == "dask" or self.scheduler is not None


@dataclass(frozen=True)
class Request:
    """Everything that the commands which read a table have in common."""

    reading: Reading = field(default_factory=Reading)
    modelling: Modelling = field(default_factory=Modelling)
    estimating: Estimating = field(default_factory=Estimating)
    folding: Folding = field(default_factory=Folding)
    running: Running = field(default_factory=Running)
    top: int = 10
    keep_cells: bool = True  # the rows will be asked for, with their cells as typed

    def __post_init__(self) -> None:
        require_count("--top", self.top, 0)
