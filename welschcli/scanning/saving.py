"""A scanner as it is saved: each column's model as `fit` saves one, and what they share."""

import math

from welschcli.dataset.values import Notation
from welschcli.design import stored as entries
from welschcli.design.stored import Stored, check, number, typed
from welschcli.design.variable import Variable
from welschcli.model.formats import format2
from welschcli.scanning.column_model import ENDLESS, ColumnModel
from welschcli.scanning.columns import REASONS, Column
from welschcli.scanning.copula import Copula, Margin
from welschcli.scanning.lookup import Lookup
from welschcli.scanning.relations import Relation
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.text import TextScanner


def write(saved: Scanner) -> Stored:
    models = [
        {
            "widening": list(each.widening),
            "second_unit": each.second_unit,
            "repeated": list(each.repeated),
            "crowd": list(each.unlisted_within),
            "extent": _saved_range(each.extent),
            "lookup": each.lookup and each.lookup.saved(),
            "zero_factors": list(each.zero_factors),
            "model": format2.write(each.model),
        }
        for each in saved.models
    ]
    relations = [
        {"column": r.column, "parts": r.parts, "constant": r.constant, "product": r.is_product}
        for r in saved.relations
    ]
    return {
        "cutoff": saved.cutoff,
        "na": list(saved.na),
        "columns": list(map(_saved_column, saved.columns)),
        "models": models,
        "relations": relations,
        "copula": saved.copula.saved(),
        "text": saved.text.saved(),
    }


def read(stored: Stored) -> Scanner:
    columns = {column.name: column for column in map(_column, typed(stored, "columns", list))}
    listed = typed(stored, "models", list)
    copula = Copula.from_saved(stored["copula"], len(listed))
    models = tuple(_model(*pair, columns) for pair in zip(listed, copula.margins, strict=True))
    names = {model.name for model in models}
    relations = tuple(map(_relation, typed(stored, "relations", list)))
    check(len(names) == len(models) and (models or "text" in stored), "models")
    check(all(names.issuperset(relation.members) for relation in relations), "relations")
    return Scanner(
        tuple(columns.values()),
        models,
        copula,
        relations,
        entries.positive(stored, "cutoff"),
        entries.texts(stored, "na"),
        TextScanner.from_saved(stored["text"]) if "text" in stored else TextScanner(),
    )


def _saved_range(ends: tuple[float, float]) -> list[float | None]:
    return [end if math.isfinite(end) else None for end in ends]


def _range(stored: Stored, key: str) -> tuple[float, float]:
    """Format 2 has none."""
    ends = zip(stored.get(key, (None, None)), ENDLESS, strict=True)
    low, high = (usual if end is None else number({key: end}, key) for end, usual in ends)
    check(low <= high, key)
    return low, high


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
        "ceiling": column.ceiling if math.isfinite(column.ceiling) else None,
        "clock": column.is_clock,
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
        ceiling=math.inf if stored.get("ceiling") is None else entries.positive(stored, "ceiling"),
        is_clock=bool(stored.get("clock")),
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
    lookup = Lookup.from_saved(stored["lookup"]) if stored.get("lookup") else None
    check(not lookup or columns.keys() >= set(lookup.keys), "lookup")
    zero_factors = entries.texts(stored, "zero_factors") if "zero_factors" in stored else ()
    check({name for name, way in notations if way.kind != "text"} >= set(zero_factors), "factors")
    return ColumnModel(
        columns[model.encoding.target.name],
        model,
        margin,
        (below, above),
        None if stored["second_unit"] is None else number(stored, "second_unit"),
        tuple(entries.array(stored, "repeated").tolist()),
        (crowd_below, crowd_above),
        _range(stored, "extent"),
        lookup,
        zero_factors,
    )


def _relation(stored: Stored) -> Relation:
    parts = {name: number(stored["parts"], name) for name in typed(stored, "parts", dict)}
    return Relation(
        typed(stored, "column", str),
        parts,
        number(stored, "constant"),
        typed(stored, "product", bool),
    )
