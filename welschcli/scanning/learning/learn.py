"""Learning a `Scanner` from a sample of a table: a robust model of each column, given the others.

The sample has errors in it too. A robust fit stands up to a wrong target, but less well to a wrong
predictor, and here every column is both. So the models are fitted twice:

1. *Plan.* Choose each column's predictors, or find the formula or the labels that fix it.
2. *Pilot.* Search for each column's shape, as --adapt would. That leaves a pilot model.
3. *Suspects.* Scan the sample with the pilots, to find the cells that look wrong.
4. *Refit.* Fit each shape again, without the rows in which one of its predictors is suspect.
   If a predictor turns out to be in two units, the shapes that rest on it are first chosen again.
5. *Panel.* If a label has too many levels to be a predictor, absorb it where that helps.
6. *Calibrate.* Learn how far each column's honest values stray, and so where its limits lie.

Steps 2 and 4 take most of the time. Their columns are shared among worker processes.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Values
from welschcli.design.profile import Extent
from welschcli.estimator.arrays import Mask
from welschcli.model.model import Model
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.columns import Column
from welschcli.scanning.copula import Copula
from welschcli.scanning.learning.calibration import calibrated_scanner
from welschcli.scanning.learning.column_faults import has_second_unit
from welschcli.scanning.learning.fitting import ColumnShape, choose_shape, fit_column
from welschcli.scanning.learning.panel import Panel
from welschcli.scanning.learning.plan import ColumnPlan, TablePlan, plan_models
from welschcli.scanning.learning.suspects import SuspectRows, find_suspects, rows_suspect_in
from welschcli.scanning.scanner import Scanner
from welschcli.workers import Workers, pool

# Modelling takes at least about so long for each cell. It says how many workers are worth starting.
SECONDS_A_CELL = 6e-5


def learn_scanner(
    columns: Sequence[Column],
    sample: Values,
    table: Dataset,
    cutoff: float,
    judge: Callable[[ColumnModel], Judged] | None = None,
) -> Scanner:
    """Learn a scanner for a table's numbers. It keeps those of the `columns` that it needs.

    The `sample` must have gaps in place of its sentinels: codes for "missing", such as −999. The
    whole `table` is read only to absorb a label. `judge`, if given, is called in place of
    `model.judge(sample)` for each final model, so that a caller who will judge those rows anyway
    need not do so twice.
    """
    # A column's `reason` says why it is not judged.
    judged_columns = sum(column.reason is None for column in columns)
    if not judged_columns:
        with_sentinels = tuple(column for column in columns if column.sentinels)
        return Scanner(with_sentinels, (), Copula((), np.empty((0, 0))), (), cutoff, table.na)

    with pool(__name__) as workers:
        workers.expect(SECONDS_A_CELL * (sample.height * judged_columns))  # They start meanwhile.
        panel = Panel.find(columns, sample, table)
        plan = plan_models(columns, sample)

        no_suspects: SuspectRows = {}
        shapes = _search_shapes(plan.modelled, sample, no_suspects, cutoff, workers)
        pilots = {name: shape.pilot for name, shape in shapes.items()}
        scanner = Scanner(
            columns=plan.columns,
            models=_column_models(plan, pilots, sample, no_suspects),
            copula=plan.copula,
            relations=plan.relations,
            cutoff=cutoff,
            na=table.na,
        )
        suspects = find_suspects(scanner, sample)

        # A predictor that is in two units may have bent a shape, which is then chosen again.
        in_two_units = {m.name for m in scanner.models if has_second_unit(m, sample, suspects)}
        bent = [
            column_plan
            for column_plan, model in zip(plan.modelled, scanner.models, strict=True)
            if in_two_units.intersection(model.predictors)
        ]
        shapes |= _search_shapes(bent, sample, suspects, cutoff, workers)

        fits = _refit(plan, shapes, sample, suspects, workers)
        scanner = replace(scanner, models=_column_models(plan, fits, sample, suspects))
        if panel:
            scanner = panel.absorbed_in(scanner, plan.margins)

    models = progress.by_column("Trying the model of", scanner.models, attrgetter("name"))
    judged = [judge(model) if judge else model.judge(sample) for model in models]
    if in_two_units or panel:  # Some model may now be quite unlike its pilot.
        suspects = find_suspects(scanner, sample, judged)
    return calibrated_scanner(scanner, sample, judged, suspects)


def _search_shapes(
    plans: Iterable[ColumnPlan],
    sample: Values,
    suspects: SuspectRows,
    cutoff: float,
    workers: Workers,
) -> dict[str, ColumnShape]:
    """Choose a shape for each of these columns. A worker is sent only the columns that it needs."""
    calls = {}
    # The longest searches come first, so that no core is left with one at the end.
    for plan in sorted(plans, key=lambda plan: -len(plan.predictors)):
        names = [predictor.name for predictor in plan.predictors]
        calls[plan.name] = partial(
            choose_shape,
            plan.column,
            plan.predictors,
            sample.select([plan.name, *names]),
            trusted=trusted_rows(plan, names, sample, suspects),
            cutoff=cutoff,
            in_logs=plan.in_logs,
        )
    return workers.run("Modelling", calls)


def _refit(
    plan: TablePlan,
    shapes: Mapping[str, ColumnShape],
    sample: Values,
    suspects: SuspectRows,
    workers: Workers,
) -> dict[str, Model]:
    """Fit each column's shape again, on the rows whose predictors are trusted."""
    plans = {column_plan.name: column_plan for column_plan in plan.modelled}
    calls = {}
    for name, shape in shapes.items():
        predictors = _predictors_of(shape.pilot)
        trusted = trusted_rows(plans[name], predictors, sample, suspects)
        calls[name] = partial(fit_column, shape, sample.select([name, *predictors]), trusted)
    return workers.run("Fitting", calls)


def trusted_rows(
    plan: ColumnPlan, predictors: Sequence[str], sample: Values, suspects: SuspectRows
) -> Mask:
    """Mark the rows (n,) in which no predictor is suspect, and no factor of a product is 0."""
    distrusted = rows_suspect_in(predictors, suspects, sample.height)
    for name in plan.zero_factors(predictors):
        distrusted |= sample.numbers[name] == 0
    return ~distrusted


def _column_models(
    plan: TablePlan, fits: Mapping[str, Model], sample: Values, suspects: SuspectRows
) -> tuple[ColumnModel, ...]:
    """Join each column's fit to the rest of what judges its cells. The limits come later."""
    return tuple(
        ColumnModel(
            column=each.column,
            model=fits[each.name],
            margin=plan.margins[each.name],
            extent=_believable_extent(each, sample, suspects),
            lookup=each.lookup,
            zero_factors=each.zero_factors(_predictors_of(fits[each.name])),
        )
        for each in plan.modelled
    )


def _believable_extent(
    plan: ColumnPlan, sample: Values, suspects: SuspectRows
) -> tuple[float, float]:
    """Return the range within which a column's model is believed: that of its unsuspected values.

    An exact relation holds however far it is taken, so then only the column's sign is kept to.
    """
    numbers = sample.numbers[plan.name]
    is_suspect = rows_suspect_in([plan.name], suspects, sample.height)
    extent = Extent.of(numbers[np.isfinite(numbers) & ~is_suspect])
    is_empty = extent.low > extent.high
    if plan.is_in_relation or is_empty:
        return (0 if extent.low >= 0 else -np.inf), np.inf
    return extent.low, extent.high


def _predictors_of(model: Model) -> list[str]:
    """Return the columns that a fit goes by, which may be fewer than were planned."""
    return list(model.encoding.notations(target=False))
