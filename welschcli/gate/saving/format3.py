"""Format 3: the models as in format 2, every column's role and profile, and summaries.

Figures are stored in three lists, in the order of one list of keys, with null where a summary
lacks one.
"""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from welschcli.dataset.values import Notation
from welschcli.design import stored as entries
from welschcli.design.groups import TEXT
from welschcli.design.periods import UNITS, Clock, Period
from welschcli.design.stored import Stored, check, number, typed
from welschcli.design.variable import Variable
from welschcli.gate.columns import KnownColumn
from welschcli.gate.comparing.statistics import STATISTICS
from welschcli.gate.history import History
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.gate.reference import Reference
from welschcli.gate.summary import Groups, Key, Summary
from welschcli.model.formats import format2
from welschcli.model.model import Model
from welschcli.scanning import saving as scanner
from welschcli.scanning.scanner import Scanner
from welschcli.settings import Role


def write(reference: Reference) -> Stored:
    models, baseline, history = reference.models, reference.baseline, reference.history
    own = format2.write(models) if isinstance(models, Model) else {"scan": scanner.write(models)}
    return own | {
        "columns": list(map(_saved_column, reference.columns)),
        "all_columns": reference.has_all_columns,
        "baseline": baseline and _saved_baseline(baseline),
        "history": history and _saved_history(history),
    }


def read_models(document: Stored) -> Model | Scanner:
    return scanner.read(document["scan"]) if "scan" in document else format2.read(document)


def read(document: Stored) -> Reference:
    baseline, history = document["baseline"], document["history"]
    return checked(
        Reference(
            read_models(document),
            tuple(map(_column, typed(document, "columns", list))),
            None if baseline is None else _baseline(baseline),
            None if history is None else _history(history),
            typed(document, "all_columns", bool),
        )
    )


def checked(reference: Reference) -> Reference:
    needed, baseline = reference.needed, reference.baseline
    check(len({column.name for column in reference.columns}) == len(reference.columns), "columns")
    for column in reference.columns:
        kind = column.notation.kind if column.notation else None
        check(kind in (None, needed.get(column.name, column.notation or TEXT).kind), "columns")
        check(kind not in (None, "text") or column.numbers is None, "columns")
        is_label = column.role == "label" and kind is not None
        check(is_label or not isinstance(column.constant, str), "columns")
    check(baseline or not reference.history, "history")
    check(
        not baseline or all(0 <= rung.value <= 1 for rung in baseline.ladder.values()), "baseline"
    )
    return reference


def _saved_notation(notation: Notation | None) -> Stored | None:
    if notation is None:
        return None
    whole = Variable("", notation).saved()
    return {key: whole[key] for key in ("kind", "decimal", "unit", "day_first")}


def _notation(stored: Stored | None) -> Notation | None:
    if stored is None or stored["kind"] == "text":
        return stored and TEXT  # type: ignore[return-value]
    return Variable.from_saved(Variable("", TEXT).saved() | stored).notation


def _saved_column(column: KnownColumn) -> Stored:
    return vars(column) | {
        "notation": _saved_notation(column.notation),
        "numbers": column.numbers and column.numbers.saved(),
        "extent": column.extent and list(column.extent),
        **{name: list(getattr(column, name)) for name in ("levels", "seldom", "sentinels")},
    }


def _column(stored: Stored) -> KnownColumn:
    levels, seldom, constant = (
        entries.texts(stored, "levels"),
        entries.texts(stored, "seldom"),
        stored["constant"],
    )
    check(stored["role"] in get_args(Role), "role")
    check(len({*levels, *seldom}) == len(levels) + len(seldom), "levels")
    extent = None
    if stored["extent"] is not None:
        low, high = entries.array(stored, "extent").tolist()
        extent = low, high
    return KnownColumn(
        typed(stored, "name", str),
        stored["role"],
        _notation(stored["notation"]),
        levels,
        seldom,
        None if stored["numbers"] is None else Quantiles.from_saved(stored["numbers"]),
        extent,
        constant if constant is None or isinstance(constant, str) else number(stored, "constant"),
        tuple(entries.array(stored, "sentinels").tolist()),
    )


def _short(value: float, digits: int) -> float:
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def _saved_figures(summary: Summary, keys: Sequence[Key]) -> Stored:
    figures = [summary.figures.get(key) for key in keys] if summary.figures else []
    return {
        "rows": [each and each.rows for each in figures],
        "values": [each and _short(each.value, 6) for each in figures],
        "noises": [each and _short(each.noise, 3) for each in figures],
    }


def _figures(stored: Stored, keys: Sequence[Key]) -> dict[Key, Figure]:
    lists = [typed(stored, name, list) for name in ("rows", "values", "noises")]
    if not any(lists):
        return {}
    cells = np.array(lists, float)
    check(cells.shape == (3, len(keys)), "figures")
    known = ~np.isnan(cells[0])
    is_share = [key.statistic in STATISTICS and STATISTICS[key.statistic].is_share for key in keys]
    check((np.abs(cells[:, known]) < 1e101).all() and (cells[0, known] >= 1).all(), "figures")
    check(
        (np.abs(cells[1, known & is_share] - 0.5) <= 0.5).all() and (cells[2, known] >= 0).all(),
        "figures",
    )
    pairs = zip(keys, cells.T.tolist(), known, strict=True)
    return {key: Figure(int(rows), *rest) for key, (rows, *rest), is_known in pairs if is_known}


def _keys(stored: Stored) -> list[Key]:
    keys = [Key(*key) for key in typed(stored, "keys", list)]
    check(all(part is None or isinstance(part, str) for key in keys for part in key), "keys")
    check(all(key.statistic in ("beyond", "group-excess", *STATISTICS) for key in keys), "keys")
    check(all(float(str(key.level)) >= 0 for key in keys if key.statistic == "beyond"), "keys")
    return keys


def _saved_baseline(baseline: Summary) -> Stored:
    return {
        "keys": list(map(list, baseline.figures)),
        **_saved_figures(baseline, list(baseline.figures)),
        "quantiles": [
            {"statistic": key.statistic, "column": key.column, **quantiles.saved(6)}
            for key, quantiles in baseline.quantiles.items()
        ],
        "groups": [
            {"target": target, "column": column, "levels": list(groups.levels)}
            | {
                name: [round(x, 3) for x in getattr(groups, name).tolist()]
                for name in Groups._fields[1:]
            }
            for (target, column), groups in baseline.groups.items()
        ],
    }


def _baseline(stored: Stored) -> Summary:
    return Summary(
        _figures(stored, _keys(stored)),
        quantiles={
            Key(typed(each, "statistic", str), typed(each, "column", str)): Quantiles.from_saved(
                each
            )
            for each in typed(stored, "quantiles", list)
        },
        groups={
            (typed(each, "target", str), typed(each, "column", str)): read_groups(each)
            for each in typed(stored, "groups", list)
        },
    )


def read_groups(stored: Stored) -> Groups:
    groups = Groups(
        entries.texts(stored, "levels"),
        *(entries.array(stored, name) for name in Groups._fields[1:]),
    )
    check(len(set(map(len, groups))) == 1 and groups.levels and (groups.rows >= 1).all(), "groups")
    check(((groups.outliers >= 0) & (groups.outliers <= groups.rows)).all(), "groups")
    return groups


def _saved_history(history: History) -> Stored:
    keys = list(dict.fromkeys(key for summary in history.past for key in summary.figures))
    return {
        "clock": vars(history.clock) | {"notation": _saved_notation(history.clock.notation)},
        "learned_until": history.learned_until,
        "learned_periods": history.learned_periods,
        "keys": list(map(list, keys)),
        "periods": [
            {"period": period.label, "at": period.at, "digest": summary.digest}
            | _saved_figures(summary, keys)
            for period, summary in zip(history.periods, history.past, strict=True)
        ],
    }


def _history(stored: Stored) -> History:
    own, keys = stored["clock"], _keys(stored)
    clock = Clock(
        own["column"], _notation(own["notation"]), own["unit"], typed(own, "per_file", bool)
    )
    check(
        isinstance(clock.column, str)
        if clock.notation
        else clock.per_file and clock.column is None,
        "clock",
    )
    check(clock.unit is None or (clock.unit in UNITS and clock.is_dated), "clock")
    past = tuple(
        Summary(
            _figures(each, keys),
            Period(number(each, "at"), typed(each, "period", str)),
            typed(each, "digest", str),
        )
        for each in typed(stored, "periods", list)
    )
    history = History(
        clock, past, number(stored, "learned_until"), entries.count(stored, "learned_periods", 1)
    )
    times = np.array([period.at for period in history.periods])
    check(len(past) > 1 and (np.diff(times) > 0).all(), "periods")
    check(not clock.is_dated or np.abs(times).max() < 4e6, "periods")
    return history
