"""Format 2's two kinds of baseline, raised to a reference.

They named only the columns that were used, and had no figures for `duplicates` and `stuck`.
"""

from collections.abc import Iterator
from dataclasses import replace

from welschcli.design import stored as entries
from welschcli.design.groups import TEXT
from welschcli.design.roles import role_of_numbers
from welschcli.design.stored import Stored, typed
from welschcli.design.terms.base import MISSING, RARE
from welschcli.design.terms.factor import Factor
from welschcli.gate.columns import KnownColumn
from welschcli.gate.quantiles import Quantiles
from welschcli.gate.reference import Reference
from welschcli.gate.saving.format3 import checked, read_groups, read_models
from welschcli.gate.summarising.summaries import residual_figures
from welschcli.gate.summary import Key, Summary, beyond, share
from welschcli.model.model import Model
from welschcli.scanning.scanner import Scanner


def read(document: Stored) -> Reference:
    reference = Reference(models := read_models(document), has_all_columns=False)
    if isinstance(models, Scanner):
        return checked(_of_scan(reference, models, document["scan"]))
    stored = document["baseline"]
    return reference if stored is None else checked(_of_fit(reference, models, stored))


def _of_fit(reference: Reference, model: Model, stored: Stored) -> Reference:
    baseline, target, read = (
        Summary({}),
        model.encoding.target.name,
        entries.count(stored, "read", 1),
    )
    rows = _add_residuals(baseline, target, stored)
    for rung in typed(stored, "beyond", list):
        baseline.figures[beyond(entries.number(rung, "z", 0))] = share(
            entries.count(rung, "rows", most=rows), rows
        )
    baseline.figures[Key("skipped")] = share(entries.count(stored, "skipped", most=read), read)
    for name in stored["gaps"]:
        of = read if name == target else read - entries.count(stored["gaps"], target, most=read - 1)
        baseline.figures[Key("gaps", name)] = share(
            entries.count(stored["gaps"], name, most=of), of
        )
    if absorbed := model.encoding.absorbed:
        baseline.figures[Key("new-levels", absorbed.name)] = share(
            min((absorbed.rows == 1).sum(), model.rows), model.rows
        )
    factors = [factor for factor in model.encoding.factors if type(factor) is Factor]
    columns = _columns(reference, baseline, stored, factors, model.rows)
    return replace(reference, columns=tuple(columns), baseline=baseline)


def _of_scan(reference: Reference, scanner: Scanner, scan: Stored) -> Reference:
    baseline, stored = Summary({}), scan["baseline"]
    rows = entries.count(stored, "rows", 1)
    baseline.figures[beyond(0)] = share(entries.count(stored, "suspect", most=rows), rows)
    for name in stored["gaps"]:
        baseline.figures[Key("gaps", name)] = share(
            entries.count(stored["gaps"], name, most=rows), rows
        )
    for column, each in zip(scanner.models, scan["models"], strict=True):
        if (own := each["model"]["baseline"]) is not None:
            _add_residuals(baseline, column.name, own)
    factors = list(map(Factor.from_saved, typed(stored, "factors", list)))
    sentinels = {column.name: column.sentinels for column in scanner.columns}
    columns = _columns(reference, baseline, stored, factors, rows)
    columns = (replace(column, sentinels=sentinels[column.name]) for column in columns)
    return replace(reference, columns=tuple(columns), baseline=baseline)


def _add_residuals(baseline: Summary, target: str, stored: Stored) -> int:
    baseline.quantiles[Key("shift", target)] = z = Quantiles.from_saved(stored["z"])
    baseline.figures.update({Key(name, target): each for name, each in residual_figures(z).items()})
    names = {"rows": "rows", "centres": "z", "noises": "noise", "outliers": "outliers"}
    for column, levels in stored["levels"].items():
        lists = {new: [each[old] for each in levels.values()] for new, old in names.items()}
        if levels:
            baseline.groups[target, column] = read_groups(lists | {"levels": list(levels)})
    return z.rows


def _columns(
    reference: Reference, baseline: Summary, stored: Stored, factors: list[Factor], rows: int
) -> Iterator[KnownColumn]:
    """It adds their figures to the baseline."""
    by_name = {factor.name: factor for factor in factors}
    for name, notation in reference.needed.items():
        if factor := by_name.get(name):
            levels = dict.fromkeys((*factor.levels, *factor.pooled)).keys() - {RARE, MISSING}
            # Any rare level may have been seen only once.
            baseline.figures[Key("new-levels", name)] = share(min(len(factor.pooled), rows), rows)
            yield KnownColumn(name, "label", TEXT, tuple(sorted(levels)))
        elif name in stored["numbers"]:
            numbers = Quantiles.from_saved(stored["numbers"][name])
            if (
                role_of_numbers(name, numbers.points.round(), numbers.rows) == "time"
                and not (2 * numbers.points % 1).any()
            ):
                yield KnownColumn(name, "time", notation, numbers=numbers)
                continue
            column = KnownColumn(name, "measure", notation, numbers=numbers)
            figures = column.figures(numbers)
            baseline.figures.update({Key(key, name): each for key, each in figures.items()})
            baseline.quantiles[Key(next(iter(figures)), name)] = numbers
            yield column
        elif notation.kind == "text":
            yield KnownColumn(name, "label", TEXT)
        else:
            is_time = notation.kind == "date" or name in stored.get("growing", ())
            yield KnownColumn(name, "time" if is_time else "measure", notation)
