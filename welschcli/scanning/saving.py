"""A scanner in model format 2: each column's model as `fit` saves one, and what they share."""

import os

from welschcli.dataset.values import Notation
from welschcli.design import stored as entries
from welschcli.design.stored import Stored, check, number, typed
from welschcli.design.variable import Variable
from welschcli.model import saving
from welschcli.model.formats import format2
from welschcli.model.model import Model
from welschcli.scanning.baseline import TableBaseline
from welschcli.scanning.columns import REASONS, Column
from welschcli.scanning.copula import Copula, Margin
from welschcli.scanning.relations import Relation
from welschcli.scanning.scanner import ColumnModel, Scanner


def document_of(saved: Model | Scanner) -> Stored:
    if isinstance(saved, Model):
        return saving.model_document(saved)
    assert saved.baseline is not None
    models = [
        {
            "widening": list(each.widening),
            "second_unit": each.second_unit,
            "repeated": list(each.repeated),
            "crowd": list(each.unlisted_within),
            "model": format2.write(each.model),
        }
        for each in saved.models
    ]
    relations = [
        {"column": r.column, "parts": r.parts, "constant": r.constant, "product": r.is_product}
        for r in saved.relations
    ]
    scan = {
        "cutoff": saved.cutoff,
        "na": list(saved.na),
        "columns": list(map(_saved_column, saved.columns)),
        "models": models,
        "relations": relations,
        "copula": saved.copula.saved(),
        "baseline": saved.baseline.saved(),
    }
    return saving.HEAD | {"scan": scan}


def read_saved(path: str | os.PathLike[str]) -> Model | Scanner:
    """A model from `fit` or from `scan`."""
    return saving.read_file(path, from_document)


def from_document(document: Stored) -> Model | Scanner:
    if "scan" not in document:
        return saving.from_document(document)
    stored = document["scan"]
    columns = {column.name: column for column in map(_column, typed(stored, "columns", list))}
    listed = typed(stored, "models", list)
    copula = Copula.from_saved(stored["copula"], len(listed))
    models = tuple(_model(*pair, columns) for pair in zip(listed, copula.margins, strict=True))
    names = {model.name for model in models}
    relations = tuple(map(_relation, typed(stored, "relations", list)))
    baseline = TableBaseline.from_saved(stored["baseline"])
    check(0 < len(names) == len(models), "models")
    check(all(names.issuperset(relation.members) for relation in relations), "relations")
    texts = {name for name, column in columns.items() if column.notation.kind == "text"}
    check(texts.issuperset(factor.name for factor in baseline.factors), "baseline")
    check(baseline.gaps.keys() == columns.keys() >= baseline.numbers.keys(), "baseline")
    check(texts.isdisjoint(baseline.numbers), "baseline")
    return Scanner(
        tuple(columns.values()),
        models,
        copula,
        relations,
        entries.positive(stored, "cutoff"),
        entries.texts(stored, "na"),
        baseline,
    )


def _saved_column(column: Column) -> Stored:
    is_text = column.notation.kind == "text"
    return {
        "name": column.name,
        "number": None if is_text else Variable(column.name, column.notation).saved(),
        "reason": column.reason,
        "sentinels": list(column.sentinels),
        "piles": list(column.piles),
        "step": column.step,
        "few_values": column.has_few_values,
    }


def _column(stored: Stored) -> Column:
    check(stored["reason"] is None or stored["reason"] in REASONS, "reason")
    is_text = stored["number"] is None
    return Column(
        typed(stored, "name", str),
        Notation("text") if is_text else Variable.from_saved(stored["number"]).notation,
        stored["reason"],
        sentinels=tuple(entries.array(stored, "sentinels").tolist()),
        piles=tuple(entries.array(stored, "piles").tolist()),
        step=number(stored, "step", least=0),
        has_few_values=typed(stored, "few_values", bool),
    )


def _model(stored: Stored, margin: Margin, columns: dict[str, Column]) -> ColumnModel:
    model, (below, above) = (
        format2.read(stored["model"]),
        entries.array(stored, "widening").tolist(),
    )
    crowd_below, crowd_above = entries.array(stored, "crowd").tolist()
    notations = model.encoding.notations().items()
    check(all(columns[name].notation.kind == way.kind for name, way in notations), "columns")
    check(min(below, above) >= 1 and model.scale > 0 and stored["second_unit"] != 0, "models")
    return ColumnModel(
        columns[model.encoding.target.name],
        model,
        margin,
        (below, above),
        None if stored["second_unit"] is None else number(stored, "second_unit"),
        tuple(entries.array(stored, "repeated").tolist()),
        (crowd_below, crowd_above),
    )


def _relation(stored: Stored) -> Relation:
    parts = {name: number(stored["parts"], name) for name in typed(stored, "parts", dict)}
    return Relation(
        typed(stored, "column", str),
        parts,
        number(stored, "constant"),
        typed(stored, "product", bool),
    )
