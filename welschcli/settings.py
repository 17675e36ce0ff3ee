"""What the user asked for, in groups that each have one reader.

A field has its option's name, and holds that option's default. Values arrive converted and
checked: see the package `options`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

Missing = Literal["auto", "drop", "impute", "keep", "error"]
Unscorable = Literal["drop", "impute"]
StartMethod = Literal["auto", "lad"]
TauRule = Literal["cv", "auto", "theory"]
EngineName = Literal["auto", "memory", "stream", "dask"]
Only = Literal["outliers", "inliers"]
LimitKind = Literal["learned", "fixed"]
Role = Literal["measure", "label", "identifier", "time", "ignore"]
Tune = Literal["efficiency", "cv"]
Interval = Literal["confidence", "prediction"]
Weighting = Literal["row", "frequency", "sampling"]
Noise = Literal["gaussian", "t", "pareto"]
Attack = Literal["random", "aligned", "leverage"]

DEFAULT_METHODS = ("ols", "lad", "quantile:0.1", "huber", "tukey", "hampel", "welsch")
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "spaces": " "}


class Limit(NamedTuple):
    value: float
    is_share: bool

    def __str__(self) -> str:
        return f"{100 * self.value:.10g}%" if self.is_share else str(self.value)


class Span(NamedTuple):
    days: float
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Limits:
    limits: LimitKind | None = None
    max_outliers: Limit | None = None
    max_skipped: Limit | None = None
    by: str | None = None
    waive: tuple[str, ...] = ()
    max_age: Span | None = None
    update: bool = False
    accept: bool = False
    require: tuple[str, ...] = ()
    mostly: tuple[str, ...] = ()
    unique: tuple[str, ...] = ()
    max_z: float | None = None

    @property
    def has_rules(self) -> bool:
        return bool(self.require or self.mostly or self.unique) or self.max_z is not None


@dataclass(frozen=True)
class Batching:
    period: str | None = None
    period_per_file: bool = False
    keep_history: bool = False

    def __bool__(self) -> bool:
        return self.period is not None or self.period_per_file


@dataclass(frozen=True)
class Reading:
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    na: tuple[str, ...] = ()
    skip_rows: int | None = None
    no_header: bool = False
    sheet: str | int | None = None
    day_first: bool | None = None
    month_first: bool = False
    skip_bad_lines: bool = False

    @property
    def days_come_first(self) -> bool | None:
        return False if self.month_first else self.day_first


@dataclass(frozen=True)
class Running:
    engine: EngineName = "auto"
    scheduler: str | None = None

    @property
    def on_cluster(self) -> bool:
        return self.engine == "dask" or self.scheduler is not None


@dataclass(frozen=True)
class Filtering:
    where: tuple[str, ...] = ()


class FormulaTerms(NamedTuple):
    """What a formula says of a table's columns that no other option can."""

    single: tuple[str, ...]  # those with coefficients of their own, in the formula's order
    products: tuple[tuple[str, ...], ...]  # the shorter ones first
    named: frozenset[str]  # those that it spells out, and that are not just under a dot
    curved: frozenset[str]  # those whose products take a whole curve, and not just a slope
    computed: frozenset[str]  # those that it added to the table


@dataclass(frozen=True)
class Modelling:
    target: str | None = None
    features: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    id: str | None = None
    categorical: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    log: tuple[str, ...] = ()
    reference: tuple[str, ...] | Mapping[str, str] = ()
    min_level_rows: int | None = None
    missing: Missing = "auto"
    no_intercept: bool = False
    row_weights: str | None = None
    adapt: bool = False
    sqrt: tuple[str, ...] = ()
    curve: tuple[str, ...] = ()
    interact: tuple[str, ...] = ()
    calendar: tuple[str, ...] = ()
    spread: tuple[str, ...] = ()
    scale_floor: float | None = None
    cluster: tuple[str, ...] = ()
    newey_west: str | None = None
    absorb: tuple[str, ...] = ()
    role: tuple[str, ...] = ()
    batching: Batching = Batching()
    frequency_weights: str | None = None
    sampling_weights: str | None = None
    derive: tuple[str, ...] = ()
    # Once the header is known, a formula gives way to `terms` and to the options that it implies.
    formula: str | None = None
    terms: FormulaTerms | None = None

    @property
    def weighting(self) -> tuple[Weighting, str | None]:
        """The kind of weights, and their column if there is one."""
        given: list[tuple[Weighting, str | None]] = [
            (kind, name)
            for kind in get_args(Weighting)
            if (name := getattr(self, f"{kind}_weights")) is not None
        ]
        return given[0] if given else ("row", None)

    @property
    def gaps(self) -> Missing:
        return "keep" if self.adapt and self.missing == "auto" else self.missing


@dataclass(frozen=True)
class Estimating:
    tau: float | TauRule | None = None
    scale: float | None = None
    start: StartMethod = "auto"
    cutoff: float = 3.5
    max_iter: int = 500
    certify: bool = False
    jackknife: bool = False
    theory_outliers: int | None = None
    theory_delta: float = 0.05
    theory_moments: float = 2.0
    theory_constant: float = 1.0


@dataclass(frozen=True)
class Folding:
    grid: tuple[float, ...] = ()
    folds: int = 5
    seed: int = 0


@dataclass(frozen=True)
class Questions:
    """What is asked of a fit beside its coefficients. None of it changes the fit."""

    level: float = 0.95  # the confidence of every interval
    test: tuple[str, ...] = ()
    means: tuple[str, ...] = ()
    leverage: bool = False
    of_group: bool = False  # They are put to one of many groups, which may lack what they name.


@dataclass(frozen=True)
class Fitting:
    """All that goes into a fit, and so all that a saved model has settled."""

    modelling: Modelling = Modelling()
    estimating: Estimating = Estimating()
    folding: Folding = Folding()
