"""How a fit reads each of its columns: as numbers, dates or text."""

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.values import Kind, Notation
from welschcli.design.assignment import Assignment
from welschcli.design.screening import DroppedColumn
from welschcli.errors import WelschError
from welschcli.notices import Notices, quoted
from welschcli.settings import Modelling, Weighting


def column_notations(
    dataset: Dataset, assigned: Assignment, modelling: Modelling, notices: Notices
) -> tuple[dict[str, Notation], list[DroppedColumn]]:
    """How to read each column, and the columns that hold nothing to read."""
    with dataset.typing(notices) as types:
        kinds = {
            name: _kind(name, assigned, modelling.weighting[0], types) for name in assigned.used
        }
        useless: dict[str, str] = {n: k for n, k in kinds.items() if k in ("empty", "unsupported")}
        unasked = set(assigned.covariates) - assigned.chosen - useless.keys()
        useless |= dict.fromkeys(filter(types.is_index, unasked), "identifier")
        notations = {
            name: types.provisional(name, kind)
            for name, kind in kinds.items()
            if name not in useless
        }
    return notations, [DroppedColumn(name, kind) for name, kind in useless.items()]


def _kind(name: str, assigned: Assignment, weighting: Weighting, types: TypeInference) -> Kind:
    kind = types.kind(name)
    if name in assigned.groupings or (
        name in assigned.cluster and kind in ("empty", "unsupported")
    ):
        return "text"
    must_be_number = name in (
        assigned.target,
        assigned.weights,
        *assigned.numeric,
        *assigned.shape.transforms,
        *assigned.shape.curves,
    )
    if name in dict(assigned.shape.calendar) and kind != "date":
        raise WelschError(f"--calendar needs dates, and column {quoted(name)} does not hold them.")
    if not must_be_number:
        if name in assigned.categorical and kind not in ("empty", "unsupported"):
            return "text"
        if name in assigned.references and kind != "text":
            raise WelschError(
                f"--reference needs levels, and {quoted(name)} has none. Add --categorical."
            )
        if kind == "text":
            types.warn_if_mixed(name)
        return kind
    if kind in ("number", "date", "boolean"):
        return kind
    if kind == "empty":
        return "empty" if name in assigned.covariates else "number"
    if types.share(name, "number") > (0 if name in assigned.numeric else 0.5):
        return "number"
    example = types.evidence[name].examples.get("word")
    holds = f"holds text, such as {quoted(example)}" if example else "does not hold numbers"
    if name == assigned.target:
        raise WelschError(
            f"The target {quoted(name)} {holds}. Choose a numeric --target; or, if it does hold "
            "numbers, check --decimal and --na."
        )
    options = {
        column: f"--{transform.name}" for column, transform in assigned.shape.transforms.items()
    }
    options |= dict.fromkeys(assigned.shape.curves, "--curve")
    option = (
        f"--{weighting}-weights" if name == assigned.weights else options.get(name, "--numeric")
    )
    raise WelschError(f"{option} needs numbers, and column {quoted(name)} {holds}.")
