"""Finding the value of each covariate that a fit left out as constant."""

from dataclasses import replace

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.learn import Learner
from welschcli.design.terms.constant import ConstantColumn


def constant_columns(
    learner: Learner, encoding: Encoding, *, all_of_them: bool
) -> tuple[ConstantColumn, ...]:
    """Give those that the user named, or else `all_of_them`. That takes a pass, if there are any.

    A date is not among them. It is bound to move on, as the day on which a file was loaded does.
    """
    named = learner.assigned.chosen
    notations = {
        item.column: learner.notations[item.column]
        for item in learner.dropped
        if item.reason == "constant" and (all_of_them or item.column in named)
        if learner.notations[item.column].kind != "date"
    }
    if not notations:
        return ()

    def first_values(values: Values) -> dict[str, list[str | float]]:
        used = encoding.usable(values)
        found = {}
        for name in notations:
            if name in values.texts:
                found[name] = values.texts[name].filter(used).drop_nulls()[:1].to_list()
            else:
                numbers = values.numbers[name]
                found[name] = numbers[used & np.isfinite(numbers)][:1].tolist()
        return found

    constants = []
    for name, cells in learner.pieces.sum(first_values).items():
        for value in cells[:1]:
            levels = (value,) if isinstance(value, str) else ()
            notation = replace(notations[name], levels=levels)
            constants.append(ConstantColumn(name, notation, value, is_named=name in named))
    return tuple(constants)
