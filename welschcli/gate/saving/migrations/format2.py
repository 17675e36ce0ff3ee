"""Format 2, of release 0.2.0: a fit or a scan, each with its own kind of baseline.

Those baselines held counts and quantiles, from which the figures of format 3 are worked out here.
They named only the columns that were used, and had nothing for `duplicates` and `stuck`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from welschcli.design.roles import role_of_numbers
from welschcli.design.terms.base import MISSING, RARE
from welschcli.gate.checks.residuals import residual_figures
from welschcli.gate.columns import KnownColumn
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.gate.saving.schema.base import require
from welschcli.gate.saving.schema.gate import SavedQuantiles
from welschcli.gate.summary import Key, beyond

_TEXT = {"kind": "text", "decimal": ".", "unit": "", "day_first": None}


def to_format_3(body: dict[str, Any]) -> dict[str, Any]:
    """Give a fit and a scan the same list of columns and the same kind of baseline."""
    body = body | {"all_columns": False, "history": None}
    if "scan" in body:
        return body | _of_scan(body["scan"])
    if body["baseline"] is None:
        return body | {"columns": []}
    return body | _of_fit(body)


def _of_fit(fit: dict[str, Any]) -> dict[str, Any]:
    old = fit["baseline"]
    target = fit["encoding"]["target"]["name"]
    fitted_rows = fit["training"]["rows"]

    baseline = _NewBaseline()
    baseline.add_residuals(target, old)
    for rung in old["beyond"]:
        baseline.add_share(beyond(rung["z"]), rung["rows"], old["z"]["rows"])
    baseline.add_share(Key("skipped"), old["skipped"], old["read"])
    for name, gaps in old["gaps"].items():
        # A covariate's gaps were counted only in the rows that had a target.
        among = old["read"] if name == target else old["read"] - old["gaps"][target]
        baseline.add_share(Key("gaps", name), gaps, among)
    if absorbed := fit.get("absorbed"):
        alone = min(absorbed["rows"].count(1), fitted_rows)
        baseline.add_share(Key("new-levels", absorbed["name"]), alone, fitted_rows)

    factors = [term for term in fit["encoding"]["columns"] if term["form"] == "levels"]
    columns = _columns(_read_by_fit(fit), factors, old, fitted_rows, baseline)
    return {"columns": columns, "baseline": baseline.entries()}


def _of_scan(scan: dict[str, Any]) -> dict[str, Any]:
    old = scan["baseline"]
    baseline = _NewBaseline()
    baseline.add_share(beyond(0), old["suspect"], old["rows"])
    for name, gaps in old["gaps"].items():
        baseline.add_share(Key("gaps", name), gaps, old["rows"])
    for fit in (each["model"] for each in scan["models"]):
        if fit["baseline"] is not None:
            baseline.add_residuals(fit["encoding"]["target"]["name"], fit["baseline"])

    read = {column["name"]: column["number"] or _TEXT for column in scan["columns"]}
    sentinels = {column["name"]: column["sentinels"] for column in scan["columns"]}
    columns = [
        column | {"sentinels": sentinels[column["name"]]}
        for column in _columns(read, old["factors"], old, old["rows"], baseline)
    ]
    return {"columns": columns, "baseline": baseline.entries()}


@dataclass
class _NewBaseline:
    """A baseline of format 3, as it is put together."""

    figures: dict[Key, Figure] = field(default_factory=dict)
    quantiles: list[dict[str, Any]] = field(default_factory=list)
    groups: list[dict[str, Any]] = field(default_factory=list)

    def add_share(self, key: Key, count: int, rows: int) -> None:
        require(rows > 0 and 0 <= count <= rows, "baseline")
        self.figures[key] = Figure(rows, count / rows)

    def add_figures(self, column: str, figures: Mapping[str, Figure], old: dict[str, Any]) -> None:
        """Add a column's figures, and under the first of them the `old` quantiles behind them."""
        self.figures |= {Key(statistic, column): each for statistic, each in figures.items()}
        self.quantiles.append({"statistic": next(iter(figures)), "column": column} | old)

    def add_residuals(self, target: str, old: dict[str, Any]) -> None:
        """Add what a fit's `old` baseline says of its z, in all rows and in each level."""
        self.add_figures(target, residual_figures(_quantiles(old["z"])), old["z"])
        self.groups += [
            {
                "target": target,
                "column": column,
                "levels": list(levels),
                "rows": [level["rows"] for level in levels.values()],
                "centres": [level["z"] for level in levels.values()],
                "noises": [level["noise"] for level in levels.values()],
                "outliers": [level["outliers"] for level in levels.values()],
            }
            for column, levels in old["levels"].items()
            if levels
        ]

    def entries(self) -> dict[str, Any]:
        figures = self.figures.values()
        return {
            "keys": [list(key) for key in self.figures],
            "rows": [figure.rows for figure in figures],
            "values": [float(figure.value) for figure in figures],
            "noises": [float(figure.noise) for figure in figures],
            "quantiles": self.quantiles,
            "groups": self.groups,
        }


def _read_by_fit(fit: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For each column that a fit reads, an object with the entries of its notation."""
    encoding = fit["encoding"]
    read = {each["name"]: each for each in (encoding["target"], encoding["row_weights"]) if each}
    if absorbed := fit.get("absorbed"):
        read |= {each["name"]: _TEXT for each in (absorbed, *absorbed.get("crossed", ()))}
    for term in encoding["columns"]:
        if term["form"] != "interaction":
            read[term["name"]] = _TEXT if term["form"] == "levels" else term.get("from", term)
    return read


def _columns(
    read: Mapping[str, dict[str, Any]],
    factors: Sequence[dict[str, Any]],
    old: dict[str, Any],
    rows: int,
    baseline: _NewBaseline,
) -> list[dict[str, Any]]:
    """Give each column that is `read` a role, and add its figures to the new `baseline`."""
    by_name = {factor["name"]: factor for factor in factors}
    columns = []
    for name, written in read.items():
        notation = {key: written[key] for key in _TEXT}
        levels: list[str] = []
        numbers = None
        if factor := by_name.get(name):
            role = "label"
            levels = sorted({*factor["levels"], *factor["pooled"]} - {RARE, MISSING})
            # Any rare level may have been seen only once.
            baseline.add_share(Key("new-levels", name), min(len(factor["pooled"]), rows), rows)
        elif name in old["numbers"]:
            numbers = old["numbers"][name]
            quantiles = _quantiles(numbers)
            role = "time" if _counts_time(name, quantiles) else "measure"
            if role == "measure":
                figures = KnownColumn(name, "measure", numbers=quantiles).figures(quantiles)
                baseline.add_figures(name, figures, numbers)
        elif notation["kind"] == "text":
            role = "label"
        elif notation["kind"] == "date" or name in old.get("growing", ()):
            role = "time"
        else:
            role = "measure"
        columns.append(
            {
                "name": name,
                "role": role,
                "notation": notation,
                "levels": levels,
                "seldom": [],
                "numbers": numbers,
                "extent": None,
                "constant": None,
                "sentinels": [],
            }
        )
    return columns


def _counts_time(name: str, numbers: Quantiles) -> bool:
    """Whether a column holds years or the like. A quantile of whole numbers can end in a half."""
    are_whole = not (2 * numbers.points % 1).any()
    return are_whole and role_of_numbers(name, numbers.points.round(), numbers.rows) == "time"


def _quantiles(old: dict[str, Any]) -> Quantiles:
    return msgspec.convert(old, SavedQuantiles).restored()
