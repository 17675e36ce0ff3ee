"""The last step in learning a scanner: each model's limits, and the faults of its whole column."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.dataset.values import Values
from welschcli.estimator.quantiles import quantiles
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.learning.column_faults import repeated_values, second_unit
from welschcli.scanning.learning.limits import has_signed_tails, with_limits
from welschcli.scanning.learning.suspects import SuspectRows, find_suspects, rows_suspect_in
from welschcli.scanning.scanner import Scanner

# The limits are learned so many times at most. One round flags a tenth more honest rows.
MOST_ROUNDS = 4
# There is another round while some limit grows by this factor.
STILL_GROWING = 1.5
# A miss is slight if it is under this share of the range between a column's 10% and 90% points.
# Without this, F1 on planted errors falls by two points.
SLIGHT = 0.1


def calibrated_scanner(
    scanner: Scanner, sample: Values, judged: Sequence[Judged], suspects: SuspectRows
) -> Scanner:
    """Calibrate every model. `judged` has what each of them makes of the sample.

    Once one column's limits widen, the blame for its rows may move to another. So the suspects are
    found again and the limits learned again, until they stop growing.
    """
    in_relations = {name for relation in scanner.relations for name in relation.members}
    for round_number in range(1, MOST_ROUNDS + 1):
        before = np.array([model.widening for model in scanner.models])
        old = progress.by_column("Learning the limits of", scanner.models, attrgetter("name"))
        models = tuple(
            calibrated_model(model, sample, cells, suspects, is_exact=model.name in in_relations)
            for model, cells in zip(old, judged, strict=True)
        )
        scanner = replace(scanner, models=models)
        after = np.array([model.widening for model in models])
        if round_number == MOST_ROUNDS or (after < STILL_GROWING * before).all():
            break
        judged = [
            model.with_z(sample.numbers[model.name], cells)
            for model, cells in zip(models, judged, strict=True)
        ]
        suspects = find_suspects(scanner, sample, judged)
    return scanner


def calibrated_model(
    model: ColumnModel, sample: Values, judged: Judged, suspects: SuspectRows, *, is_exact: bool
) -> ColumnModel:
    """Give one model its second unit, its limits and its repeated values, in that order.

    `is_exact` says that an exact relation holds for its column, so that no miss is slight.
    """
    numbers = sample.numbers[model.name]
    blamed = suspects[model.name]

    model = replace(model, second_unit=second_unit(model, numbers, judged, blamed))
    in_second_unit = blamed & model.in_second_unit(numbers, judged)

    # A cell that another's error has thrown off says nothing of this column's tails.
    thrown_off = rows_suspect_in(model.predictors, suspects, sample.height) & ~blamed
    informative = (judged.noise > 0) & ~thrown_off & ~in_second_unit
    filled = numbers[np.isfinite(numbers)]
    usual_range = 0 if is_exact else np.ptp(quantiles(filled, [0.1, 0.9]))
    slight = np.abs(numbers - model.restore(judged.fitted)) < SLIGHT * usual_range
    model = with_limits(
        model,
        z=model.z_of(numbers, judged)[informative],
        slight=slight[informative],
        columns=len(suspects),
        power_law=not is_exact and has_signed_tails(filled),
    )

    beyond_limits = np.abs(model.with_z(numbers, judged).z) > model.model.cutoff
    unexplained = blamed & ~in_second_unit & beyond_limits
    return replace(model, repeated=repeated_values(numbers, unexplained))
