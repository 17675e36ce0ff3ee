"""A scanner, learned on a sample of a table."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Values
from welschcli.design.profile import Extent
from welschcli.estimator.arrays import Mask
from welschcli.estimator.quantiles import quantiles
from welschcli.model.model import Model
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.columns import Column
from welschcli.scanning.copula import Copula, Margin
from welschcli.scanning.detectors.blame import suspects_in
from welschcli.scanning.learning.calibration import (
    UNIT_ROWS,
    calibrated,
    has_signed_tails,
    repeated_values,
    second_unit,
)
from welschcli.scanning.learning.fitting import (
    ColumnShape,
    choose_shape,
    fit_column,
    is_skewed,
    judgeable,
)
from welschcli.scanning.learning.panel import Panel
from welschcli.scanning.learning.predictors import Screen, fixed_by_labels
from welschcli.scanning.relations import Relation, find_relations
from welschcli.scanning.scanner import Scanner
from welschcli.workers import Workers, pool

# The limits are learned again, so many times at most, while one of them grows by this factor.
# After one round, a tenth more honest rows are flagged.
CALIBRATIONS, STILL_GROWING = 4, 1.5
# A miss is slight if it is under this share of the range between a column's 10% and 90% points.
# Without this, F1 on planted errors falls by two points.
SLIGHT = 0.1
# Modelling takes at least about so long, for each cell of the sample that is judged.
SECONDS_A_CELL = 6e-5
_NAME = attrgetter("name")


def learn_scanner(
    columns: Sequence[Column],
    sample: Values,
    table: Dataset,
    cutoff: float,
    judge: Callable[[ColumnModel], Judged] | None = None,
) -> Scanner:
    """`sample` is without its sentinels, and `judge` may stand in for a model's own judging of it.
    The scanner keeps the columns that it needs."""
    if all(column.reason for column in columns):
        coded = tuple(column for column in columns if column.sentinels)
        return Scanner(coded, (), Copula((), np.empty((0, 0))), (), cutoff, table.na)
    with pool(__name__) as workers:
        # They start up while the predictors are chosen.
        cells = sample.height * sum(column.reason is None for column in columns)
        workers.expect(SECONDS_A_CELL * cells)
        scanner, suspects = _fitted(columns, sample, table, cutoff, workers)
    models = progress.by_column("Trying the model of", scanner.models, _NAME)
    judged = [judge(model) if judge else model.judge(sample) for model in models]
    suspects = suspects or _suspects(scanner, sample, Judged.stacked(judged))
    return _calibrated(scanner, sample, judged, suspects)


def _fitted(
    columns: Sequence[Column], sample: Values, table: Dataset, cutoff: float, workers: Workers
) -> tuple[Scanner, dict[str, Mask]]:
    """With the suspects that were set aside to fit it, unless a model has changed in kind since."""
    panel = Panel.find(columns, sample, table)
    columns = [column for column in columns if column.is_evidence or column.sentinels]
    evidence = {column.name: column for column in columns if column.is_evidence}
    known = sample.select(evidence)
    margins = {name: Margin.of(x) for name, x in known.numbers.items()}
    scores = {name: margins[name].score(x) for name, x in known.numbers.items()}
    screen = Screen(scores, known.texts)
    best = cache(lambda column: screen.best(column.name, judgeable(column, sample)))
    # A column that was not chosen is modelled too where it could be to blame for one that was.
    judged = [column for column in columns if column.reason is None]
    choosing = progress.by_column("Choosing predictors for", judged, _NAME)
    blamable = {name for column in choosing for name in best(column)}
    modelled = [
        column
        for column in columns
        if column.reason is None or (column.reason == "not-chosen" and column.name in blamable)
    ]
    numbers = np.array([sample.numbers[column.name] for column in modelled])
    relations = find_relations(modelled, numbers)
    exact = {name for found in relations for name in found.members}
    free = (c for c in modelled if c.name not in exact and not c.has_few_values)
    tried = ((c, fixed_by_labels(c, [evidence[name] for name in best(c)], sample)) for c in free)
    lookups = {column.name: found for column, found in tried if found}
    suspects = dict.fromkeys(scores, np.zeros(sample.height, bool))

    def relation_of(column: Column) -> Relation | None:
        found = (relation for relation in relations if column.name in relation.members)
        return None if column.has_few_values else next(found, None)

    def zero_factors(column: Column, names: Iterable[str]) -> tuple[str, ...]:
        is_product = (relation := relation_of(column)) and relation.is_product
        return tuple(name for name in names if is_product and 0 in evidence[name].piles)

    def trusted(column: Column, names: Collection[str]) -> Mask:
        zeros = {name: sample.numbers[name] == 0 for name in zero_factors(column, names)}
        return ~(_in_any(names, suspects) | _in_any(names, zeros))

    def predictors_of(column: Column) -> list[str]:
        if relation := relation_of(column):
            return [name for name in relation.members if name != column.name]
        return [] if column.has_few_values or column.name in lookups else best(column)

    def shaping(column: Column) -> Callable[[], ColumnShape]:
        names = predictors_of(column)
        if relation := relation_of(column):
            in_logs = relation.members if relation.is_product else []
        else:
            in_logs = [column.name] if is_skewed(column, sample) else []
        predictors, rows = [evidence[name] for name in names], trusted(column, names)
        own = sample.select([column.name, *names])
        return partial(
            choose_shape, column, predictors, own, rows, table.rows, cutoff, in_logs=in_logs
        )

    def fitting(shaped: ColumnShape) -> Callable[[], Model]:
        names = shaped.pilot.encoding.notations(target=False)
        own, rows = sample.select([shaped.column.name, *names]), trusted(shaped.column, names)
        return partial(fit_column, shaped, own, rows)

    def column_model(column: Column, model: Model) -> ColumnModel:
        names = model.encoding.notations(target=False)
        numbers = sample.numbers[column.name]
        own = Extent.of(numbers[np.isfinite(numbers) & ~suspects[column.name]])
        # A relation holds however far it is taken.
        is_open = column.name in exact or own.low > own.high
        return ColumnModel(
            column,
            model,
            margins[column.name],
            extent=(0 if own.low >= 0 else -np.inf, np.inf) if is_open else (own.low, own.high),
            lookup=lookups.get(column.name),
            zero_factors=zero_factors(column, names),
        )

    # The longest searches come first, so that no core is left with one at the end.
    by_work = sorted(modelled, key=lambda column: -len(predictors_of(column)))
    shapes = workers.run("Modelling", {column.name: shaping(column) for column in by_work})
    models = tuple(column_model(column, shapes[column.name].pilot) for column in modelled)
    copula = Copula.of(tuple(model.margin for model in models), numbers)
    scanner = Scanner(tuple(columns), models, copula, tuple(relations), cutoff, table.na)
    suspects |= _suspects(scanner, sample)
    # A second unit in a predictor may have bent the shape, so then it is chosen again.
    mixed = {model.name for model in models if _unit(model, sample, suspects[model.name])}
    bent = (model for model in models if not mixed.isdisjoint(model.predictors))
    shapes |= workers.run("Modelling", {model.name: shaping(model.column) for model in bent})
    fits = workers.run("Fitting", {name: fitting(shaped) for name, shaped in shapes.items()})
    models = tuple(column_model(column, fits[column.name]) for column in modelled)
    models = panel.improved(models, margins) if panel else models
    if panel and panel.column not in columns and any(m.model.effects for m in models):
        columns = [*columns, panel.column]
    scanner = replace(scanner, columns=tuple(columns), models=models)
    return scanner, {} if mixed or panel else {name: suspects[name] for name in scanner.names}


def _in_any(names: Iterable[str], suspects: dict[str, Mask]) -> Mask:
    return reduce(np.logical_or, (suspects[n] for n in names if n in suspects), np.zeros(1, bool))


def _suspects(scanner: Scanner, sample: Values, judged: Judged | None = None) -> dict[str, Mask]:
    progress.report("Setting the suspects aside")
    found = suspects_in(scanner, sample, judged)
    cells = np.zeros((len(scanner.models), sample.height), bool)
    cells[found.column, found.at] = True
    return dict(zip(scanner.names, cells, strict=True))


def _unit(model: ColumnModel, sample: Values, blamed: Mask) -> float | None:
    if blamed.sum() < UNIT_ROWS:
        return None
    return second_unit(model, sample.numbers[model.name], model.judge(sample), blamed)


def _calibrated(
    scanner: Scanner, sample: Values, judged: list[Judged], suspects: dict[str, Mask]
) -> Scanner:
    """Once one column is given room, the blame for its rows moves on. So this is done again."""
    exact = {name for found in scanner.relations for name in found.members}
    for left in reversed(range(CALIBRATIONS)):
        learning = progress.by_column("Learning the limits of", scanner.models, _NAME)
        models = (
            _calibrated_model(model, sample, own, suspects, is_exact=model.name in exact)
            for model, own in zip(learning, judged, strict=True)
        )
        scanner, before = replace(scanner, models=tuple(models)), scanner
        now, was = (np.array([m.widening for m in each.models]) for each in (scanner, before))
        if not left or (now < STILL_GROWING * was).all():
            break
        pairs = zip(scanner.models, judged, strict=True)
        judged = [model.with_z(sample.numbers[model.name], own) for model, own in pairs]
        suspects = _suspects(scanner, sample, Judged.stacked(judged))
    return scanner


def _calibrated_model(
    model: ColumnModel, sample: Values, judged: Judged, suspects: dict[str, Mask], *, is_exact: bool
) -> ColumnModel:
    numbers, blamed = sample.numbers[model.name], suspects[model.name]
    model = replace(model, second_unit=second_unit(model, numbers, judged, blamed))
    in_unit = blamed & model.in_second_unit(numbers, judged)
    # A cell that another's error has thrown off says nothing of this column's tails.
    thrown = _in_any(model.predictors, suspects) & ~blamed
    own = (judged.noise > 0) & ~thrown & ~in_unit
    filled = numbers[np.isfinite(numbers)]
    usual = 0 if is_exact else np.ptp(quantiles(filled, [0.1, 0.9]))
    slight = np.abs(numbers - model.restore(judged.fitted)) < SLIGHT * usual
    z, is_heavy = model.z_of(numbers, judged)[own], not is_exact and has_signed_tails(filled)
    model = calibrated(model, z, slight[own], len(suspects), power_law=is_heavy)
    blamed = blamed & ~in_unit & (np.abs(model.with_z(numbers, judged).z) > model.model.cutoff)
    return replace(model, repeated=repeated_values(numbers, blamed))
