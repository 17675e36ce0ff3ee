"""How a fit reads each of its columns: as numbers, dates or text."""

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.values import Kind, Notation
from welschcli.design.assignment import Assignment
from welschcli.design.screening import DroppedColumn
from welschcli.errors import WelschError
from welschcli.notices import Notices, quoted
from welschcli.settings import Modelling, Weighting

UNREADABLE = ("empty", "unsupported")


def column_notations(
    dataset: Dataset, assigned: Assignment, modelling: Modelling, notices: Notices
) -> tuple[dict[str, Notation], list[DroppedColumn]]:
    """Settle how to read each column. Also returns those that hold nothing worth reading."""
    weighting, _ = modelling.weighting
    with dataset.typing(notices) as types:
        kinds = {name: _kind(name, assigned, weighting, types) for name in assigned.used}
        reasons: dict[str, str] = {name: kind for name, kind in kinds.items() if kind in UNREADABLE}
        unasked = set(assigned.covariates) - assigned.chosen - reasons.keys()
        reasons |= dict.fromkeys(filter(types.is_index, unasked), "identifier")
        notations = {
            name: types.provisional(name, kind)
            for name, kind in kinds.items()
            if name not in reasons or name == assigned.time
        }
    return notations, [DroppedColumn(name, reason) for name, reason in reasons.items()]


def _kind(name: str, assigned: Assignment, weighting: Weighting, types: TypeInference) -> Kind:
    """Take the kind that a column's cells suggest, unless its part in the fit calls for another."""
    kind = types.kind(name)
    is_only_time = name == assigned.time and name not in (*assigned.covariates, *assigned.absorb)
    if is_only_time and kind in ("number", "date"):
        return kind
    if name in assigned.groupings or (name in assigned.cluster and kind in UNREADABLE):
        return "text"
    shape = assigned.shape
    if name in dict(shape.calendar) and kind != "date":
        raise WelschError(f"--calendar needs dates, and column {quoted(name)} does not hold them.")
    if name in (
        assigned.target,
        assigned.weights,
        *assigned.numeric,
        *shape.transforms,
        *shape.curves,
    ):
        return _numeric_kind(name, kind, assigned, weighting, types)

    if name in assigned.categorical and kind not in UNREADABLE:
        return "text"
    if name in assigned.references and kind != "text":
        raise WelschError(
            f"--reference needs levels, and {quoted(name)} has none. Add --categorical."
        )
    if kind == "text":
        types.warn_if_mixed(name)
    return kind


def _numeric_kind(
    name: str, kind: Kind, assigned: Assignment, weighting: Weighting, types: TypeInference
) -> Kind:
    """Give the kind of a column that must hold numbers, or refuse it."""
    if kind in ("number", "date", "boolean"):
        return kind
    if kind == "empty":
        return "empty" if name in assigned.covariates else "number"
    # Under --numeric any number will do. Otherwise most of its cells must be numbers.
    if types.share(name, "number") > (0 if name in assigned.numeric else 0.5):
        return "number"

    example = types.evidence[name].examples.get("word")
    holds = f"holds text, such as {quoted(example)}" if example else "does not hold numbers"
    if name == assigned.target:
        raise WelschError(
            f"The target {quoted(name)} {holds}. Choose a numeric target; or, if it does hold "
            "numbers, check --decimal and --na."
        )
    if name == assigned.weights:
        option = f"--{weighting}-weights"
    elif name in assigned.shape.curves:
        option = "--curve"
    elif name in assigned.shape.transforms:
        option = f"--{assigned.shape.transforms[name].name}"
    else:
        option = "--numeric"
    raise WelschError(f"{option} needs numbers, and column {quoted(name)} {holds}.")
