"""The part that the user gave each column, with names matched to the table's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

from welschcli.design.periods import period_column
from welschcli.design.shape import MAX_TERMS, Shape
from welschcli.design.shape_options import asked_shape
from welschcli.design.terms.derived import Calendar
from welschcli.errors import WelschError
from welschcli.notices import named, quoted
from welschcli.options.kinds import comma_list
from welschcli.readers.names import find_column, find_columns, matches
from welschcli.settings import Modelling, Role

# What a rows file adds. Fed back in, these would give the answer away.
OWN_COLUMNS = frozenset(
    f"welsch_{name}"
    for name in (
        "row",
        "fitted",
        "residual",
        "z",
        "weight",
        "status",
        "note",
        "low",
        "high",
        "scale",
        "suspect",
        "mean",
        "leverage",
        "distance",
    )
)


@dataclass(frozen=True)
class Assignment:
    target: str
    covariates: list[str]  # in table order
    weights: str | None
    id: str | None
    chosen: frozenset[str]  # named by the user as covariates, so not to be second-guessed
    categorical: frozenset[str]
    numeric: frozenset[str]
    shape: Shape
    unfitted: frozenset[str]  # among the covariates only for the spread, or for a product
    references: dict[str, str]
    absorb: tuple[str, ...] = ()
    cluster: tuple[str, ...] = ()
    period: str | None = None
    given: Mapping[str, Role] = field(default_factory=dict)  # the roles that options settle
    cycles: tuple[Calendar, ...] = ()  # that --adapt may take, of dates that get no slope
    time: str | None = None  # of --newey-west; the rows that share a time are then the `cluster`
    lags: int | None = None

    @property
    def groupings(self) -> list[str]:
        """The columns that are read only to put the rows into groups."""
        return [name for name in (*self.absorb, *self.cluster) if name not in self.covariates]

    @property
    def shape_columns(self) -> set[str | None]:
        """Those whose levels an option needs as terms."""
        return {*self.references, *self.shape.spread, *self.shape.multiplied}

    @property
    def used(self) -> list[str]:
        dates = (column for column, _ in self.shape.calendar)
        weights = [self.weights] if self.weights else []
        return list(
            dict.fromkeys([self.target, *self.covariates, *dates, *weights, *self.groupings])
        )


def find_id(name: str | None, columns: Sequence[str]) -> str | None:
    return None if name is None else find_column(name, columns, "--id")


def asked_roles(
    entries: Sequence[str], labels: Sequence[str], measures: Sequence[str], columns: Sequence[str]
) -> dict[str, Role]:
    """By --role, --categorical and --numeric."""
    asked = [(name, "label") for name in find_columns(labels, columns, "--categorical")]
    asked += [(name, "measure") for name in find_columns(measures, columns, "--numeric")]
    for names, _, role in (entry.rpartition("=") for entry in entries):
        asked += [(name, role) for name in find_columns([names], columns, "--role")]
    roles: dict[str, Role] = {}
    for name, role in asked:
        if (other := roles.setdefault(name, cast(Role, role))) != role:
            raise WelschError(
                f"{quoted(name)} cannot be both {other} and {role}, as --role, --categorical and "
                "--numeric make it. Drop one of them."
            )
    return roles


def named_as_labels(entries: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Before the header is known: the names whose cells may have to stay text."""
    named = [*labels, *(e.removesuffix("=label") for e in entries if e.endswith("=label"))]
    return (*named, *comma_list(named))


def assign_columns(modelling: Modelling, columns: Sequence[str]) -> Assignment:
    if modelling.target is None:
        raise WelschError(
            f"Name the column to fit with --target, or give --formula. "
            f"The table has {named(columns, 12)}."
        )
    target = find_column(modelling.target, columns, "--target")
    (kind, weights), id_column = modelling.weighting, find_id(modelling.id, columns)
    if weights is not None:
        weights = find_column(weights, columns, f"--{kind}-weights")
    absorb = _groups(modelling.absorb, columns, "--absorb")
    if len(cluster := _groups(modelling.cluster, columns, "--cluster")) > 2:
        raise WelschError(
            f"--cluster takes one column or two, not {named(cluster)}. Leave out any whose groups "
            "lie within another's, as firms within sectors: it would change nothing."
        )
    time, lags = _time_and_lags(modelling, columns)
    given = asked_roles(modelling.role, modelling.categorical, modelling.numeric, columns)
    features = frozenset(find_columns(modelling.features, columns, "--features"))
    excluded = find_columns(modelling.exclude, columns, "--exclude")
    categorical, numeric, exclude = (
        frozenset(name for name, role in given.items() if role in wanted)
        for wanted in (["label"], ["measure"], ["identifier", "ignore"])
    )
    exclude, period = exclude.union(excluded), period_column(modelling.batching, columns)[0]
    references, shape = _references(modelling, columns), asked_shape(modelling, columns)
    interacting = shape.multiplied & set(columns)
    spreading = set(columns) & set(shape.spread)

    for clash, parts in (
        ({target} & features, "the target and a covariate"),
        ({target} & exclude, "the target and excluded"),
        ({target} & categorical, "the target and --categorical"),
        ({target} & {weights}, f"the target and the {kind} weights"),
        ({target, weights} & {*absorb, *cluster}, "the groups and the target or weights"),
        (
            {*absorb}
            & {
                *numeric,
                *shape.transforms,
                *shape.curves,
                *interacting,
                *spreading,
                *references,
                *dict(shape.calendar),
            },
            "absorbed and in a term or the spread",
        ),
        ({target} & {period}, "the target and the period"),
        ({target, weights} & ({time} - {None}), "the time and the target or weights"),
        (
            categorical & {*shape.transforms, *shape.curves},
            "--categorical and transformed or curved",
        ),
        (
            {target} & {*shape.curves, *interacting, *dict(shape.calendar)},
            "the target and in a covariate's term",
        ),
        ({target} & spreading, "the target and in --spread (for which there is the word fitted)"),
        (exclude & interacting, "excluded and in --interact"),
    ):
        if clash:
            raise WelschError(
                f"{named(sorted(map(str, clash)))} cannot be both {parts}. Drop one of them."
            )

    wanted = features or set(columns) - OWN_COLUMNS - {target, weights, id_column, *cluster, period}
    if modelling.terms is not None:
        wanted = set(modelling.terms.single)
        features = modelling.terms.named
    # --interact fits each of its columns alone too. A formula's products need not.
    paired = {name for pair in shape.interactions for name in pair} & interacting
    fitted = (wanted | paired) - exclude - {*absorb}
    unfitted = frozenset((spreading | interacting) - fitted)
    covariates = [name for name in columns if name in fitted or name in unfitted]
    if len(covariates) > MAX_TERMS:
        raise WelschError(
            f"{len(covariates):,} columns would make more than {MAX_TERMS:,} terms, the limit, "
            f"from {quoted(covariates[MAX_TERMS - 1])} on. Choose with -x or --exclude."
        )
    chosen = features.union(
        categorical, numeric, references, shape.transforms, shape.curves, interacting, spreading
    )
    implied: dict[str, Role] = dict.fromkeys((*absorb, *cluster), "label")
    implied |= {id_column: "identifier"} if id_column else {}
    return Assignment(
        target,
        covariates,
        weights,
        id_column,
        chosen,
        categorical,
        numeric,
        shape,
        unfitted,
        references,
        absorb,
        cluster if time is None else (time,),
        period,
        {**implied, **given, **dict.fromkeys(excluded, "ignore"), target: "measure"},
        time=time,
        lags=lags,
    )


def _time_and_lags(modelling: Modelling, columns: Sequence[str]) -> tuple[str | None, int | None]:
    """Read the COL or COL:LAGS of --newey-west. A column's own name may hold a colon."""
    text = modelling.newey_west
    if text is None:
        return None, None
    name, colon, lags = text.rpartition(":")
    if not colon or matches(text, columns):
        return find_column(text, columns, "--newey-west"), None
    name = find_column(name, columns, "--newey-west")
    if not lags.strip().isdecimal() or len(lags) > 18:
        raise WelschError(
            f"The lags of --newey-west must be a whole number, 0 or more, not {quoted(lags)}."
        )
    return name, int(lags)


def _groups(entries: Sequence[str], columns: Sequence[str], option: str) -> tuple[str, ...]:
    """An entry that names nothing, as an unset shell variable does, is refused."""
    found = (
        find_columns([entry], columns, option) or [find_column(entry, columns, option)]
        for entry in entries
    )
    return tuple(dict.fromkeys(name for names in found for name in names))


def _references(modelling: Modelling, columns: Sequence[str]) -> dict[str, str]:
    if isinstance(modelling.reference, Mapping):
        pairs = list(modelling.reference.items())
    else:
        pairs = [pair for entry in modelling.reference for pair in _pairs(entry, columns)]
    return {find_column(column, columns, "--reference"): level for column, level in pairs}


def _pairs(entry: str, columns: Sequence[str]) -> list[tuple[str, str]]:
    """COL=LEVEL, or a comma list of them. Either may itself hold commas and equals signs."""
    if "=" not in entry:
        raise WelschError(f"--reference takes COLUMN=LEVEL, not {quoted(entry)}.")
    column, _, rest = _named_pair(entry, columns) or entry.partition("=")
    words = rest.split(",")
    for at in range(1, len(words)):
        if _named_pair(later := ",".join(words[at:]), columns):
            return [(column, ",".join(words[:at])), *_pairs(later, columns)]
    return [(column, rest)]


def _named_pair(entry: str, columns: Sequence[str]) -> tuple[str, str, str] | None:
    """Cut at the last equals sign that has a column's name before it."""
    cuts = (at for at in reversed(range(len(entry))) if entry[at] == "=")
    return next(
        ((entry[:at], "=", entry[at + 1 :]) for at in cuts if matches(entry[:at], columns)), None
    )
