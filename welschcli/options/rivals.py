"""Options that exclude each other.

A call that has two of them is refused. If one is in the call and the other in its config file, the
file's is set aside. Both go by this one table.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from welschcli.errors import WelschError


class Rivals(NamedTuple):
    """Options of which a call may have one. `engine=memory` means an option with that value."""

    options: tuple[str, ...]
    reason: str = ""


_NAMES_COLUMNS = "A formula names the columns."
_ON_A_CLUSTER = "A scheduler goes with --engine dask."
_LEARNS = "A history goes with learned limits."

RIVALS = (
    Rivals(("day_first", "month_first")),
    Rivals(("period", "period_per_file")),
    Rivals(("formula", "target"), _NAMES_COLUMNS),
    Rivals(("formula", "features"), _NAMES_COLUMNS),
    Rivals(
        ("row_weights", "frequency_weights", "sampling_weights"), "A fit takes one kind of weights."
    ),
    Rivals(
        ("newey_west", "cluster"),
        "--newey-west already allows for rows of different groups being alike, if they are close "
        "in time.",
    ),
    Rivals(("newey_west", "jackknife"), "--jackknife goes with --cluster."),
    Rivals(("scheduler", "engine=memory"), _ON_A_CLUSTER),
    Rivals(("scheduler", "engine=stream"), _ON_A_CLUSTER),
    Rivals(("update", "limits=fixed"), _LEARNS),
    Rivals(("accept", "limits=fixed"), _LEARNS),
)


def refuse_rivals(values: Mapping[str, Any]) -> None:
    for rivals in RIVALS:
        given = [option for option in rivals.options if _is_given(option, values)]
        if len(given) > 1:
            first, second = (option.replace("_", "-").replace("=", " ") for option in given[:2])
            raise WelschError(f"Give --{first} or --{second}, not both. {rivals.reason}".strip())


def excluded_by(own: Mapping[str, Any], others: Mapping[str, Any]) -> set[str]:
    """Name those of the `others` that cannot go with a call's `own` options."""
    return {
        option.partition("=")[0]
        for rivals in RIVALS
        if any(_is_given(option, own) for option in rivals.options)
        for option in rivals.options
        if _is_given(option, others)
    }


def _is_given(option: str, values: Mapping[str, Any]) -> bool:
    name, _, wanted = option.partition("=")
    value = values.get(name)
    if wanted:
        return str(value).lower() == wanted
    is_empty_list = isinstance(value, list | tuple) and not value
    return not (value is None or value is False or is_empty_list)
